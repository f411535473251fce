// Package agentkeys keeps an agent's key files in step with the mesh: it says when
// a name is free and a key is spent, and publishes rotations made with no node.
package agentkeys

import (
	"context"
	"time"

	"github.com/idmesh/idmesh/cmd/internal/refused"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/keyring"
	"github.com/idmesh/idmesh/node/client"
	"github.com/idmesh/idmesh/node/wire"
)

// Resolve looks query up. What the mesh does not know is unregistered.
func Resolve(ctx context.Context, api *client.Client, query string) (wire.Resolution, error) {
	answer, err := api.Resolve(ctx, query, 0)
	if refused.Code(err) == "not_found" {
		return wire.Resolution{Status: identity.Unregistered}, nil
	}
	return answer, err
}

// Registration returns the agent id of the node, or nil if that name is free for
// a signing key, as it is if the agent has only a wallet.
func Registration(ctx context.Context, api *client.Client, id identity.AgentID) (*wire.Agent, error) {
	answer, err := Resolve(ctx, api, id.String())
	if err != nil || len(answer.Agents) == 0 || answer.Agents[0].Status == identity.Revoked {
		return nil, err
	}
	if key, err := identity.ParsePublicKey(answer.Agents[0].PublicKey); err == nil && key.Algorithm() == identity.Secp256k1 {
		return nil, nil
	}
	return &answer.Agents[0], nil
}

// Spent reports whether a key of this status can never be active again.
func Spent(status identity.Status) bool {
	return status == identity.Revoked || status == identity.Rotated || status == identity.Conflict
}

// ReplaceSpent moves on from a spent key, and returns the status of each that it
// archived, also after an error. There may be two, since the pending key of an
// interrupted rotation may be spent too. The new key is given, or a fresh one if
// that is nil.
func ReplaceSpent(ctx context.Context, api *client.Client, user *keyring.User, given *identity.PrivateKey) (replaced []identity.Status, _ error) {
	for range 2 {
		answer, err := Resolve(ctx, api, user.Public().DID())
		if err != nil || !Spent(answer.Status) {
			return replaced, err
		}
		if _, pending := user.Pending(); given != nil && !pending {
			if err := user.SetNext(given); err != nil {
				return replaced, err
			}
		}
		next, err := user.Next()
		if err != nil {
			return replaced, err
		}
		next.Wipe()
		if err := user.Advance(time.Now(), false); err != nil {
			return replaced, err
		}
		replaced = append(replaced, answer.Status)
	}
	return replaced, nil
}
