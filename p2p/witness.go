package p2p

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/protocol"
)

const witnessProtocol protocol.ID = "/idmesh/witness/1"

type witnessRequest struct {
	Text string `cbor:"1,keyasint"`
}

type witnessAnswer struct {
	Signature []byte `cbor:"1,keyasint,omitempty"`
	Refusal   string `cbor:"2,keyasint,omitempty"`
}

// ServeWitness has cosign answer the members that ask this node to sign a text. Its
// error is sent to the asker. The mesh does not know what the text means.
func (m *Mesh) ServeWitness(cosign func(ctx context.Context, text string) (signature []byte, err error)) {
	m.handle(witnessProtocol, func(s *stream) error {
		req, err := receive[witnessRequest](s, maxRequest)
		if err != nil {
			return err
		}
		var answer witnessAnswer
		if answer.Signature, err = cosign(m.ctx, req.Text); err != nil {
			answer.Refusal = err.Error()
		}
		return s.send(answer)
	})
}

// AskWitness asks a connected member to sign a text. The caller checks the signature.
func (m *Mesh) AskWitness(ctx context.Context, member peer.ID, text string) (signature []byte, err error) {
	s, err := request(ctx, m.host, member, witnessProtocol, witnessRequest{text})
	if err != nil {
		if speaks, _ := m.host.Peerstore().GetProtocols(member); len(speaks) > 0 && !slices.Contains(speaks, witnessProtocol) {
			return nil, errors.New("it runs an older idmesh, or is still starting")
		}
		return nil, err
	}
	answer, err := receive[witnessAnswer](s, maxRequest)
	if s.finish(err); err == nil && answer.Signature == nil {
		err = fmt.Errorf("it says %.200q", answer.Refusal)
	}
	return answer.Signature, err
}
