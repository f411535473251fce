package p2p

import (
	"context"
	"errors"
	"testing"
	"testing/synctest"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
)

// withLeases runs a test on a clock that moves only when all wait for it.
func withLeases(t *testing.T, test func(t *testing.T, ls *leases, take func(from peer.ID) *lease)) {
	synctest.Test(t, func(t *testing.T) {
		var ls leases
		ls.init(standardTiming())
		test(t, &ls, func(from peer.ID) *lease { return must(ls.take(t.Context(), "origin", from))(t) })
	})
}

// liveFor lets time pass until no lease is live.
func liveFor(ls *leases) time.Duration {
	began := time.Now()
	for ls.anyLive() {
		time.Sleep(time.Millisecond)
	}
	return time.Since(began)
}

func TestLeaseLivesOnGraceAndThenOnBlocks(t *testing.T) {
	withLeases(t, func(t *testing.T, ls *leases, take func(peer.ID) *lease) {
		l := take("p")
		if got := liveFor(ls); got != leaseGrace {
			t.Errorf("the grace is %v", got)
		}
		for bytes, want := range map[int]time.Duration{0: 0, leaseRate: time.Second, 1000 * leaseRate: leaseAhead} {
			ls.extend(l, bytes)
			if got := liveFor(ls); got != want {
				t.Errorf("%d bytes bought %v, want %v", bytes, got, want)
			}
		}
	})
}

func TestLeaseMakesOthersWaitUntilItEndsOrRunsOut(t *testing.T) {
	withLeases(t, func(t *testing.T, ls *leases, take func(peer.ID) *lease) {
		began := time.Now()
		first := take("p")
		ls.end(must(ls.take(t.Context(), "another origin", "q"))(t), true)
		time.AfterFunc(time.Second, func() { ls.end(first, true) })
		if take("q"); time.Since(began) != time.Second {
			t.Errorf("waited %v for a lease that ended", time.Since(began))
		}
		if take("r"); time.Since(began) != time.Second+leaseGrace {
			t.Errorf("waited until %v for a lease that ran out", time.Since(began))
		}
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		if _, err := ls.take(ctx, "origin", "s"); !errors.Is(err, context.DeadlineExceeded) {
			t.Errorf("got %v", err)
		}
	})
}

func TestFailureCostsTheGraceForAWhile(t *testing.T) {
	withLeases(t, func(t *testing.T, ls *leases, take func(peer.ID) *lease) {
		ls.end(take("p"), false)
		time.Sleep(penaltyPeriod - time.Second)
		l := take("p")
		if ls.anyLive() {
			t.Error("a doubted peer got grace")
		}
		ls.end(l, true)
		time.Sleep(time.Second + graceRegrowth*leaseGrace)
		if take("p"); liveFor(ls) != leaseGrace {
			t.Error("the grace did not grow back")
		}
	})
}

func TestSmallBlocksCannotStringLeasesTogether(t *testing.T) {
	withLeases(t, func(t *testing.T, ls *leases, take func(peer.ID) *lease) {
		var behind time.Duration
		const span = 10 * time.Minute
		for began := time.Now(); time.Since(began) < span; time.Sleep(time.Second) {
			l := take("p")
			held := max(0, time.Until(l.until)-time.Millisecond)
			time.Sleep(held)
			behind += held
			ls.extend(l, 200)
			ls.end(l, true)
		}
		if behind > span/10 {
			t.Errorf("behind for %v of %v", behind, span)
		}
	})
}

func TestHonestPeerKeepsItsGrace(t *testing.T) {
	withLeases(t, func(t *testing.T, ls *leases, take func(peer.ID) *lease) {
		for range 1000 { // a distant peer, asked for one small block at each statement
			l := take("p")
			time.Sleep(100 * time.Millisecond)
			if !ls.anyLive() {
				t.Fatal("its lease ran out")
			}
			ls.extend(l, 200)
			ls.end(l, true)
			time.Sleep(statementInterval(0))
		}
	})
}

func TestOnlyASlowAndAwaitedLeaseGivesWay(t *testing.T) {
	for _, c := range []struct {
		rate    int
		awaited bool
		want    time.Duration
	}{
		{2 * leaseRate, true, leaseTurn},
		{2 * leaseRate, false, time.Minute},
		{fastRate, true, time.Minute},
	} {
		withLeases(t, func(t *testing.T, ls *leases, take func(peer.ID) *lease) {
			l := take("p")
			if c.awaited {
				ls.try("origin", "q")
			}
			for time.Sleep(time.Second); ls.extend(l, c.rate) && time.Since(l.began) < time.Minute; {
				time.Sleep(time.Second)
			}
			if got := time.Since(l.began); got != c.want {
				t.Errorf("%+v: it went on for %v", c, got)
			}
		})
	}
}
