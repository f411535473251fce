package p2p

import (
	"context"
	"sync"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
)

// A lease is the belief that a fetch will deliver. While it is live, the node
// counts as behind, and other links leave that origin alone so that no block
// travels twice. A peer gets a short grace on its word; after that only new
// blocks keep its lease live. So a peer that announces what it never serves
// holds nothing up for long, and the next time not at all.
type lease struct {
	origin, from peer.ID
	until        time.Time
	ended        chan struct{}
}

type leases struct {
	mu      sync.Mutex
	running map[*lease]bool
	doubted map[peer.ID]time.Time // until when
}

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
			return other, other.until.Sub(now)
		}
	}
	l := &lease{origin: origin, from: from, ended: make(chan struct{})}
	if now.After(ls.doubted[from]) {
		l.until = now.Add(leaseGrace)
	}
	if ls.running == nil {
		ls.running, ls.doubted = map[*lease]bool{}, map[peer.ID]time.Time{}
	}
	ls.running[l] = true
	return l, 0
}

// extend credits a lease with the bytes of new blocks.
func (ls *leases) extend(l *lease, bytes int) {
	ls.mu.Lock()
	defer ls.mu.Unlock()
	now := time.Now()
	left := max(0, l.until.Sub(now)) + time.Duration(bytes)*time.Second/leaseRate
	l.until = now.Add(min(left, leaseAhead))
}

// end releases a lease. Its peer is doubted if it failed or let it run out.
func (ls *leases) end(l *lease, delivered bool) {
	ls.mu.Lock()
	defer ls.mu.Unlock()
	if now := time.Now(); !delivered || !l.until.IsZero() && now.After(l.until) {
		ls.doubted[l.from] = now.Add(doubtPeriod)
	}
	delete(ls.running, l)
	close(l.ended)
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
