package client

import (
	"context"
	"fmt"
	"net/http"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node/wire"
)

// Login returns a token with which the agent that holds key, a wallet or a
// signing key, can call one service. The node must be the one that the service
// trusts, and need not be the agent's home.
//
// Take the audience from the address that you mean to call, never from what a
// service says: it could name another, and use the token there.
func (c *Client) Login(ctx context.Context, audience string, key *identity.PrivateKey) (wire.Login, error) {
	offer, err := call[wire.LoginChallenge](ctx, c, http.MethodPost, "/v1/login/challenge", wire.LoginChallengeRequest{Audience: audience})
	if err != nil {
		return wire.Login{}, err
	}
	// The offer's own message is ignored, or a node could have anything signed.
	text, err := identity.LoginText(audience, offer.Nonce, offer.ExpiresAt)
	if err != nil {
		return wire.Login{}, fmt.Errorf("the challenge of %s: %w", c.base, err)
	}
	return call[wire.Login](ctx, c, http.MethodPost, "/v1/login", wire.LoginRequest{
		Audience: audience, Nonce: offer.Nonce, Signer: key.Public().String(), Signature: identity.FormatSignature(key.Sign(text)),
	})
}

// LoginKeys returns the keys that sign the node's login tokens.
func (c *Client) LoginKeys(ctx context.Context) ([]identity.PublicKey, error) {
	set, err := call[wire.JWKS](ctx, c, http.MethodGet, "/.well-known/jwks.json", nil)
	if err != nil {
		return nil, err
	}
	keys := make([]identity.PublicKey, len(set.Keys))
	for i, jwk := range set.Keys {
		if keys[i], err = identity.ParsePublicKey(jwk.ID); err != nil {
			return nil, fmt.Errorf("the JWKS of %s: %w", c.base, err)
		}
	}
	return keys, nil
}
