package client

import (
	"context"
	"net/http"

	"github.com/idmesh/idmesh/node/wire"
)

// ServiceMetadata returns what a service tells its clients by RFC 9728: its audience,
// and where to get a token. It needs no API key.
func (c *Client) ServiceMetadata(ctx context.Context, name string) (wire.ProtectedResource, error) {
	return call[wire.ProtectedResource](ctx, c, http.MethodGet, "/v1/services/"+segment(name)+"/metadata", nil)
}
