package p2p

import (
	"context"
	"errors"
	"math/rand/v2"
	"net"
	"sync"
	"time"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
)

// link is the work of staying in step with one connected member. Its goroutine
// runs one round at a time: a swap of heads, then a fetch of what is lacking.
type link struct {
	peer peer.ID
	stop context.CancelFunc
	wake chan struct{}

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
	defer m.herald.dropRelay(l.peer)
	var relayUntil time.Time
	var lastErr error
	for retry := minRedial; ctx.Err() == nil; {
		done, all := l.beginRound()
		err := m.round(ctx, l.peer, all)
		close(done)
		m.links.roundEnded()

		pause, idle := swapGap(m.links.count()), swapInterval/2+rand.N(swapInterval)
		if err == nil {
			retry = minRedial
			relayUntil = m.keepRelay(ctx, l.peer, relayUntil)
		} else if ctx.Err() == nil {
			m.roundFailed(l.peer, err, lastErr == nil)
			idle, retry = retry, min(2*retry, maxRedial)
		}
		lastErr = err
		sleep(ctx, pause)
		select {
		case <-l.wake:
		case <-time.After(idle):
			l.swap(true)
		case <-ctx.Done():
		}
	}
}

func (m *Mesh) roundFailed(id peer.ID, err error, first bool) {
	m.metrics.failures.Inc()
	name := m.journal.View().Handle(id)
	reset, _ := errors.AsType[*network.StreamError](err)
	switch {
	case first && reset != nil && reset.ErrorCode == codeEjected:
		m.log.Error("a peer says that this node has been ejected from the mesh", "peer", name)
	case first && errors.Is(err, errUndelivered):
		m.log.Warn("a peer did not deliver the blocks that it announced", "peer", name, "error", err)
	default:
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

func sleep(ctx context.Context, d time.Duration) {
	select {
	case <-time.After(d):
	case <-ctx.Done():
	}
}
