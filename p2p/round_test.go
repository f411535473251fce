package p2p

import (
	"slices"
	"testing"

	"github.com/idmesh/idmesh/p2p/journal"
)

func TestWriteWithNoPeersOrJustAfterConnectingReachesEveryone(t *testing.T) {
	t.Parallel()
	a := found(t)
	a.write("alone")
	b, c := a.enrol("b"), a.enrol("c")
	b.start().write("b's")
	a.write("a's")
	c.start().write("c's")
	for _, n := range []*node{a, b, c} {
		for _, word := range []string{"alone", "a's", "b's", "c's"} {
			n.await(word)
		}
	}
}

func TestMissedWriteIsFetchedWithItsOriginDown(t *testing.T) {
	t.Parallel()
	a, b, c := trio(t, quiet)
	c.shut()
	b.write("revocation")
	a.await("revocation")
	b.shut()
	if !c.start().has("revocation") {
		t.Error("Start returned without it")
	}
}

func TestTrafficFollowsTheDifference(t *testing.T) {
	t.Parallel()
	a, b := pair(t, quiet)
	a.write(bulk("old", 20, 1000)...)
	b.swapAll()
	b.shut()
	a.write("new")
	blocks := a.ownBlocks()
	want := len(blocks[len(blocks)-1])
	b.start()
	for sync := range 3 {
		if got := b.count("fetched_bytes"); got != want {
			t.Errorf("%d bytes were fetched by sync %d, want %d", got, sync+1, want)
		}
		b.swapAll()
	}
}

func TestBlockTravelsOnceThoughSeveralPeersOfferIt(t *testing.T) {
	t.Parallel()
	nodes := meshOf(t, 4, quiet)
	origin, late := nodes[1], nodes[3]
	late.shut()
	origin.leave()
	origin.write(bulk("n", 40, 20<<10)...)
	blocks := origin.ownBlocks()
	nodes[0].plant(blocks...)
	nodes[2].plant(blocks...)
	origin.start()
	late.start()
	eventually(t, "all three are connected", func() bool { return late.Connected() == 3 })
	late.swapAll()
	if got, want := late.count("fetched_bytes"), len(slices.Concat(blocks...)); got != want || !late.has("n39") {
		t.Errorf("%d bytes were fetched, want %d", got, want)
	}
}

func TestEjectedLogConvergesToTheCut(t *testing.T) {
	t.Parallel()
	nodes := meshOf(t, 5)
	founder, less, more, exact, ejected := nodes[0], nodes[1], nodes[2], nodes[3], nodes[4]
	ejected.leave()
	ejected.write("1", "2", "3", "4", "5")
	blocks := ejected.ownBlocks()
	for n, held := range map[*node]int{less: 1, more: 5, exact: 3} {
		n.leave()
		n.plant(blocks[:held]...)
	}
	founder.plant(blocks[:4]...)
	check(t, founder.store.Eject(ejected.id, journal.Cut{Height: new(uint64(3))}))
	ejected.start()
	less.start()
	more.start()
	exact.start()

	converge(t, nodes[:4]...)
	for _, n := range nodes[:4] {
		if height := n.store.View().Log(ejected.id).Height(); height != 3 || !n.has("3") || n.has("4") {
			t.Errorf("%s counts the log up to %d", n.name, height)
		}
	}
	// What is void on one node is not offered to another.
	fetched := less.count("fetched_bytes")
	less.swapAll()
	if less.count("fetched_bytes") != fetched || less.Behind() {
		t.Error("a second sync moved something")
	}
}

func TestForkIsKeptWholeEverywhere(t *testing.T) {
	t.Parallel()
	a, b := pair(t)
	b.write("trunk")
	restore := b.backUp()
	b.start().write("lost")
	a.await("lost")
	restore()
	b.write("again")
	b.start().write("joined")
	converge(t, a, b)
	if log := a.store.View().Log(b.id); len(log.Heads) != 1 || log.Forks != 1 || !a.has("again") || !b.has("lost") {
		t.Errorf("the log is %+v", log)
	}
}
