package p2p

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/idmesh/idmesh/p2p/journal"
)

var (
	errUndelivered  = errors.New("announced blocks were not delivered")
	errLeaseYielded = errors.New("the peer is slow, and another offers the same log")
)

// round asks a peer for its heads and fetches all that they show is lacking.
func (m *Mesh) round(ctx context.Context, from peer.ID, all bool) error {
	asked, loss := m.timing.now(), m.ownLog.current()
	req := headsRequest{Digest: m.journal.View().Digest(), All: all}
	if m.journal.View().LacksHandover() {
		req.Digest = journal.Digest{} // the digest leaves out blocks that only a root names
	}
	var held []statement
	if all {
		req.Held, held = m.statements.summarise()
	}
	s, err := request(ctx, m.host, from, headsProtocol, req)
	if err != nil {
		return err
	}
	answer, err := receive[headsAnswer](s, maxAnswer)
	s.finish(err)
	if err != nil {
		return err
	}
	defer m.statements.updateFreshness()
	arrived, before := m.timing.now(), m.journal.View()
	m.compareClocks(from, answer, asked, arrived)
	if err := m.acceptStatements(answer.Statements, from, arrived); err != nil {
		return err
	}
	if err := m.acceptDeltas(answer.Deltas, held, from, arrived); err != nil {
		return err
	}
	err = m.fetchOffers(ctx, from, answer.Offers)
	if !m.journal.View().SameMembership(before) {
		// Some statements may be of members that only the fetch made known.
		err = cmp.Or(err, m.acceptStatements(answer.Statements, from, arrived))
	}
	if err != nil {
		return err
	}
	return errors.Join(m.noteAnswer(loss, from, answer.Offers), m.gate.markMembershipKnown())
}

// compareClocks measures skew by the time in the peer's own statement, which the peer
// made between asked and arrived. Only a time outside that span counts, so a slow link
// is never taken for a wrong clock. The statement's signature is not checked, since
// the connection has authenticated the peer.
func (m *Mesh) compareClocks(from peer.ID, answer headsAnswer, asked, arrived time.Time) {
	l := m.links.get(from)
	if l == nil || len(answer.Statements) == 0 {
		return
	}
	_, _ = parseStatementIf(m.journal.Genesis().MeshID(), answer.Statements[0], func(s statement) bool {
		if stated := time.UnixMilli(s.Time); s.Origin == from {
			l.skew.Store(int64(max(stated.Sub(arrived), min(stated.Sub(asked), 0))))
		}
		return false
	})
}

func (m *Mesh) acceptStatements(statements [][]byte, from peer.ID, arrived time.Time) error {
	// An honest peer has at most one for each member, and perhaps a few more
	// members than this node knows.
	for _, raw := range statements[:min(len(statements), 2*len(m.journal.View().Members())+dialTarget)] {
		if err := m.acceptIfNew(raw, from, arrived); err != nil {
			return err
		}
	}
	return nil
}

// acceptIfNew verifies a statement only if it is newer than the one held.
func (m *Mesh) acceptIfNew(raw []byte, from peer.ID, arrived time.Time) error {
	s, err := parseStatementIf(m.journal.Genesis().MeshID(), raw, m.statements.lacks)
	if errors.Is(err, errUnwanted) {
		return nil
	}
	if err != nil {
		m.metrics.invalid.Inc()
		return fmt.Errorf("a bad statement: %w", err)
	}
	m.acceptStatement(s, arrived, s.Origin != from)
	return nil
}

// acceptDeltas skips a delta that gives a bad statement, and goes on. The sender may
// be honest: see [contentChecksum].
func (m *Mesh) acceptDeltas(deltas []delta, held []statement, from peer.ID, arrived time.Time) error {
	for _, d := range deltas[:min(len(deltas), len(held))] {
		raw, err := d.apply(held)
		if err != nil {
			m.metrics.invalid.Inc()
			return err
		}
		if err := m.acceptIfNew(raw, from, arrived); err != nil {
			m.log.Debug("applying a delta", "peer", from, "error", err)
		}
	}
	return nil
}

// fetchOffers takes this node's own log first, since it may not know that it
// lacks any, and then the founder's, which says whose logs count. The rest go in
// random order, so that one log that keeps failing does not starve the same others
// each time.
func (m *Mesh) fetchOffers(ctx context.Context, from peer.ID, offers []offer) error {
	rank := map[peer.ID]int{m.journal.View().Founder(): -1, m.journal.Self(): -2}
	rand.Shuffle(len(offers), func(i, k int) { offers[i], offers[k] = offers[k], offers[i] })
	slices.SortStableFunc(offers, func(a, b offer) int { return cmp.Compare(rank[a.Origin], rank[b.Origin]) })

	// A steward's log can admit an origin that was passed over; so go again.
	for fetched := true; fetched; {
		fetched = false
		for i, o := range offers {
			want, err := m.lacking(o)
			if err != nil {
				return err
			}
			if len(want) == 0 {
				continue
			}
			if err := m.fetchOffer(ctx, from, o); err != nil {
				return err
			}
			offers[i].Heads, fetched = nil, true
		}
	}
	return nil
}

// lacking returns the offered heads that could count and are not held.
func (m *Mesh) lacking(o offer) (want []journal.Head, err error) {
	err = m.journal.Read(func(s *journal.Snapshot) error {
		for _, head := range o.Heads[:min(len(o.Heads), journal.MaxHeads)] {
			if s.Wants(o.Origin, head.Height) && !s.Holds(o.Origin, head.ID) {
				want = append(want, head)
			}
		}
		return nil
	})
	return want, err
}

func (m *Mesh) fetchOffer(ctx context.Context, from peer.ID, o offer) (err error) {
	l, err := m.leases.take(ctx, o.Origin, from)
	if err != nil {
		return err
	}
	defer func() { m.leases.end(l, err == nil || errors.Is(err, errLeaseYielded)) }()

	want, err := m.lacking(o) // the link that this one waited for may have brought it all
	if err != nil || len(want) == 0 {
		return err
	}
	if err := m.fetch(ctx, l, want); errors.Is(err, errLeaseYielded) {
		return err
	} else if err != nil {
		return fmt.Errorf("%w: %w", errUndelivered, err)
	}
	if want, err = m.lacking(o); err == nil && len(want) > 0 {
		return errUndelivered
	}
	return err
}
