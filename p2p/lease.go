package p2p

import (
	"context"
	"sync"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
)

// A lease is a time-limited claim by one fetch on one origin's log. While it is
// live, the node counts as behind, and other links leave that origin alone so that no
// block travels twice.
//
//  1. A lease starts with a short grace period. After that only new blocks
//     extend it.
//  2. Grace that a peer used without sending blocks comes back slowly, so it
//     cannot chain leases with one small block each.
//  3. A peer that fails to deliver gets no grace for a long while.
//  4. A slow peer loses the lease after leaseTurn, if another offers the same log.
type lease struct {
	origin, from peer.ID
	began, until time.Time
	grace        time.Duration
	bytes        int  // of new blocks
	awaited      bool // by another link
	ended        chan struct{}
}

type leases struct {
	grace, turn time.Duration

	mu      sync.Mutex
	running map[*lease]bool
	growing map[peer.ID]time.Time // from when each peer's grace grows back
}

func (ls *leases) init(t timing) {
	ls.grace, ls.turn = t.leaseGrace, t.leaseTurn
	ls.running, ls.growing = map[*lease]bool{}, map[peer.ID]time.Time{}
}

// extensionFor returns how much time so many bytes of new blocks add to a lease.
func extensionFor(bytes int) time.Duration { return time.Duration(bytes) * (time.Second / leaseRate) }

// take waits until no live lease covers origin, and returns a new one.
func (ls *leases) take(ctx context.Context, origin, from peer.ID) (*lease, error) {
	for {
		l, wait := ls.try(origin, from)
		if wait == 0 {
			return l, nil
		}
		select {
		case <-l.ended:
		case <-time.After(wait):
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
}

// try returns a new lease, or another's and how long it has left.
func (ls *leases) try(origin, from peer.ID) (*lease, time.Duration) {
	ls.mu.Lock()
	defer ls.mu.Unlock()
	now := time.Now()
	for other := range ls.running {
		if other.origin == origin && other.until.After(now) {
			other.awaited = true
			return other, other.until.Sub(now)
		}
	}
	grace := min(max(0, now.Sub(ls.growing[from])/graceRegrowth), ls.grace)
	l := &lease{origin: origin, from: from, began: now, until: now.Add(grace), grace: grace, ended: make(chan struct{})}
	ls.running[l] = true
	return l, 0
}

// extend credits a lease with the bytes of new blocks, and reports whether its
// fetch may go on.
func (ls *leases) extend(l *lease, bytes int) bool {
	ls.mu.Lock()
	defer ls.mu.Unlock()
	now := time.Now()
	l.bytes += bytes
	if until := now.Add(min(max(0, l.until.Sub(now))+extensionFor(bytes), leaseAhead)); until.After(l.until) {
		l.until = until
	}
	age := now.Sub(l.began)
	return !l.awaited || age < ls.turn || float64(l.bytes) >= fastRate*age.Seconds()
}

// end releases a lease, and charges its peer for the grace that it used.
func (ls *leases) end(l *lease, delivered bool) {
	ls.mu.Lock()
	defer ls.mu.Unlock()
	now := time.Now()
	unpaid := min(max(0, now.Sub(l.began)-extensionFor(l.bytes)), l.grace)
	from := now.Add(-(l.grace - unpaid) * graceRegrowth)
	if !delivered {
		from = now.Add(penaltyPeriod)
	}
	if from.After(ls.growing[l.from]) {
		ls.growing[l.from] = from
	}
	delete(ls.running, l)
	close(l.ended)
}

// denyGrace takes a peer's grace away for penaltyPeriod, or until forget is called.
func (ls *leases) denyGrace(id peer.ID) {
	ls.mu.Lock()
	defer ls.mu.Unlock()
	ls.growing[id] = time.Now().Add(penaltyPeriod)
}

func (ls *leases) forget(id peer.ID) {
	ls.mu.Lock()
	defer ls.mu.Unlock()
	delete(ls.growing, id)
}

func (ls *leases) anyLive() bool {
	ls.mu.Lock()
	defer ls.mu.Unlock()
	for l := range ls.running {
		if time.Now().Before(l.until) {
			return true
		}
	}
	return false
}
