package p2p

import (
	"context"
	"errors"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
)

// ErrBehind is the error of [Mesh.Ask] when the node knows that it lacks blocks.
var ErrBehind = errors.New("this node is still catching up with the mesh")

// AsOf returns the latest time up to which this node is known to hold origin's
// whole log, or zero.
func (m *Mesh) AsOf(origin peer.ID) time.Time {
	if origin == m.journal.Self() {
		return time.Now().UTC().Truncate(time.Millisecond)
	}
	asOf := m.journal.View().LastBlockTime(origin)
	if stated := m.book.page(origin).asOf; stated > 0 && time.UnixMilli(stated).After(asOf) {
		return time.UnixMilli(stated).UTC()
	}
	return asOf
}

// Behind reports whether the node has yet to see its own admission, or is
// fetching blocks from a peer that is really delivering them.
func (m *Mesh) Behind() bool {
	_, joined := m.journal.View().Member(m.journal.Self())
	return !joined || m.leases.anyLive()
}

// Ask swaps heads with every connected member and fetches what is lacking. It
// returns as soon as satisfied does, and within a second. Callers that are
// waiting share the next swap.
//
// A nil error with satisfied still false means that no reachable member has
// more to give. [ErrBehind] means that one has, and time ran out.
func (m *Mesh) Ask(ctx context.Context, satisfied func() bool) error {
	m.metrics.asks.Inc()
	deadline := time.NewTimer(askWait)
	defer deadline.Stop()
	for rounds, expired := m.links.swapAll(), false; len(rounds) > 0 && !expired; {
		// Freshness changes with no new view, and any round may bring it.
		v, swapped := m.journal.View(), m.links.swapped()
		if satisfied() {
			return nil
		}
		select {
		case <-rounds[0]:
			rounds = rounds[1:]
		case <-swapped:
		case <-v.Superseded():
		case <-deadline.C:
			expired = true
		case <-ctx.Done():
			return ctx.Err()
		}
		if expired && !satisfied() && m.Behind() {
			return ErrBehind
		}
	}
	if _, joined := m.journal.View().Member(m.journal.Self()); !satisfied() && !joined {
		return ErrBehind
	}
	return nil
}

// hear takes in a verified statement, and reports whether it was news.
func (m *Mesh) hear(s statement, secondHand bool) bool {
	if s.Origin == m.journal.Self() {
		m.herald.outrun(s)
		return false
	}
	if !m.journal.View().IsMember(s.Origin) && !m.gate.admits(s.Origin) {
		return false
	}
	newest, moved := m.book.note(s, secondHand)
	if moved {
		m.links.moved(s.Origin)
	}
	return newest
}
