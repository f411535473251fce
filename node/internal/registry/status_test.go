package registry

import (
	"errors"
	"fmt"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/idmesh/idmesh/anchors"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/identitytest"
	"github.com/idmesh/idmesh/p2p/journal"
)

func TestRotationLeadsFromTheOldKeyToTheNew(t *testing.T) {
	n1, n2, n3 := newMesh(t)
	n1.register("bob", "k1")
	must(t, n1.rotate("bob", "k1", "k2", true))
	settle(n1, n2, n3)

	old := n3.want("k1", identity.Rotated)
	if old.Successor != pub("k2") || old.Agents[0].Key != pub("k2") || old.Agents[0].Handle != "bob@n1" {
		t.Errorf("got %+v", old)
	}
	if now := n3.want("bob@n1", identity.Active); !now.Successor.IsZero() || !slices.Equal(now.Agents[0].Previous, []identity.PublicKey{pub("k1")}) {
		t.Errorf("got %+v", now)
	}

	must(t, n3.revoke("k1"))
	if !n3.want("k1", identity.Revoked).Successor.IsZero() {
		t.Error("a revoked key has a successor")
	}
	n3.want("k2", identity.Active)
}

func TestHomeRefusesWhatWouldNotStand(t *testing.T) {
	n1, _, _ := newMesh(t)
	n1.register("bob", "k1")
	n1.register("gone", "dead")
	must(t, n1.revoke("dead"))
	must(t, n1.rotate("bob", "k1", "k2", true))
	before := n1.records()

	wantErr(t, n1.tryRegister("bob", "k3", time.Time{}, true), ErrRegistered)
	wantErr(t, n1.tryRegister("eve", "k1", time.Time{}, true), ErrConflict)
	wantErr(t, n1.tryRegister("eve", "dead", time.Time{}, true), ErrConflict)
	wantErr(t, n1.tryRegister("eve", "k3", epoch, true), ErrInvalid)
	wantErr(t, n1.tryRegister("gone", "k3", time.Time{}, false), ErrForbidden)
	wantErr(t, n1.rotate("bob", "k1", "k2", true), ErrRotated)
	wantErr(t, n1.rotate("bob", "k1", "k3", true), ErrConflict)
	wantErr(t, n1.rotate("bob", "k2", "k1", true), ErrConflict)
	wantErr(t, n1.rotate("bob", "k2", "dead", true), ErrConflict)
	wantErr(t, n1.rotate("bob", "stranger", "k3", true), ErrForbidden)
	wantErr(t, n1.rotate("gone", "dead", "k3", true), ErrForbidden)
	wantErr(t, n1.rotate("nobody", "k2", "k3", true), ErrNotFound)
	wantErr(t, n1.revoke("stranger"), ErrNotFound)
	must(t, n1.revoke("dead"))
	if n1.records() != before {
		t.Error("a refusal or a repeat added a record")
	}
}

func TestOfSimultaneousRotationsOneWins(t *testing.T) {
	n1, _, _ := newMesh(t)
	n1.register("bob", "k")
	n1.register("twin", "k")
	errs := make([]error, 16)
	var racing sync.WaitGroup
	for i := range errs {
		racing.Go(func() { errs[i] = n1.rotate([]string{"bob", "twin"}[i%2], "k", fmt.Sprint("next", i), true) })
	}
	racing.Wait()
	winner := slices.Index(errs, nil)
	if losers := slices.DeleteFunc(slices.Clone(errs), func(err error) bool { return !errors.Is(err, ErrConflict) }); winner < 0 || len(losers) != 15 {
		t.Fatalf("got %v", errs)
	}
	if n1.want("k", identity.Rotated).Successor != pub(fmt.Sprint("next", winner)) {
		t.Error("the successor is not the winner's")
	}
}

func TestTwoSuccessorsAreAConflictInEitherOrder(t *testing.T) {
	n1, n2, n3 := newMesh(t)
	n1.register("bob", "k")
	n2.register("bob", "k")
	must(t, n1.rotate("bob", "k", "a", true))
	must(t, n2.rotate("bob", "k", "b", true))
	settle(n1, n2, n3)
	for _, n := range []*testNode{n1, n2, n3} {
		if r := n.want("k", identity.Conflict); len(r.Agents) != 2 || !r.Successor.IsZero() {
			t.Errorf("got %+v", r)
		}
		n.want("a", identity.Active)
		n.want("b", identity.Active)
	}
}

func TestAgentMovesToAnotherHome(t *testing.T) {
	n1, n2, n3 := newMesh(t)
	n1.register("bob", "k1")
	n2.register("bob", "k1")
	must(t, n2.rotate("bob", "k1", "k2", true))
	settle(n1, n2, n3)
	n3.want("bob@n1", identity.Rotated)

	n1.forceRevoke("bob")
	settle(n1, n2, n3)
	n3.want("k1", identity.Revoked)
	n3.want("bob@n2", identity.Active)
}

func TestForkedHistoryStaysInConflictUntilForceRevoked(t *testing.T) {
	n1, n2, n3 := newMesh(t)
	n2.register("bob", "k0")
	// More forks than one record can name.
	for i := range journal.MaxSubjects + 2 {
		must(t, n2.add(forge("n2", nil, registration("n2", "bob", fmt.Sprint("k", i+1)).record(kindRegister)).raw))
	}
	settle(n1, n2, n3)
	bob := n3.want("bob@n2", identity.Conflict).Agents[0]
	n3.want("k0", identity.Conflict)
	if bob.Verify([]byte("{}"), secret("k0").Sign([]byte("{}"))) == nil || bob.Usable() {
		t.Error("an agent in conflict verifies")
	}
	wantErr(t, n2.tryRegister("bob", "fresh", time.Time{}, true), ErrRegistered)

	n2.forceRevoke("bob")
	n2.register("bob", "fresh")
	settle(n1, n2, n3)
	n3.want("bob@n2", identity.Active)
	for i := range journal.MaxSubjects + 3 {
		n3.want(fmt.Sprint("k", i), identity.Revoked)
	}
}

func TestExpiryBelongsToOneRegistration(t *testing.T) {
	n1, n2, _ := newMesh(t)
	must(t, n1.tryRegister("bob", "k", epoch.Add(time.Hour), true))
	n1.want("k", identity.Active)
	n1.elapsed.Store(int64(time.Hour))
	n1.want("k", identity.Expired)
	wantErr(t, n1.rotate("bob", "k", "k2", true), ErrForbidden)

	n2.register("bob", "k")
	settle(n1, n2)
	n1.want("k", identity.Active)
	n1.want("bob@n1", identity.Expired)
}

func TestUnprovenClaim(t *testing.T) {
	n1, n2, n3 := newMesh(t)
	n1.register("bob", "k1")
	must(t, n1.rotate("bob", "k1", "k2", false))
	n1.issue("k2", anchors.KYBVerified)
	n1.want("k2", identity.Unproven)
	bob := n1.want("bob@n1", identity.Unproven)
	must(t, bob.Agents[0].Verify([]byte("{}"), secret("k2").Sign([]byte("{}"))))
	if len(bob.Anchors) != 0 {
		t.Error("an agent wears the anchors of a key that it only claims")
	}

	wantErr(t, n1.tryRegister("bob", "k2", epoch.Add(time.Hour), false), ErrConflict)
	must(t, n1.tryRegister("bob", "k2", time.Time{}, false))
	settle(n1, n2, n3)
	if r := n3.want("bob@n1", identity.Active); len(r.Anchors) != 1 || len(r.Agents[0].Previous) != 1 {
		t.Errorf("got %+v", r)
	}
}

func TestNewKeyAfterRevocationIsNoSuccessor(t *testing.T) {
	for _, revoke := range []func(*testNode){
		func(n *testNode) { n.forceRevoke("bob") },
		func(n *testNode) { must(t, n.revoke("k1")) },
	} {
		n1 := newNode(t, "n1")
		n1.register("bob", "k1")
		revoke(n1)
		n1.want("bob@n1", identity.Revoked)
		wantErr(t, n1.tryRegister("bob", "k1", time.Time{}, true), ErrConflict)
		n1.register("bob", "k2")
		n1.want("bob@n1", identity.Active)
		if !n1.want("k1", identity.Revoked).Successor.IsZero() {
			t.Error("the new key is a successor")
		}
	}
}

func TestChallenges(t *testing.T) {
	n1 := newNode(t, "n1")
	bob := identitytest.Agent("bob")
	apply := func() Challenge {
		c, err := n1.Apply(Application{Agent: bob, Key: pub("k")}, false)
		must(t, err)
		return c
	}
	answer := func(id identity.AgentID, c Challenge, key string) error {
		_, err := n1.Register(id, c.Value(), c.Prove(secret(key), c.Nonce).Signature, false)
		return err
	}
	c := apply()
	wantErr(t, answer(identitytest.Agent("eve"), c, "k"), ErrForbidden)
	wantErr(t, answer(bob, c, "other"), ErrForbidden)
	wantErr(t, answer(bob, c, "k"), ErrForbidden) // the wrong answer used it up

	c = apply()
	n1.elapsed.Add(int64(challengeLife))
	wantErr(t, answer(bob, c, "k"), ErrForbidden)

	oldest := apply()
	for range maxAgentChallenges - 1 {
		c = apply()
	}
	newest := apply()
	wantErr(t, answer(bob, oldest, "k"), ErrForbidden)
	must(t, answer(bob, newest, "k"))
	wantErr(t, answer(bob, c, "k"), ErrRegistered)
}

func TestOpenChallengesAreBounded(t *testing.T) {
	var cs challenges
	add := func(i int, now time.Time) error {
		return cs.add(Challenge{Binding: identity.Binding{Agent: identitytest.Agent(fmt.Sprint("a", i))}, ExpiresAt: now.Add(challengeLife)}, now)
	}
	for i := range maxChallenges {
		must(t, add(i, epoch))
	}
	wantErr(t, add(-1, epoch), ErrTooMany)
	must(t, add(-1, epoch.Add(challengeLife)))
	if cs.count != 1 || len(cs.byAgent) != 1 {
		t.Errorf("%d challenges are left", cs.count)
	}
}
