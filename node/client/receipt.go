package client

import (
	"context"
	"net/http"

	"github.com/idmesh/idmesh/node/wire"
)

// MakeReceipt has the node and some other members sign that a key is active now.
func (c *Client) MakeReceipt(ctx context.Context, r wire.ReceiptRequest) (wire.KeyReceipt, error) {
	return call[wire.KeyReceipt](ctx, c, http.MethodPost, "/v1/receipts", r)
}
