package client

import (
	"context"
	"io"
	"net/http"

	"github.com/idmesh/idmesh/node/wire"
)

// Status describes the node and its copy of the mesh.
func (c *Client) Status(ctx context.Context) (wire.Status, error) {
	return call[wire.Status](ctx, c, http.MethodGet, "/v1/status", nil)
}

// Peers returns the present and former members, the node itself included.
func (c *Client) Peers(ctx context.Context) ([]wire.Peer, error) {
	answer, err := call[wire.Peers](ctx, c, http.MethodGet, "/v1/peers", nil)
	return answer.Peers, err
}

// Invite makes a single-use invite. The node must be the founder or a steward.
func (c *Client) Invite(ctx context.Context, r wire.InviteRequest) (wire.Invite, error) {
	return create[wire.Invite](ctx, c, "/v1/invites", r)
}

func (c *Client) changePeer(ctx context.Context, node, verb string, body any) (wire.Peer, error) {
	return call[wire.Peer](ctx, c, http.MethodPost, "/v1/peers/"+segment(node)+"/"+verb, body)
}

// Eject removes a member, given by name or peer id, for good.
func (c *Client) Eject(ctx context.Context, node string, cut wire.Cut) (wire.Peer, error) {
	return c.changePeer(ctx, node, "eject", cut)
}

// Promote makes a member a steward. The node must be the founder.
func (c *Client) Promote(ctx context.Context, node string) (wire.Peer, error) {
	return c.changePeer(ctx, node, "promote", nil)
}

// Demote dismisses a steward. The node must be the founder.
func (c *Client) Demote(ctx context.Context, node string, cut wire.Cut) (wire.Peer, error) {
	return c.changePeer(ctx, node, "demote", cut)
}

// Rename changes a member's name or public URL.
func (c *Client) Rename(ctx context.Context, node string, r wire.Rename) (wire.Peer, error) {
	return c.changePeer(ctx, node, "rename", r)
}

// Block stops this node's connections to a peer, whose records still arrive
// through others.
func (c *Client) Block(ctx context.Context, node string) (wire.Peer, error) {
	return c.changePeer(ctx, node, "block", nil)
}

// Unblock undoes [Client.Block].
func (c *Client) Unblock(ctx context.Context, node string) (wire.Peer, error) {
	return c.changePeer(ctx, node, "unblock", nil)
}

// CreateAPIKey returns a new key. The node keeps only its hash.
func (c *Client) CreateAPIKey(ctx context.Context, r wire.APIKeyRequest) (wire.APIKey, error) {
	return create[wire.APIKey](ctx, c, "/v1/apikeys", r)
}

// APIKeys lists the node's keys, without their secrets.
func (c *Client) APIKeys(ctx context.Context) ([]wire.APIKey, error) {
	answer, err := call[wire.APIKeys](ctx, c, http.MethodGet, "/v1/apikeys", nil)
	return answer.Keys, err
}

// RevokeAPIKey deletes the key with the given id.
func (c *Client) RevokeAPIKey(ctx context.Context, id string) (wire.APIKey, error) {
	return call[wire.APIKey](ctx, c, http.MethodDelete, "/v1/apikeys/"+segment(id), nil)
}

// ConfirmAPIKey lets a key that a restore has held work again.
func (c *Client) ConfirmAPIKey(ctx context.Context, id string) (wire.APIKey, error) {
	return call[wire.APIKey](ctx, c, http.MethodPost, "/v1/apikeys/"+segment(id)+"/confirm", nil)
}

// AcceptLoss has a node that may lack part of its own log stop waiting for the other
// members, and vouch for what it holds. Revocations that it has lost stay lost.
func (c *Client) AcceptLoss(ctx context.Context) error {
	_, err := call[wire.OK](ctx, c, http.MethodPost, "/v1/loss/accept", nil)
	return err
}

// Journal returns a stream of the node's journal, for a backup. It is of no use
// without the vault's files; see [github.com/idmesh/idmesh/node.Backup]. The stream
// may take any time, but fails if the node falls silent.
func (c *Client) Journal(ctx context.Context) (io.ReadCloser, error) {
	return c.openSlow(ctx, http.MethodGet, "/v1/backup", nil)
}

// Checks has the node examine itself. It reads its whole store to do so, which may
// take any time, but fails if the node falls silent.
func (c *Client) Checks(ctx context.Context) ([]wire.Check, error) {
	body, err := c.openSlow(ctx, http.MethodGet, "/v1/checks", nil)
	if err != nil {
		return nil, err
	}
	answer, err := decode[wire.Checks](c, body)
	return answer.Checks, err
}
