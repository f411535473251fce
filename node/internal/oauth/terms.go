package oauth

import (
	"crypto/rand"
	"slices"
	"strings"
	"time"

	"github.com/idmesh/idmesh/node/internal/access"
	"github.com/idmesh/idmesh/node/internal/agentjwt"
	"github.com/idmesh/idmesh/node/wire"
)

// terms are all that settles what a token says.
type terms struct {
	client   string // as it named itself
	service  *access.Service
	decision access.Decision
	chain    agentjwt.Chain // nil if the client acts for itself
	scopes   []string
}

// chooseScopes returns those that were asked for, or if none was, all that are granted.
func (t terms) chooseScopes(asked string) ([]string, error) {
	scopes, err := agentjwt.ParseScopes(asked)
	if err != nil {
		return nil, refuse(InvalidScope, "%v", err)
	}
	granted := t.decision.Scopes
	if t.chain != nil {
		granted = common(granted, t.chain.Last().Scopes)
	}
	if extra := agentjwt.Beyond(scopes, granted); extra != "" {
		return nil, refuse(InvalidScope, "the scope %.128q is not granted", extra)
	}
	if len(scopes) == 0 {
		return granted, nil
	}
	return scopes, nil
}

// common returns the scopes that are in both of two sorted lists. It may return b itself.
func common(a, b []string) []string {
	if agentjwt.Beyond(b, a) == "" {
		return b
	}
	return slices.DeleteFunc(slices.Clone(b), func(scope string) bool { return !slices.Contains(a, scope) })
}

// claims returns those of a token that ends no later than anything that it rests on.
func (t terms) claims(issuer string, now time.Time) wire.TokenClaims {
	d := t.decision
	c := wire.TokenClaims{
		Issuer: issuer, Audience: t.service.Audience, Subject: d.Subject, Handle: d.Handle, DID: d.DID,
		ClientID: t.client, Scope: strings.Join(t.scopes, " "),
		IssuedAt: now.Unix(), Expiry: now.Add(t.service.TokenLife).Unix(), ID: rand.Text(),
	}
	if !d.Ends.IsZero() {
		c.Expiry = min(c.Expiry, d.Ends.Unix())
	}
	if t.chain != nil {
		c.GrantExpiry = t.chain.Last().Expires.Unix()
		c.Expiry = min(c.Expiry, c.GrantExpiry)
	}
	for _, delegate := range d.Delegates {
		c.Actor = &wire.TokenActor{Subject: delegate.Subject, Handle: delegate.Handle, DID: delegate.DID, Actor: c.Actor}
	}
	return c
}
