package client

import (
	"context"
	"net/http"

	"github.com/idmesh/idmesh/node/wire"
)

// Roots returns the roots that the node has accepted, and any rivals.
func (c *Client) Roots(ctx context.Context) (wire.Roots, error) {
	return call[wire.Roots](ctx, c, http.MethodGet, "/v1/root", nil)
}

// ProposeRoot returns the next root, for the root's keys to sign. It changes nothing.
func (c *Client) ProposeRoot(ctx context.Context, change wire.RootChange) (wire.ProposedRoot, error) {
	return call[wire.ProposedRoot](ctx, c, http.MethodPost, "/v1/root/proposals", change)
}

// SubmitRoot makes a signed proposal the mesh's root. It is safe to repeat.
func (c *Client) SubmitRoot(ctx context.Context, s wire.RootSubmission) (wire.Roots, error) {
	return call[wire.Roots](ctx, c, http.MethodPost, "/v1/root", s)
}

// AcknowledgeRivalRoots stops the node's alarm about the rivals that it holds now.
func (c *Client) AcknowledgeRivalRoots(ctx context.Context) (wire.Roots, error) {
	return call[wire.Roots](ctx, c, http.MethodPost, "/v1/root/acknowledge", nil)
}
