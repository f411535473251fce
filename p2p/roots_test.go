package p2p

import (
	"testing"
	"time"

	"github.com/idmesh/idmesh/identity/identitytest"
	"github.com/idmesh/idmesh/p2p/internal/blocktest"
	"github.com/idmesh/idmesh/p2p/journal"
	"github.com/idmesh/idmesh/p2p/root"
)

func searching(n *node) { n.timing.rootSearch = 20 * time.Millisecond }

// submit has the keys k1 and k2 sign a change, and submits it.
func (n *node) submit(change journal.RootChange) {
	n.t.Helper()
	p, _, err := n.store.ProposeRoot(change)
	check(n.t, err)
	check(n.t, n.store.SubmitRoot(blocktest.SignRoot(p.Body, "k1 k2")))
}

func (n *node) makeRoot() {
	n.t.Helper()
	n.submit(journal.RootChange{Keys: blocktest.Keys("k1 k2 k3"), Threshold: 2})
}

// rivalRoot is a first root that a thief of the founder's key could make.
func (n *node) rivalRoot() *root.Root {
	body := blocktest.Rekey(n.welcome.Genesis.NoRoots(), "t1 t2")
	return must(root.New(body, body.Sign(n.key), body.Sign(identitytest.Key("t1")), body.Sign(identitytest.Key("t2"))))(n.t)
}

// c has no address, and takes everyone but the thief for ejected. So nobody can bring
// it the root, and it must come and ask.
func TestEjectedNodesComeBackByARoot(t *testing.T) {
	t.Parallel()
	a, b, c := trio(t, searching)
	a.makeRoot()
	c.write("honest")
	converge(t, a, b, c)
	good := a.store.View().Log(a.id).Height()
	a.leave()
	c.shut()
	check(t, a.store.Eject(b.id, journal.Cut{Height: new(uint64(0))}))
	check(t, a.store.Eject(c.id, journal.Cut{Height: new(uint64(0))}))
	b.plant(a.ownBlocks()...)
	c.plant(a.ownBlocks()...)
	if b.has("honest") || b.store.View().IsMember(b.id) {
		t.Fatal("the ejections had no effect")
	}

	b.submit(journal.RootChange{Founder: b.id.String(), Cut: journal.Cut{Height: &good}})
	c.start(unlisted)
	eventually(t, "c is back", func() bool { return c.store.View().IsMember(c.id) })
	c.write("again")
	b.await("again")
	if !b.has("honest") {
		t.Error("c's earlier records do not count")
	}
}

// The thief's fork lies below the cut, so it counts at b until b has the cut's block.
// Only c has that, and by the fork c is ejected.
func TestNewFounderFetchesTheCutFromAMemberThatAForkEjected(t *testing.T) {
	t.Parallel()
	a, b, c := trio(t, searching)
	a.makeRoot()
	converge(t, a, b, c)
	restore := a.backUp()
	c.shut()
	a.write("one", "two")
	c.plant(a.ownBlocks()...)
	restore()
	check(t, a.open().Eject(c.id, journal.Cut{}))
	b.plant(a.ownBlocks()...)

	c.submit(journal.RootChange{Founder: b.id.String()})
	c.start()
	eventually(t, "b has the cut", func() bool { v := b.store.View(); return v.Founder() == b.id && v.IsMember(c.id) })
}

func TestInviteCarriesTheRoot(t *testing.T) {
	t.Parallel()
	a := found(t)
	a.makeRoot()
	invite := must(ParseInvite(a.invitation().Text()))(t)
	first := a.store.View().Roots().Newest()
	w := must(Join(t.Context(), keyOf(t, "b"), invite, "b", ""))(t)
	if invite.root != first.ID() || len(w.Roots) != 1 {
		t.Fatalf("the invite names %s, and the answer has %d roots", invite.root, len(w.Roots))
	}
	w.Roots = [][]byte{a.rivalRoot().Bytes()}
	wantError(t, w.checkRoots(invite.root), "does not have the root that the invite names")
	w.Roots = [][]byte{blocktest.FirstRoot.Bytes()}
	wantError(t, w.checkRoots(root.ID{}), "for the mesh")
}

func TestNodesWithRivalRootsEachKeepTheirOwnAndTheEvidence(t *testing.T) {
	t.Parallel()
	a, b := pair(t)
	b.leave()
	check(t, b.store.AddRoots(a.rivalRoot())) // in no block
	a.makeRoot()
	b.start()
	for _, n := range []*node{a, b} {
		n.awaitLog("found a rival")
	}
	if x, y := a.store.View().Roots(), b.store.View().Roots(); x.Newest().ID() != y.Rivals[0].ID() || y.Newest().ID() != x.Rivals[0].ID() {
		t.Error("a node changed sides")
	}
}

func TestOutsiderGivesRootsAndIsShownNone(t *testing.T) {
	t.Parallel()
	a := found(t)
	a.makeRoot()
	h := bareHost(t, keyOf(t, "outsider"))
	check(t, h.Connect(t.Context(), a.addrInfo()))
	s := must(request(t.Context(), h, a.id, rootsProtocol, rootsMessage{}))(t)
	defer s.finish(nil)
	if answer := must(receive[rootsMessage](s, maxRootsMessage))(t); len(answer.IDs)+len(answer.Roots) > 0 {
		t.Errorf("an outsider was shown %+v", answer)
	}
	next := blocktest.SignRoot(blocktest.Rekey(a.store.View().Roots(), "k1 k2"), "k1 k2")
	check(t, s.send(rootsMessage{Roots: [][]byte{next.Bytes()}}))
	eventually(t, "a has the root", func() bool { return a.store.View().Roots().Has(next.ID()) })
}

func TestLongChainOfRootsArrivesWhole(t *testing.T) {
	t.Parallel()
	a, b := pair(t)
	a.makeRoot()
	chain := a.store.View().Roots()
	for range 2*rootsAtOnce + 1 {
		chain = chain.With(blocktest.SignRoot(chain.Next(), "k1 k2"))
	}
	check(t, a.store.AddRoots(chain.Accepted...))
	eventually(t, "b has the newest", func() bool { return b.store.View().Roots().Has(chain.Newest().ID()) })
	if size := len(journal.Encode(rootsMessage{IDs: make([]root.ID, root.MaxRoots)})); size > maxRequest {
		t.Errorf("the ids of the longest chain take %d bytes", size)
	}
}
