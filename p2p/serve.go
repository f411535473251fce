package p2p

import (
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/protocol"

	"github.com/idmesh/idmesh/p2p/journal"
)

type headsRequest struct {
	Digest journal.Digest `cbor:"1,keyasint"`
	// All asks for every member's statement, not only the peer's own.
	All bool `cbor:"2,keyasint,omitempty"`
	// Held narrows All to the statements that the asker lacks.
	Held *summary `cbor:"3,keyasint,omitempty"`
}

type headsAnswer struct {
	Statements [][]byte `cbor:"1,keyasint"`
	// Offers is empty if the digests are equal.
	Offers []offer `cbor:"2,keyasint,omitempty"`
	// Deltas are further statements, for a request with a summary.
	Deltas []delta `cbor:"3,keyasint,omitempty"`
}

type offer struct {
	Origin peer.ID        `cbor:"1,keyasint"`
	Heads  []journal.Head `cbor:"2,keyasint"`
}

// blocksRequest is answered with one block a frame, until the stream ends.
type blocksRequest struct {
	Origin peer.ID           `cbor:"1,keyasint"`
	Want   []journal.BlockID `cbor:"2,keyasint"`
	Have   []journal.BlockID `cbor:"3,keyasint"`
}

// setHandler sets a handler that Close waits for.
func (m *Mesh) setHandler(p protocol.ID, handler network.StreamHandler) {
	m.host.SetStreamHandler(p, func(raw network.Stream) {
		if !m.serving.TryRLock() {
			_ = raw.Reset()
			return
		}
		defer m.serving.RUnlock()
		handler(raw)
	})
}

// handle serves a protocol to members, each within its quota.
func (m *Mesh) handle(p protocol.ID, serve func(*stream) error) {
	m.setHandler(p, func(raw network.Stream) {
		from := raw.Conn().RemotePeer()
		serve := serve
		switch member, _ := m.journal.View().Member(from); {
		case m.gate.admits(from):
		case member.Role == journal.RoleEjected && !m.gate.isBlocked(from):
			serve = func(s *stream) error { return m.serveEjected(s, from) }
		default:
			m.metrics.refusals.Inc()
			_ = raw.ResetWithError(codeOutsider)
			m.askUnknownPeer(from)
			return
		}
		s := wrap(m.ctx, raw)
		err := m.quotas.run(m.ctx, from, func() error { return serve(s) })
		if err != nil {
			m.log.Debug("serving a peer", "peer", from, "protocol", p, "error", err)
		}
		s.finish(err)
	})
}

func (m *Mesh) serveHeads(s *stream) error {
	req, err := receive[headsRequest](s, maxRequest)
	if err != nil {
		return err
	}
	own, v, err := m.signer.newStatement()
	if err != nil {
		return err
	}
	answer := headsAnswer{Statements: [][]byte{own}}
	if req.All {
		whole, deltas := m.statements.newerThan(req.Held)
		answer.Statements, answer.Deltas = append(answer.Statements, whole...), deltas
	}
	if req.Digest != v.Digest() {
		for _, member := range v.Members() {
			if heads := v.Offer(member.ID); len(heads) > 0 {
				answer.Offers = append(answer.Offers, offer{member.ID, heads})
			}
		}
	}
	return s.send(answer)
}

func (m *Mesh) serveBlocks(s *stream) error {
	req, err := receive[blocksRequest](s, maxRequest)
	if err != nil {
		return err
	}
	return m.sendBlocks(s, req)
}

func (m *Mesh) sendBlocks(s *stream, req blocksRequest) error {
	var frames []byte
	for block, err := range m.journal.Missing(req.Origin, req.Want, req.Have) {
		if err != nil {
			return err
		}
		m.metrics.servedBytes.Add(float64(len(block)))
		if frames = appendFrame(frames, block); len(frames) >= sendBatch {
			if err := s.writeFrames(frames); err != nil {
				return err
			}
			frames = frames[:0]
		}
	}
	return s.writeFrames(frames)
}
