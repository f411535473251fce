package client

import (
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/keyring"
	"github.com/idmesh/idmesh/node/wire"
)

// renewalOverlap is how long a renewed key stays good beside its successor, so that the
// access tokens that it got can run out.
const renewalOverlap = 10 * time.Minute

// ApplyEnrolmentRule saves a rule under its name, in place of any other of that name.
func (c *Client) ApplyEnrolmentRule(ctx context.Context, rule wire.EnrolmentRule) (wire.EnrolmentRule, error) {
	return call[wire.EnrolmentRule](ctx, c, http.MethodPut, "/v1/enrolment/"+segment(rule.Name), rule)
}

// EnrolmentRules returns the node's rules in order of name.
func (c *Client) EnrolmentRules(ctx context.Context) (wire.EnrolmentRules, error) {
	return call[wire.EnrolmentRules](ctx, c, http.MethodGet, "/v1/enrolment", nil)
}

// RemoveEnrolmentRule deletes a rule. The keys that it enrolled work until they expire.
func (c *Client) RemoveEnrolmentRule(ctx context.Context, name string) (wire.EnrolmentRule, error) {
	return call[wire.EnrolmentRule](ctx, c, http.MethodDelete, "/v1/enrolment/"+segment(name), nil)
}

// Enrol gives a workload an agent, by the OIDC token of its platform and with no API key.
// The node's rule names the agent, whose key is kept in dir as by [Client.OpenAgent].
//
// If dir holds the agent's key already, a fresh token replaces it by a successor that lives
// longer, and a used token changes nothing. So call Enrol again after any error, and to renew.
func (c *Client) Enrol(ctx context.Context, dir string, token wire.WorkloadToken, passphrase func() ([]byte, error)) (wire.Identity, error) {
	offer, err := c.offerEnrolment(ctx, token)
	if err != nil {
		return wire.Identity{}, err
	}
	a, err := c.OpenAgent(dir, offer.AgentID, passphrase)
	if err != nil {
		return wire.Identity{}, err
	}
	token.Rule = offer.Rule
	return withKey(a, func(user *keyring.User, _ *identity.PrivateKey) (wire.Identity, error) {
		// Two keys on disk may be spent: the present one, and a pending one.
		for spent := 0; ; spent++ {
			enrolled, err := c.enrolUser(ctx, user, token)
			if refusal, ok := errors.AsType[*Error](err); !ok || refusal.Code != "key_spent" || spent == 2 {
				return enrolled, err
			}
			next, err := user.Next()
			if err != nil {
				return wire.Identity{}, err
			}
			next.Wipe()
			if err := user.Advance(time.Now(), false); err != nil {
				return wire.Identity{}, err
			}
		}
	})
}

func (c *Client) offerEnrolment(ctx context.Context, token wire.WorkloadToken) (wire.EnrolmentOffer, error) {
	return callPatiently[wire.EnrolmentOffer](ctx, c, http.MethodPost, "/v1/enrol/offer", token)
}

// enrolUser asks for an offer of its own. It runs under the lock of the key files, and
// another process may have changed them since the offer that named the agent.
func (c *Client) enrolUser(ctx context.Context, user *keyring.User, token wire.WorkloadToken) (none wire.Identity, _ error) {
	offer, err := c.offerEnrolment(ctx, token)
	if err != nil {
		return none, err
	}
	nonce, err := hex.DecodeString(offer.Nonce)
	if err != nil || len(nonce) != len(identity.Nonce{}) || offer.AgentID != user.ID().String() {
		return none, fmt.Errorf("%s made an offer that is not for agent %s, so it was not signed", c.base, user.ID())
	}
	if pending, ok := user.Pending(); ok && pending.String() == offer.PublicKey { // the answer to a renewal was lost
		if err := user.Advance(time.Now(), false); err != nil {
			return none, err
		}
	}
	key, err := user.Key()
	if err != nil {
		return none, err
	}
	defer key.Wipe()
	req := wire.EnrolRequest{WorkloadToken: token}
	send := func(key *identity.PrivateKey, nonce identity.Nonce) (wire.Identity, error) {
		binding := identity.Binding{Mesh: offer.MeshID, Home: offer.Home, Agent: user.ID(), Key: key.Public()}
		req.PublicKey, req.Signature = key.Public().String(), identity.FormatSignature(binding.Prove(key, nonce).Signature)
		return callPatiently[wire.Identity](ctx, c, http.MethodPost, "/v1/enrol", req)
	}
	if !offer.Renews || offer.PublicKey != key.Public().String() {
		return send(key, identity.Nonce(nonce))
	}
	next, err := user.Next()
	if err != nil {
		return none, err
	}
	defer next.Wipe()
	rotation := identity.SignOverlappingRotation(key, next.Public(), time.Now().Add(renewalOverlap))
	req.Rotation, req.RotationSignature = string(rotation.Text), identity.FormatSignature(rotation.Signature)
	renewed, err := send(next, identity.RotationNonce(key.Public()))
	if err != nil {
		return none, err
	}
	return renewed, user.Advance(time.Now(), false)
}
