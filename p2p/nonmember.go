package p2p

import (
	"context"
	"slices"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/idmesh/idmesh/p2p/journal"
)

// The gate has two exceptions, for when two nodes disagree about membership and
// each lacks what would settle it. Neither gives an outsider any record.
// Roots pass the gate too; see roots.go.

// serveEjected lets a former member fetch the blocks up to its own ejection and
// no others. Without that proof it would go on acknowledging writes that nobody
// will ever take.
func (m *Mesh) serveEjected(s *stream, from peer.ID) error {
	notice := m.journal.View().Notice(from)
	if s.Protocol() == headsProtocol {
		if _, err := receive[headsRequest](s, maxRequest); err != nil {
			return err
		}
		var answer headsAnswer
		for origin, head := range notice {
			answer.Offers = append(answer.Offers, offer{origin, []journal.Head{head}})
		}
		return s.send(answer)
	}
	req, err := receive[blocksRequest](s, maxRequest)
	if err != nil {
		return err
	}
	head, noticed := notice[req.Origin]
	req.Want = slices.DeleteFunc(req.Want, func(id journal.BlockID) bool { return !noticed || id != head.ID })
	return m.sendBlocks(s, req)
}

// askUnknownPeer fetches from a peer that takes this node for a member, but that this
// node does not know. If this node was away or has lost its journal, that peer may be
// the only source of its own admission. Blocks are signed, so the peer needs no trust,
// and it gets no grace period in which to hold up other fetches.
func (m *Mesh) askUnknownPeer(id peer.ID) {
	if m.gate.isBlocked(id) || !m.unknownPeers.Allow() || !m.askingUnknownPeer.TryLock() {
		return
	}
	defer m.askingUnknownPeer.Unlock()
	m.leases.denyGrace(id)
	defer m.leases.forget(id)
	ctx, cancel := context.WithTimeout(m.ctx, m.timing.outsiderGrace)
	defer cancel()
	s, err := request(ctx, m.host, id, headsProtocol, headsRequest{})
	if err != nil {
		return
	}
	answer, err := receive[headsAnswer](s, maxAnswer)
	if s.finish(err); err == nil {
		err = m.fetchOffers(ctx, id, answer.Offers)
	}
	m.log.Debug("asked an unknown peer for blocks", "peer", id, "error", err)
}
