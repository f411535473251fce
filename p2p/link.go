package p2p

import (
	"context"
	"errors"
	"math/rand/v2"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/idmesh/idmesh/internal/sleep"
)

// link keeps this node in step with one connected member. Its goroutine runs one
// round at a time: a swap of heads, then a fetch of what is lacking.
type link struct {
	peer peer.ID
	stop context.CancelFunc
	wake chan struct{}
	skew atomic.Int64 // see [Peer]
	// rootsShared is one more than the number of roots that this node had when it last
	// swapped them with the peer, or 0 if it has yet to.
	rootsShared atomic.Int64

	mu   sync.Mutex
	next chan struct{} // closed when the next round to begin has ended
	all  bool          // that round asks for every member's statement
}

// swap asks for a round. It returns a channel that is closed when a round that
// began after the call has ended, well or not.
func (l *link) swap(all bool) <-chan struct{} {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.all = l.all || all
	signal(l.wake)
	return l.next
}

func (l *link) beginRound() (done chan struct{}, all bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	select {
	case <-l.wake: // this round answers it
	default:
	}
	done, all = l.next, l.all
	l.next, l.all = make(chan struct{}), false
	return done, all
}

func (m *Mesh) runLink(ctx context.Context, l *link) {
	defer func() { close(l.next) }() // only this goroutine replaces it
	// Only a round that asked for all statements resets the timer. Otherwise frequent
	// rounds for heads alone would keep changed addresses from spreading.
	due := time.NewTimer(m.timing.swapInterval)
	defer due.Stop()
	var reserveAfter time.Time
	var lastErr error
	for retry := minRedial; ctx.Err() == nil; {
		done, all := l.beginRound()
		m.shareRoots(ctx, l)
		err := m.round(ctx, l.peer, all)
		close(done)
		m.links.roundEnded()

		switch {
		case err == nil:
			if retry = minRedial; all {
				due.Reset(m.timing.swapInterval/2 + rand.N(m.timing.swapInterval))
			}
			if time.Now().After(reserveAfter) && m.keepRelay(ctx, l.peer) != nil {
				reserveAfter = time.Now().Add(m.timing.swapInterval)
			}
		case errors.Is(err, errLeaseYielded):
			due.Reset(minRedial)
		case ctx.Err() == nil:
			m.roundFailed(l.peer, err, lastErr == nil)
			due.Reset(retry)
			retry = min(2*retry, maxRedial)
		}
		lastErr = err
		sleep.For(ctx, swapGap(m.links.count()))
		select {
		case <-l.wake:
		case <-due.C:
			l.swap(true)
		case <-ctx.Done():
		}
	}
}

func (m *Mesh) roundFailed(id peer.ID, err error, first bool) {
	m.metrics.failures.Inc()
	name := m.journal.View().Handle(id)
	if first && errors.Is(err, errUndelivered) {
		m.log.Warn("a peer did not deliver the blocks that it announced", "peer", name, "error", err)
	} else {
		m.log.Debug("swapping heads", "peer", name, "error", err)
	}
	if failure, ok := errors.AsType[net.Error](err); ok && failure.Timeout() {
		// The connection may be dead without either end having been told.
		_ = m.host.Network().ClosePeer(id)
	}
}

func signal(c chan struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}
