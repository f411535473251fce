package registry

import (
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/idmesh/idmesh/anchors"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/identitytest"
	"github.com/idmesh/idmesh/p2p/journal"
)

func TestMaxAgeCoversEveryProvenHome(t *testing.T) {
	n1, n2, n3 := newMesh(t)
	n1.register("bob", "k")
	n2.register("bob", "k")
	n2.issue("anchored", anchors.KYBVerified)
	n2.register("eve", "e")
	must(t, n2.rotate("eve", "e", "anchored", false))
	settle(n1, n2, n3)
	n3.elapsed.Store(int64(time.Minute))
	n3.heard[idOf("n1")], n3.heard[idOf("n2")] = epoch.Add(55*time.Second), epoch

	stale := func(word string, maxAge time.Duration) bool {
		_, err := n3.ask(word, maxAge)
		return errors.Is(err, ErrStale)
	}
	if !stale("k", 30*time.Second) || !stale("bob@n1", 30*time.Second) || !stale("nobody@n2", 30*time.Second) {
		t.Error("a stale home, which could have revoked the key, was passed over")
	}
	if stale("k", time.Minute) || stale("k", NoLimit) || stale("anchored", time.Second) {
		t.Error("a fresh copy, an anchor or an unproven claim made an answer stale")
	}

	n3.onAsk = func() error {
		n3.heard[idOf("n2")] = n3.now()
		return nil
	}
	if stale("k", 30*time.Second) {
		t.Error("the node refused without asking the mesh")
	}
	must(t, n3.revoke("k"))
	if stale("k", time.Second) || stale("bob@n1", time.Second) {
		t.Error("a known revocation was not served")
	}
}

func TestMissAsksTheMesh(t *testing.T) {
	n1, _, n3 := newMesh(t)
	n1.register("bob", "k")
	_, err := n3.ask("k", NoLimit)
	wantErr(t, err, ErrNotFound)

	behind := errors.New("behind")
	n3.onAsk = func() error { return behind }
	_, err = n3.ask("k", NoLimit)
	wantErr(t, err, behind)
	if page, _, err := n3.Anchors(t.Context(), pub("k"), Filter{}, ""); len(page.Anchors) != 0 || err != nil {
		t.Errorf("anchors gave %v, %v", page, err)
	}

	n3.onAsk = func() error {
		n3.pull(n1)
		return nil
	}
	n3.want("k", identity.Active)
}

func TestUnknownCriticalRecordFailsClosedOnlyWithAuthority(t *testing.T) {
	n1, n2, n3 := newMesh(t)
	for _, name := range []string{"a", "b", "c", "d"} {
		n1.register(name, "key-"+name)
	}
	own, foreign := n1.issue("key-c", anchors.KYBVerified), n2.issue("key-d", anchors.KYBVerified)
	later := func(n *testNode, critical bool, subjects ...journal.Subject) {
		must(t, n.journal.Append([]journal.Record{{Kind: "later", Subjects: subjects, Critical: critical}}))
	}
	d := []journal.Subject{agentSubject(identitytest.Agent("d")), keySubject(pub("key-d")), journal.MemberSubject(idOf("n1"))}
	later(n1, true, agentSubject(identitytest.Agent("a")), keySubject(pub("key-b")), anchorSubject(own.ID))
	later(n1, false, d...)
	n2.register("d", "x")
	must(t, n2.rotate("d", "x", "key-d", false))
	later(n2, true, append(d, anchorSubject(foreign.ID))...)
	settle(n1, n2, n3)

	for _, word := range []string{"a@n1", "key-a", "b@n1", "key-b", "key-c", "d@n2"} {
		if _, err := n1.ask(word, NoLimit); !errors.Is(err, ErrUpgrade) {
			t.Errorf("%s: got %v", word, err)
		}
	}
	_, err := n1.AnchorRevocation(t.Context(), foreign.ID, identity.PublicKey{})
	wantErr(t, err, ErrUpgrade)
	n1.want("d@n1", identity.Active)
	if len(n1.want("key-d", identity.Active).Anchors) != 0 {
		t.Error("an anchor that cannot be vouched for is listed")
	}
	must(t, n1.revoke("key-a"))
	n1.want("key-a", identity.Revoked)
	n1.want("a@n1", identity.Revoked)

	later(n1, true, journal.MemberSubject(idOf("n1")))
	_, err = n1.ask("key-d", NoLimit)
	wantErr(t, err, ErrUpgrade)
}

func TestAgentsArePagedInOrder(t *testing.T) {
	n1, n2, _ := newMesh(t)
	for _, name := range []string{"b", "a.x", "c", "a"} {
		n1.register(name, name)
	}
	must(t, n1.rotate("a", "a", "a2", true))
	n2.register("elsewhere", "e")
	settle(n1, n2)
	for _, c := range []struct {
		after       string
		skip, limit int
		want        string
	}{{"", 0, 9, "[a a.x b c]"}, {"a", 0, 2, "[a.x b]"}, {"", 3, 9, "[c]"}, {"aa", 0, 1, "[b]"}, {"c", 0, 9, "[]"}, {"", 0, 0, "[]"}} {
		list, err := n1.Agents(t.Context(), c.after, c.skip, c.limit)
		must(t, err)
		var ids []identity.AgentID
		for _, a := range list {
			ids = append(ids, a.ID)
		}
		if fmt.Sprint(ids) != c.want {
			t.Errorf("%+v: got %v", c, ids)
		}
	}
}
