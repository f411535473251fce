package p2p

import (
	"errors"
	"fmt"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/idmesh/idmesh/p2p/journal"
)

func join(t *testing.T, invite Invite, who, name string) (Welcome, error) {
	return Join(t.Context(), keyOf(t, who), invite, name, "")
}

func TestJoinByTheTextOfAnInvite(t *testing.T) {
	t.Parallel()
	a := found(t)
	a.write("early")
	invite := must(ParseInvite(must(a.Invite(time.Hour, "chosen", "https://chosen.example"))(t).Text()))(t)
	b := newNode(t, "b", a.ip)
	b.welcome = must(Join(t.Context(), b.key, invite, "asked", "https://asked.example"))(t)
	if b.welcome.Name != "chosen" {
		t.Errorf("admitted as %q, not under the invite's name", b.welcome.Name)
	}
	b.start()
	want := journal.Member{ID: b.id, Name: "chosen", URL: "https://chosen.example", Role: journal.RoleMember}
	if got, _ := b.store.View().Member(b.id); got != want || !b.has("early") || !b.CaughtUp() {
		t.Errorf("after Start it is %+v, holds the early record: %t, caught up: %t", got, b.has("early"), b.CaughtUp())
	}
}

func TestExpiredInviteIsRefused(t *testing.T) {
	t.Parallel()
	a := found(t)
	invite := a.invitation()
	a.skew.Store(int64(time.Hour))
	invite.ExpiresAt = invite.ExpiresAt.Add(never) // the inviter goes by its own record
	_, err := join(t, invite, "b", "b")
	wantError(t, err, "expired")
	if got := len(a.store.View().Members()); got != 1 {
		t.Errorf("there are %d members", got)
	}
}

func TestJoinSaysWhyItFailed(t *testing.T) {
	t.Parallel()
	a := found(t)
	invite := a.invitation()

	guess := invite
	guess.secret[0]++
	_, err := join(t, guess, "b", "b")
	wantError(t, err, "unknown")

	elsewhere := invite
	elsewhere.Mesh[0]++
	_, err = join(t, elsewhere, "b", "b")
	wantError(t, err, "another mesh")

	a.shut()
	_, err = join(t, invite, "b", "b")
	wantError(t, err, "cannot reach")

	invite.ExpiresAt = time.Now().Add(-time.Minute)
	_, err = join(t, invite, "b", "b")
	wantError(t, err, "expired at")
}

func TestRefusalStaysText(t *testing.T) {
	_, err := joinAnswer{Refusal: "no\x1b[2J\n" + strings.Repeat("!", 1000)}.welcome(journal.MeshID{}, "")
	wantError(t, err, `no\x1b[2J\n!`)
	if len(err.Error()) > 400 {
		t.Errorf("the error is %d bytes long", len(err.Error()))
	}
}

func TestInviteAdmitsOneOfARace(t *testing.T) {
	t.Parallel()
	a := found(t)
	invite := a.invitation()
	errs := make([]error, 8)
	var racers sync.WaitGroup
	for i := range errs {
		racers.Go(func() { _, errs[i] = join(t, invite, fmt.Sprint("n", i), fmt.Sprint("n", i)) })
	}
	racers.Wait()
	admitted := 0
	for _, err := range errs {
		if err == nil {
			admitted++
		} else {
			wantError(t, err, "already been used")
		}
	}
	if members := len(a.store.View().Members()); admitted != 1 || members != 2 {
		t.Errorf("%d were welcomed, and there are %d members", admitted, members)
	}
}

func TestUsedInviteServesOnlyTheSameKey(t *testing.T) {
	t.Parallel()
	a := found(t)
	invite := a.invitation()
	must(join(t, invite, "b", "b"))(t)
	digest := a.store.View().Digest()
	a.restart()
	invite.Inviter = a.addrInfo()

	if again := must(join(t, invite, "b", "other"))(t); again.Name != "b" || a.store.View().Digest() != digest {
		t.Errorf("the repeat was admitted as %q, or added a record", again.Name)
	}
	_, err := join(t, invite, "c", "c")
	wantError(t, err, "already been used")

	check(t, a.store.Eject(journal.PeerID(keyOf(t, "b").Public()), journal.Cut{}))
	_, err = join(t, invite, "b", "b")
	wantError(t, err, "ejection is final")
}

func TestRefusedNameLeavesTheInviteUsable(t *testing.T) {
	t.Parallel()
	invite := found(t).invitation()
	_, err := join(t, invite, "b", "A")
	wantError(t, err, "already taken")
	if _, err = join(t, invite, "b", "two words"); !errors.Is(err, journal.ErrLabel) {
		t.Errorf("got %v for a bad name", err)
	}
	must(join(t, invite, "c", "c"))(t)
}

func founderAndSteward(t *testing.T) (a, b *node) {
	t.Helper()
	a, b = pair(t)
	check(t, a.store.Promote(b.id))
	converge(t, a, b)
	return a, b
}

func TestStewardInvitesUntilDismissed(t *testing.T) {
	t.Parallel()
	a, b := founderAndSteward(t)
	a.shut()
	c := b.enrol("c").start()
	c.write("hello")
	a.start().await("hello")

	late := b.invitation()
	check(t, a.store.Demote(b.id, journal.Cut{}))
	converge(t, a, b, c)
	_, err := join(t, late, "d", "d")
	wantError(t, err, "only the founder and stewards")
}

func TestJoinerStartsWithItsInviterDown(t *testing.T) {
	t.Parallel()
	a, b := pair(t)
	a.write("early")
	c := a.enrol("c")
	converge(t, a, b)
	a.shut()
	if !c.start().has("early") || c.Behind() {
		t.Error("c did not catch up from b")
	}
}

// The founder's log shows d its own admission, but not that of c, its only peer.
func TestJoinerCatchesUpFromAStewardsMember(t *testing.T) {
	t.Parallel()
	a, b := founderAndSteward(t)
	c := b.enrol("c")
	converge(t, a, b)
	linked(a, c.start())
	c.write("hello")
	d := a.enrol("d")
	converge(t, a, b, c)
	a.leave()
	b.shut()

	d.plant(a.ownBlocks()...) // as if it had been stopped just then
	if !d.start().has("hello") {
		t.Error("d did not catch up from c")
	}
}

func TestContactsCountNoMoreOnceTheMembershipIsKnown(t *testing.T) {
	t.Parallel()
	a, b := founderAndSteward(t)
	c := b.enrol("c").start()
	linked(a, c)
	d := a.enrol("d").start()
	linked(c, d)

	check(t, a.store.Demote(b.id, journal.Cut{Height: new(uint64(0))}))
	eventually(t, "d drops c, whose admission is void", func() bool { return !d.Peer(c.id).Connected })
	a.shut()
	b.shut()
	if d.restart(); d.gate.admits(c.id) {
		t.Error("a restart made c a contact again")
	}
}
