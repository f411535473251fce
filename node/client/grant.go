package client

import (
	"cmp"
	"fmt"
	"strings"
	"time"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node/internal/agentjwt"
)

// MaxGrantLife is the longest that a grant may last.
const MaxGrantLife = agentjwt.MaxGrantLife

const defaultGrantLife = time.Hour

// GrantRequest says what another agent may do in the grantor's name.
type GrantRequest struct {
	To identity.PublicKey
	// Audience names the service. With a Parent it may be empty.
	Audience string
	// Scopes are the most that the delegate gets. Empty means none.
	Scopes []string
	// Life may be zero, for an hour or until the Parent ends, whichever is sooner.
	Life time.Duration
	// Parent, if set, is a grant to the grantor, of which this one passes on a part.
	Parent string
}

// Grant lets an agent act for another. Only its delegate can use it; see [TokenRequest].
type Grant struct {
	JWT       string    `json:"grant"`
	From      string    `json:"from"` // a DID, as is To
	To        string    `json:"to"`
	Audience  string    `json:"audience"`
	Scopes    []string  `json:"scopes"`
	ExpiresAt time.Time `json:"expires_at"`
}

// SignGrant returns a grant from key. It calls no node, so it cannot tell whether the
// service will allow the delegate. It refuses a grant that is wider than its parent.
func SignGrant(key *identity.PrivateKey, r GrantRequest) (Grant, error) {
	scopes, err := agentjwt.ParseScopes(strings.Join(r.Scopes, " "))
	if err != nil {
		return Grant{}, err
	}
	now := time.Now().Truncate(time.Second).UTC()
	g := agentjwt.Grant{
		From: key.Public(), To: r.To, Audience: r.Audience, Scopes: scopes,
		Expires: now.Add(cmp.Or(r.Life, defaultGrantLife)).Truncate(time.Second),
	}
	if r.Parent != "" {
		above, err := agentjwt.VerifyGrant(r.Parent, now)
		if err != nil {
			return Grant{}, fmt.Errorf("the parent: %w", err)
		}
		parent := above.Last()
		if g.Audience = cmp.Or(g.Audience, parent.Audience); r.Life == 0 && g.Expires.After(parent.Expires) {
			g.Expires = parent.Expires
		}
	}
	text, err := agentjwt.SignGrant(key, g, r.Parent, now)
	if err != nil {
		return Grant{}, err
	}
	return Grant{text, g.From.DID(), g.To.DID(), g.Audience, g.Scopes, g.Expires}, nil
}

// Grant is [SignGrant] with the agent's present key. The grant ends with that key.
func (a *Agent) Grant(r GrantRequest) (Grant, error) {
	key, err := a.signingKey()
	if err != nil {
		return Grant{}, err
	}
	return SignGrant(key, r)
}
