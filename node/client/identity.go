package client

import (
	"cmp"
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"time"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node/wire"
)

// Resolve looks up a DID, key, address, "agent_id@node" or local agent id. If
// maxAge is positive the node refuses, with code "stale", rather than answer
// from a copy older than that. Only [identity.Active] means yes.
func (c *Client) Resolve(ctx context.Context, query string, maxAge time.Duration) (wire.Resolution, error) {
	path := "/v1/resolve/" + segment(query)
	if ages := c.ages(maxAge); len(ages) > 0 {
		path += "?" + ages.Encode()
	}
	found, err := call[wire.Resolution](ctx, c, http.MethodGet, path, nil)
	if err = cmp.Or(err, c.checkMembershipHeeded(found.Status, found.MembershipAsOf != nil)); err != nil {
		return wire.Resolution{}, err
	}
	return found, nil
}

// History returns every change to the keys of a local agent id or "agent_id@node",
// the latest first.
func (c *Client) History(ctx context.Context, agent string) (wire.History, error) {
	path := "/v1/agents/" + segment(agent) + "/history"
	history, err := call[wire.History](ctx, c, http.MethodGet, path, nil)
	for err == nil && len(history.Steps) < history.Total {
		var page wire.History
		page, err = callPatiently[wire.History](ctx, c, http.MethodGet, fmt.Sprintf("%s?offset=%d", path, len(history.Steps)), nil)
		if err == nil && (page.Total != history.Total || len(page.Steps) == 0 || len(history.Steps)+len(page.Steps) > page.Total) {
			err = errors.New("the history changed while it was being read, or the node is too old to send it in pages")
		}
		history.Steps = append(history.Steps, page.Steps...)
	}
	if err != nil {
		return wire.History{}, err
	}
	return history, nil
}

func identityPath(agent identity.AgentID) string {
	return "/api/v1/agents/" + agent.String() + "/identity"
}

// Register makes key the agent's key, until expires or, if that is zero, for as long
// as the node allows. It also proves a key that the agent claimed by a rotation without proof.
func (c *Client) Register(ctx context.Context, agent identity.AgentID, key *identity.PrivateKey, expires time.Time) (wire.Identity, error) {
	return c.register(ctx, agent, key, expires, nil)
}

func (c *Client) register(ctx context.Context, agent identity.AgentID, key *identity.PrivateKey, expires time.Time, recovery *wire.Protection) (wire.Identity, error) {
	offer, err := call[wire.Challenge](ctx, c, http.MethodPost, identityPath(agent), wire.RegisterRequest{
		PublicKey:    key.Public().String(),
		KeyAlgorithm: string(key.Public().Algorithm()),
		KeyExpiresAt: formatExpiry(expires),
		Recovery:     recovery,
	})
	if err != nil {
		return wire.Identity{}, err
	}
	binding := identity.Binding{Mesh: offer.MeshID, Home: offer.Home, Agent: agent, Key: key.Public()}
	nonce, err := hex.DecodeString(offer.Nonce)
	if err != nil || len(nonce) != len(identity.Nonce{}) || binding.Challenge(identity.Nonce(nonce)).String() != offer.Challenge {
		return wire.Identity{}, errors.New("the node's challenge is not bound to this agent and key, so it was not signed")
	}
	return create[wire.Identity](ctx, c, identityPath(agent)+"/challenge", wire.ChallengeResponse{
		Challenge: offer.Challenge,
		Signature: identity.FormatSignature(binding.Prove(key, identity.Nonce(nonce)).Signature),
	})
}

// Rotate makes next the successor of old, with proof by both keys. Store next
// durably first, and after an unknown outcome call again with the same keys:
// a key that signs two successors is in conflict for good.
func (c *Client) Rotate(ctx context.Context, agent identity.AgentID, old, next *identity.PrivateKey, expires time.Time) (wire.Identity, error) {
	return c.RotateWithOverlap(ctx, agent, old, next, expires, 0)
}

// RotateWithOverlap is [Client.Rotate], but old goes on passing the nodes' access
// decision for overlap, which is at most [identity.MaxOverlap]. Its status is rotated
// at once, so [Standing] and [Client.Verify] refuse it.
func (c *Client) RotateWithOverlap(ctx context.Context, agent identity.AgentID, old, next *identity.PrivateKey, expires time.Time, overlap time.Duration) (wire.Identity, error) {
	home, err := c.Status(ctx)
	if err != nil {
		return wire.Identity{}, err
	}
	var until time.Time
	var untilMS *int64
	if overlap != 0 {
		until = time.Now().Add(overlap)
		untilMS = new(until.UnixMilli())
	}
	binding := identity.Binding{Mesh: home.MeshID, Home: home.PeerID, Agent: agent, Key: next.Public()}
	rotated, err := call[wire.Identity](ctx, c, http.MethodPost, identityPath(agent)+"/rotate", wire.RotateRequest{
		Action:          "rotate",
		NewPublicKey:    next.Public().String(),
		OldPublicKey:    old.Public().String(),
		OverlapUntilMS:  untilMS,
		Signature:       identity.FormatSignature(identity.SignOverlappingRotation(old, next.Public(), until).Signature),
		NewKeySignature: identity.FormatSignature(binding.Prove(next, identity.RotationNonce(old.Public())).Signature),
		KeyExpiresAt:    formatExpiry(expires),
	})
	if refusal, ok := errors.AsType[*Error](err); ok && refusal.Code == "already_rotated" {
		return c.Identity(ctx, agent.String()) // an earlier call went through
	}
	return rotated, err
}

// Identity returns the present key of a local agent id or "agent_id@node". The
// node refuses with 404 if there is none, or if that key is over.
func (c *Client) Identity(ctx context.Context, agent string) (wire.Identity, error) {
	return call[wire.Identity](ctx, c, http.MethodGet, "/api/v1/agents/"+segment(agent)+"/identity", nil)
}

// RevokeKey ends key everywhere and for good. Any node takes it, with no API key.
func (c *Client) RevokeKey(ctx context.Context, key *identity.PrivateKey) (wire.RevokedKey, error) {
	return call[wire.RevokedKey](ctx, c, http.MethodPost, "/v1/keys/revoke", wire.RevokeKeyRequest{
		Action:    "revoke",
		PublicKey: key.Public().String(),
		Signature: identity.FormatSignature(identity.SignRevocation(key).Signature),
	})
}

// ForceRevoke ends an agent's key without its signature. It needs an admin of
// the agent's home, and reason becomes public to the mesh.
func (c *Client) ForceRevoke(ctx context.Context, agent identity.AgentID, reason string) (wire.Identity, error) {
	return call[wire.Identity](ctx, c, http.MethodPost, identityPath(agent)+"/revoke", wire.ForceRevokeRequest{Reason: reason})
}

// VerifySignature asks whether signature is the agent's, over the canonical form
// of the JSON payload. The agent is a local id or "agent_id@node". The verdict is
// valid only if the key is active, though the node would pass an unproven one.
//
// It is for RFC-0018's detached signatures; for events, use [Client.Verify].
func (c *Client) VerifySignature(ctx context.Context, agent string, payload, signature []byte) (wire.Verdict, error) {
	verdict, err := call[wire.Verdict](ctx, c, http.MethodPost, "/api/v1/agents/"+segment(agent)+"/identity/verify",
		wire.VerifyRequest{Payload: payload, Signature: identity.FormatSignature(signature)})
	if verdict.Valid && verdict.KeyStatus != identity.Active {
		verdict.Valid, verdict.Reason = false, "the signature is the agent's, but the status of its key is "+string(verdict.KeyStatus)
	}
	return verdict, err
}

// Agents returns all the node's own agents, in order of id.
func (c *Client) Agents(ctx context.Context) ([]wire.AgentRecord, error) {
	all := []wire.AgentRecord{}
	for after := ""; ; after = all[len(all)-1].AgentID {
		page, err := call[[]wire.AgentRecord](ctx, c, http.MethodGet,
			fmt.Sprintf("/api/v1/agents?limit=%d&after=%s", pageSize, url.QueryEscape(after)), nil)
		if err != nil {
			return nil, err
		}
		if len(page) > 0 && page[len(page)-1].AgentID <= after {
			return nil, fmt.Errorf("%s does not list agents in pages as an idmesh node does", c.base)
		}
		if all = append(all, page...); len(page) < pageSize {
			return all, nil
		}
	}
}

func formatExpiry(t time.Time) string {
	if t.IsZero() {
		return ""
	}
	return t.UTC().Format(time.RFC3339Nano)
}
