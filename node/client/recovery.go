package client

import (
	"context"
	"errors"
	"net/http"
	"time"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node/wire"
)

// RecoveryKey is a key that can take one agent back from a thief, once. Keep it off the
// agent's machine.
type RecoveryKey struct {
	// Epoch is the stretch of the agent's history that the key protects.
	Epoch identity.Epoch
	Key   *identity.PrivateKey
}

// Commitment returns the hash by which the mesh knows the key.
func (r RecoveryKey) Commitment() identity.Commitment { return identity.CommitTo(r.Key.Public()) }

// Next returns the recovery key that a recovery by r leaves in its place, if it commits to key.
func (r RecoveryKey) Next(key *identity.PrivateKey) RecoveryKey {
	r.Epoch.Number, r.Key = r.Epoch.Number+1, key
	return r
}

func (r RecoveryKey) path(action string) string {
	return "/v1/agents/" + segment(r.Epoch.Agent.String()+"@"+r.Epoch.Home) + "/" + action
}

func (r RecoveryKey) protection(key *identity.PrivateKey, force bool) *wire.Protection {
	signature := key.Sign(r.Epoch.ProtectText(key.Public(), r.Commitment()))
	return &wire.Protection{Epoch: r.Epoch.Number, Commitment: r.Commitment().String(), Signature: identity.FormatSignature(signature), Force: force}
}

// NewRecoveryKey makes a recovery key for an agent of this node, which need not exist
// yet. Store it durably, and then call [Client.RegisterProtected] or [Client.Protect].
func (c *Client) NewRecoveryKey(ctx context.Context, agent identity.AgentID) (RecoveryKey, error) {
	home, err := c.Status(ctx)
	if err != nil {
		return RecoveryKey{}, err
	}
	epoch := identity.Epoch{Mesh: home.MeshID, Home: home.PeerID, Agent: agent}
	found, err := c.Resolve(ctx, agent.String(), 0)
	if err != nil && !isNotFound(err) {
		return RecoveryKey{}, err
	}
	if len(found.Agents) > 0 && found.Agents[0].Recovery != nil {
		epoch.Number = found.Agents[0].Recovery.Epoch
	}
	return RecoveryKey{epoch, identity.GenerateKey(identity.Ed25519)}, nil
}

// RegisterProtected is [Client.Register] for the agent of a recovery key, to which key
// commits in the same step. For a new agent that needs no admin.
//
// While a member of the mesh is too old to know recovery keys, this and the other calls
// about them are refused with the code "older_member", unless force is set. That member
// then answers nothing about the agent.
func (c *Client) RegisterProtected(ctx context.Context, recovery RecoveryKey, key *identity.PrivateKey, expires time.Time, force bool) (wire.Identity, error) {
	agent, err := c.register(ctx, recovery.Epoch.Agent, key, expires, recovery.protection(key, force))
	if err == nil && agent.Recovery == nil {
		err = errors.New("the key is registered but not protected: the node is too old to know recovery keys")
	}
	return agent, err
}

// Protect commits an existing agent, whose present signing key is key, to a recovery
// key. It needs an admin of the agent's home, and is safe to repeat.
func (c *Client) Protect(ctx context.Context, recovery RecoveryKey, key *identity.PrivateKey, force bool) (wire.Identity, error) {
	return call[wire.Identity](ctx, c, http.MethodPost, "/v1/agents/"+recovery.Epoch.Agent.String()+"/protect", recovery.protection(key, force))
}

// Recover makes key the agent's, revokes every key that it has had since its commitment,
// and commits it to the next recovery key. The agent's home takes it with no API key;
// another member refuses with the code "not_home".
//
// Store key and the next recovery key durably first, and after an unknown outcome call
// again with the same ones. A repeat returns the agent as it is by then.
func (c *Client) Recover(ctx context.Context, recovery RecoveryKey, key *identity.PrivateKey, next identity.Commitment, expires time.Time, force bool) (wire.Identity, error) {
	epoch, public := recovery.Epoch, key.Public()
	return call[wire.Identity](ctx, c, http.MethodPost, recovery.path("recover"), wire.RecoverRequest{
		Epoch: epoch.Number, RecoveryKey: recovery.Key.Public().String(), NewPublicKey: public.String(), NextCommitment: next.String(),
		Signature:       identity.FormatSignature(recovery.Key.Sign(epoch.RecoverText(public, next))),
		NewKeySignature: identity.FormatSignature(epoch.Binding(public).Prove(key, epoch.RecoveryNonce(public, next)).Signature),
		KeyExpiresAt:    formatExpiry(expires), Force: force,
	})
}

// Disown is the revoking half of [Client.Recover], which any member takes with no API
// key. The same recovery key can then still recover the agent at its home.
func (c *Client) Disown(ctx context.Context, recovery RecoveryKey, force bool) (wire.Identity, error) {
	return call[wire.Identity](ctx, c, http.MethodPost, recovery.path("disown"), wire.DisownRequest{
		Epoch: recovery.Epoch.Number, RecoveryKey: recovery.Key.Public().String(),
		Signature: identity.FormatSignature(recovery.Key.Sign(recovery.Epoch.DisownText())), Force: force,
	})
}
