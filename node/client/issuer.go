package client

import (
	"context"
	"net/http"

	"github.com/idmesh/idmesh/node/wire"
)

// RotateIssuer has the node's issuer key sign a successor, which inherits the trust in it.
// It needs an admin's key. The node looks at every anchor first, which may take any time.
func (c *Client) RotateIssuer(ctx context.Context, r wire.RotateIssuerRequest) (wire.RotatedIssuer, error) {
	body, err := c.openSlow(ctx, http.MethodPost, "/v1/issuer/rotate", r)
	if err != nil {
		return wire.RotatedIssuer{}, err
	}
	return decode[wire.RotatedIssuer](c, body)
}

// RevokeIssuer has an issuer key of the node revoke itself, for good. It needs an admin's
// key. A request that names its key can be repeated. The node finishes a reissue by itself
// if the call is cut short.
func (c *Client) RevokeIssuer(ctx context.Context, r wire.RevokeIssuerRequest) (wire.RevokedIssuer, error) {
	body, err := c.openSlow(ctx, http.MethodPost, "/v1/issuer/revoke", r)
	if err != nil {
		return wire.RevokedIssuer{}, err
	}
	return decode[wire.RevokedIssuer](c, body)
}
