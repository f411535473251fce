package receipt

import (
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node/wire"
)

// Describe returns a receipt with its statement and signers as the API and the commands print them.
func Describe(receipt []byte, s Statement, signers []peer.ID) wire.KeyReceipt {
	d := wire.KeyReceipt{
		Receipt: string(receipt), Mesh: s.Mesh, DID: s.Key.DID(), Agent: s.Subject(), Handle: s.Handle,
		Status: string(identity.Active), Time: s.Time,
	}
	if s.Message != nil {
		d.MessageSHA256 = s.Message.String()
	}
	for _, signer := range signers {
		d.Signers = append(d.Signers, signer.String())
	}
	return d
}
