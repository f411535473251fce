package api

import (
	"net/http"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/internal/receipt"
	"github.com/idmesh/idmesh/node/internal/apikey"
	"github.com/idmesh/idmesh/node/internal/openapi"
	"github.com/idmesh/idmesh/node/internal/witness"
	"github.com/idmesh/idmesh/node/wire"
)

func (s *server) receiptRoutes() []route {
	return []route{
		{
			pattern: "POST /v1/receipts", access: reader, handle: s.makeReceipt,
			doc: openapi.Operation{
				ID: "makeReceipt", Summary: "Get proof, signed by several members, that a key is active now",
				Takes: openapi.Of[wire.ReceiptRequest](), Strict: true, Gives: openapi.Of[wire.KeyReceipt](), Refuses: []int{404, 409},
			},
		},
	}
}

func (s *server) makeReceipt(c *call) (int, any, error) {
	req, err := decode[wire.ReceiptRequest](c, strictly)
	if err != nil {
		return 0, nil, err
	}
	r, err := parseReceiptRequest(req)
	if err != nil {
		return 0, nil, err
	}
	scope, _ := s.scopeOf(c) // with no good key, the caller is a stranger
	r.Keyed = scope != apikey.Scope{}
	statement, signatures, err := s.Witness.Make(s.chargeLookUp(c), r)
	if err != nil {
		return 0, nil, err
	}
	note, err := receipt.Join(statement, signatures)
	signers := make([]peer.ID, len(signatures))
	for i, signature := range signatures {
		signers[i] = signature.Member
	}
	return http.StatusOK, receipt.Describe(note, statement, signers), err
}

func parseReceiptRequest(req wire.ReceiptRequest) (r witness.Request, err error) {
	if err := require("query", req.Query); err != nil {
		return r, err
	}
	if r.Query, err = identity.ParseQuery(req.Query); err != nil {
		return r, invalid("query: %v", err)
	}
	if req.MessageSHA256 != "" {
		digest, err := receipt.ParseDigest(req.MessageSHA256)
		if r.Message = &digest; err != nil {
			return r, invalid("message_sha256: %v", err)
		}
	}
	if r.Witnesses = receipt.DefaultWitnesses; req.Witnesses != nil {
		r.Witnesses = *req.Witnesses
	}
	if r.Witnesses < 0 || r.Witnesses > receipt.MaxWitnesses {
		return r, invalid("witnesses must be from 0 to %d", receipt.MaxWitnesses)
	}
	return r, nil
}
