package p2p

import (
	"errors"
	"testing"

	"github.com/idmesh/idmesh/p2p/journal"
)

func TestEjectedMemberLearnsOfItAndNoMore(t *testing.T) {
	t.Parallel()
	a, b, c := trio(t)
	c.shut()
	// c has to learn of the steward's appointment too.
	check(t, a.store.Promote(b.id))
	converge(t, a, b)
	check(t, b.store.Eject(c.id, journal.Cut{}))
	a.write("secret of a")
	b.write("secret of b")
	converge(t, a, b)

	c.start()
	eventually(t, "c knows that it is out", func() bool { return !c.store.View().IsMember(c.id) })
	if err := c.store.Append(note("lost")); !errors.Is(err, journal.ErrNotMember) {
		t.Errorf("c's write gave %v", err)
	}
	for _, n := range []*node{a, b} {
		check(t, c.host.Connect(t.Context(), n.addrInfo()))
		_ = c.fetchOffer(t.Context(), n.id, offer{n.id, n.store.View().Log(n.id).Heads})
	}
	if c.has("secret of a") || c.has("secret of b") {
		t.Error("c fetched blocks from after its ejection")
	}
}

func TestMemberIsKnownByTheAdmissionThatItBrings(t *testing.T) {
	t.Parallel()
	a, b := pair(t)
	converge(t, a, b)
	b.shut()
	c := a.enrol("c").start()
	converge(t, a, c)
	a.shut()
	b.start()
	check(t, c.host.Connect(t.Context(), b.addrInfo()))
	converge(t, b, c)
}
