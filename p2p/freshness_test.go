package p2p

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/network"
)

// awaitFresh waits until n's copy of origin's log is as of a time after the call.
func awaitFresh(n, origin *node) {
	n.t.Helper()
	now := n.now()
	eventually(n.t, n.name+" is fresh on "+origin.name, func() bool { return n.asOf(origin).After(now) })
}

func TestFreshnessCrossesAMiddleMemberAndStopsAtAPartition(t *testing.T) {
	t.Parallel()
	a, b, c := trio(t)
	setBlocked(a, c, true)
	awaitFresh(c, a)

	setBlocked(a, b, true)
	cut := time.Now()
	a.write("left")
	c.write("right")
	for range 3 {
		awaitFresh(c, b)
	}
	c.swapAll()
	if asOf := c.asOf(a); asOf.After(cut) || c.has("left") {
		t.Errorf("c is fresh on a as of %v after the cut", asOf.Sub(cut))
	}
	awaitFresh(a, a)

	setBlocked(a, b, false)
	awaitFresh(c, a)
	if !c.has("left") {
		t.Error("c is fresh on a without its block")
	}
	a.await("right")
}

func TestFreshnessWaitsForTheStatedHeads(t *testing.T) {
	t.Parallel()
	a, b := pair(t, quiet)
	a.leave()
	eventually(t, "a is gone", func() bool { return b.Connected() == 0 })
	before, oldView := b.asOf(a), b.store.View()
	a.skew.Store(int64(-time.Hour)) // so that the block's own time says nothing
	a.write("late")
	b.skew.Store(int64(2 * time.Hour))
	stated := time.Now().Add(time.Hour).UTC().Truncate(time.Millisecond)
	b.handleGossipedStatement(t.Context(), a.id, statement{
		Mesh: a.welcome.Genesis.MeshID(), Origin: a.id, Sequence: 1 << 62, Time: stated.UnixMilli(), Heads: a.store.View().Log(a.id).Heads,
	}.sign(a.key))
	if got := b.asOf(a); !got.Equal(before) {
		t.Fatalf("as of %v without the block, want %v", got, before)
	}
	b.plant(a.ownBlocks()...)
	eventually(t, "the statement counts", func() bool { return b.asOf(a).Equal(stated) })
	if got := b.AsOf(oldView, a.id); got.After(before) {
		t.Errorf("a view without the block is as of %v", got)
	}
}

func TestFastClockVouchesOnlyUpToArrival(t *testing.T) {
	t.Parallel()
	a, b, c := trio(t)
	c.shut()
	a.skew.Store(int64(time.Hour))
	a.write("ahead")
	b.await("ahead")
	c.plant(a.ownBlocks()...)
	awaitFresh(b, a)
	awaitFresh(b, a)
	a.shut()
	b.listen = b.Addresses()
	b.restart() // nothing of a is on its way now
	gone := time.Now()

	// c hears a's last statement only now, from b.
	c.skew.Store(int64(10 * time.Minute))
	linked(b, c.start())
	c.swapAll()
	for _, n := range []*node{b, c} {
		n.skew.Store(int64(2 * time.Hour))
		if asOf := n.asOf(a); asOf.IsZero() || asOf.After(gone) {
			t.Errorf("%s is fresh on a as of %v; it was gone at %v", n.name, asOf, gone)
		}
	}
}

func TestFreshnessRecoversAfterTheOriginsClockIsSetBack(t *testing.T) {
	t.Parallel()
	a, b, c := trio(t)
	setBlocked(a, c, true)
	for _, restart := range []bool{false, true} {
		a.skew.Store(int64(time.Hour))
		eventually(t, "b has a statement from the future", func() bool { return time.UnixMilli(b.statements.get(a.id).latest.Time).After(b.now()) })
		if restart {
			a.shut()
		}
		a.skew.Store(0)
		if restart {
			a.start()
		}
		for range 2 {
			awaitFresh(b, a)
			awaitFresh(c, a)
		}
	}
}

func TestOwnClockSetBackMakesNothingFresh(t *testing.T) {
	t.Parallel()
	a, b := pair(t)
	a.skew.Store(int64(time.Hour))
	b.skew.Store(int64(time.Hour))
	a.write("ahead")
	awaitFresh(b, a)
	a.shut()
	b.shut()
	a.skew.Store(0)
	b.skew.Store(0)
	if asOf := b.start(unlisted).asOf(a); asOf.After(time.Now()) {
		t.Errorf("as of %v from now", time.Until(asOf))
	}
	check(t, b.host.Connect(t.Context(), a.start().addrInfo()))
	awaitFresh(b, a)
}

func TestFreshnessSurvivesARestart(t *testing.T) {
	t.Parallel()
	a, b := pair(t)
	awaitFresh(b, a)
	a.shut()
	least := b.asOf(a)
	b.leave()
	most := time.Now()
	b.skew.Store(int64(time.Hour))
	b.restart()
	if got := b.asOf(a); got.Before(least) || got.After(most) {
		t.Errorf("as of %v, want between %v and %v", got, least, most)
	}
}

func TestAskFindsAnAcknowledgedWrite(t *testing.T) {
	t.Parallel()
	a, b, c := trio(t, quiet)
	find := func(word string) {
		t.Helper()
		if err := b.Ask(t.Context(), func() bool { return b.has(word) }); err != nil || !b.has(word) {
			t.Fatalf("%s was not found: %v", word, err)
		}
	}
	for i := range 30 {
		a.write(fmt.Sprint("raced", i))
		find(fmt.Sprint("raced", i))
	}
	c.leave()
	for i := range 10 {
		c.write(fmt.Sprint("ungossiped", i))
		a.plant(c.ownBlocks()[i])
		find(fmt.Sprint("ungossiped", i))
	}
}

func TestAskRefreshesAStaleCopy(t *testing.T) {
	t.Parallel()
	a, b := pair(t, quiet)
	a.skew.Store(int64(time.Hour))
	b.skew.Store(int64(time.Hour))
	fresh := func() bool { return b.now().Sub(b.asOf(a)) < 30*time.Minute }
	if check(t, b.Ask(t.Context(), fresh)); !fresh() {
		t.Error("the copy is still stale")
	}
}

func TestWaitersShareRounds(t *testing.T) {
	t.Parallel()
	a, b := pair(t, quiet)
	b.swapAll()
	var rounds, waiting atomic.Int32
	release := make(chan struct{})
	a.handle(headsProtocol, func(s *stream) error {
		rounds.Add(1)
		select {
		case <-release:
		case <-t.Context().Done():
		}
		return a.serveHeads(s)
	})
	const waiters = 200
	var group sync.WaitGroup
	for range waiters {
		begun := sync.OnceFunc(func() { waiting.Add(1) })
		group.Go(func() {
			if err := b.Ask(t.Context(), func() bool { begun(); return false }); err != nil {
				t.Error(err)
			}
		})
	}
	eventually(t, "all are waiting", func() bool { return waiting.Load() == waiters })
	close(release)
	group.Wait()
	if got := rounds.Load(); got < 1 || got > 2 {
		t.Errorf("%d waiters took %d rounds", waiters, got)
	}
}

func TestAskSaysBehindWhileBlocksAreComing(t *testing.T) {
	t.Parallel()
	a, b, c := trio(t, quiet, func(n *node) { n.timing.askWait = 100 * time.Millisecond })
	c.leave()
	c.write("first", "last")
	blocks := c.ownBlocks()
	release := make(chan struct{})
	a.handle(blocksProtocol, func(s *stream) error {
		err := s.writeFrame(blocks[0])
		select {
		case <-release:
		case <-t.Context().Done():
		}
		return errors.Join(err, s.writeFrame(blocks[1]))
	})
	a.plant(blocks...)
	b.links.swapAll()
	b.await("first")

	if err := b.Ask(t.Context(), func() bool { return b.has("last") }); !errors.Is(err, ErrBehind) || !b.Behind() || b.CaughtUp() {
		t.Errorf("got %v half way through a fetch", err)
	}
	check(t, b.Ask(t.Context(), func() bool { return b.has("first") }))
	close(release)
	eventually(t, "b has caught up", b.CaughtUp)
	check(t, b.Ask(t.Context(), func() bool { return false }))
	if !b.has("last") {
		t.Error("b caught up without the last block")
	}
}

func TestAskSaysBehindUntilTheAdmissionIsSeen(t *testing.T) {
	t.Parallel()
	a := found(t)
	b := a.enrol("b")
	a.shut()
	if err := b.start().Ask(t.Context(), func() bool { return false }); !errors.Is(err, ErrBehind) || b.CaughtUp() {
		t.Errorf("got %v, caught up: %t", err, b.CaughtUp())
	}
}

func TestAskDoesNotWaitOutASilentMember(t *testing.T) {
	t.Parallel()
	a, b := pair(t, quiet, func(n *node) { n.timing.askWait = 100 * time.Millisecond })
	a.host.SetStreamHandler(headsProtocol, func(network.Stream) {})
	check(t, b.Ask(t.Context(), func() bool { return false }))
	if b.count("failed_swaps") != 0 {
		t.Error("Ask returned only when the swap had timed out")
	}

	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if err := b.Ask(ctx, func() bool { return false }); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v for a caller that has gone", err)
	}
}

func TestAJoinerKnowsHowFarALogGoesBeforeItHoldsIt(t *testing.T) {
	t.Parallel()
	a := found(t)
	a.write("one", "two", "three")
	b := a.enrol("b")
	want := a.store.View().Log(a.id).Height()
	a.leave()
	v := b.start().store.View()
	if held, known := v.Log(a.id).Height(), b.KnownHeight(v, a.id); held != 0 || known != want {
		t.Errorf("b holds %d blocks and knows of %d, want 0 and %d", held, known, want)
	}
}
