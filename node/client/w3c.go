package client

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"

	jsonv2 "github.com/go-json-experiment/json"

	"github.com/idmesh/idmesh/anchors"
	"github.com/idmesh/idmesh/node/wire"
)

// ResolveDID resolves a did:key, a did:pkh or the did:web of a member's agent. A
// DID that is deactivated gives an [*Error] with the code "deactivated".
func (c *Client) ResolveDID(ctx context.Context, did string) (wire.DIDResolution, error) {
	return call[wire.DIDResolution](ctx, c, http.MethodGet, "/1.0/identifiers/"+segment(did), nil)
}

// Credential returns an anchor as a W3C Verifiable Credential, whose proof this
// client has checked. The node must be the anchor's issuer, with a public URL.
func (c *Client) Credential(ctx context.Context, id anchors.ID) (json.RawMessage, error) {
	credential, err := c.get(ctx, "/v1/credentials/"+id.String())
	if err != nil {
		return nil, err
	}
	if _, err := anchors.CredentialIssuer(credential); err != nil {
		return nil, fmt.Errorf("the node sent a bad credential: %w", err)
	}
	var stated struct {
		ID string `json:"id"`
	}
	if jsonv2.Unmarshal(credential, &stated) != nil || stated.ID != id.CredentialID() {
		return nil, errors.New("the node sent the credential of another anchor")
	}
	return credential, nil
}
