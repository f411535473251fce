package p2p

import (
	"context"
	"errors"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/idmesh/idmesh/p2p/journal"
)

// ErrBehind is the error of [Mesh.Ask] when the node knows that it lacks blocks.
var ErrBehind = errors.New("this node is still catching up with the mesh")

// AsOf returns the latest time up to which v is known to hold origin's whole
// log, or zero. It takes a view so that an answer is never credited with the
// freshness of blocks that arrived while it was being read. For this node's own
// log it is the present, except during a [Loss].
func (m *Mesh) AsOf(v *journal.View, origin peer.ID) time.Time {
	p := m.statements.get(origin) // read before the clock, so that p.asOf cannot be later than now
	now := m.timing.now().UTC().Truncate(time.Millisecond)
	if origin == m.journal.Self() {
		return m.ownLog.asOf(v, now)
	}
	// A time that lies ahead was recorded before this node's clock was set back.
	var asOf time.Time
	if written := v.LastBlockTime(origin); !written.After(now) {
		asOf = written
	}
	if stated := time.UnixMilli(p.asOf).UTC(); p.asOf > 0 && v.Size(origin) >= p.heldBy && stated.After(asOf) && !stated.After(now) {
		asOf = stated
	}
	return asOf
}

// KnownHeight returns the height of origin's log in v, or that of the origin's
// latest statement if it is higher and could count.
func (m *Mesh) KnownHeight(v *journal.View, origin peer.ID) uint64 {
	height := v.Log(origin).Height()
	if v.IsMember(origin) {
		for _, head := range m.statements.get(origin).latest.Heads {
			height = max(height, head.Height)
		}
	}
	return height
}

// Behind reports whether the node has yet to see its own admission, has a [Loss]
// about which no member has answered, or is fetching blocks from a peer that is
// really delivering them.
func (m *Mesh) Behind() bool {
	_, joined := m.journal.View().Member(m.journal.Self())
	return !joined || m.ownLog.unanswered() || m.leases.anyLive()
}

// CaughtUp reports whether there has been a call since Start at which the node
// was not behind. Unlike [Mesh.Behind] it does not flicker under load.
func (m *Mesh) CaughtUp() bool {
	if !m.caughtUp.Load() && !m.Behind() {
		m.caughtUp.Store(true)
	}
	return m.caughtUp.Load()
}

// Ask swaps heads with every connected member and fetches what is lacking. It
// returns as soon as satisfied does, and within a second. Callers that are
// waiting share the next swap.
//
// A nil error with satisfied still false means that no reachable member has
// more to give. [ErrBehind] means that one has, and time ran out.
func (m *Mesh) Ask(ctx context.Context, satisfied func() bool) error {
	m.metrics.asks.Inc()
	deadline := time.NewTimer(m.timing.askWait)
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

// acceptStatement acts on a verified statement.
func (m *Mesh) acceptStatement(s statement, arrived time.Time, secondHand bool) {
	switch {
	case s.Origin == m.journal.Self():
		m.signer.continueAfter(s)
		m.copies.checkStatement(s)
	case !m.journal.View().IsMember(s.Origin) && !m.gate.admits(s.Origin):
	case m.statements.record(s, arrived, secondHand):
		m.links.addressChanged(s.Origin)
	}
}
