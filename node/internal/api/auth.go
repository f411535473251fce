package api

import (
	"errors"
	"net/http"
	"strings"

	"github.com/idmesh/idmesh/node/internal/apikey"
)

// access is who may call a route.
type access int

const (
	probe    access = iota // anyone, at any rate
	signed                 // anyone: the body carries its own authority
	reader                 // anyone, or any key if reads are private
	known                  // any key or token
	ownAgent               // the agent in the path, or an admin
	issuer                 // an issuer or an admin
	admin
)

func (s *server) authorize(c *call, need access) error {
	if need == signed || need == reader && !s.Settings().PrivateReads {
		return nil
	}
	var err error
	if c.scope, err = s.scopeOf(c); err != nil {
		return err
	}
	needed := "admin"
	switch {
	case c.scope.Admin, need == reader, need == known, need == issuer && c.scope.Issuer:
		return nil
	case need == issuer:
		needed = "issuer or admin"
	case need == ownAgent:
		if !c.scope.Agent.IsZero() && c.scope.Agent.String() == c.PathValue("agent") {
			return nil
		}
		needed = "that agent's scope or admin"
	}
	credential := "the API key"
	if c.bearer != nil {
		credential = "the token of " + c.bearer.Handle
	}
	return problem(http.StatusForbidden, "forbidden", "%s has the scope %s, and this needs %s", credential, c.scopeName(), needed)
}

func (c *call) scopeName() string {
	if c.scope == (apikey.Scope{}) {
		return "reader"
	}
	return c.scope.String()
}

// scopeOf checks the API key or token of a call.
func (s *server) scopeOf(c *call) (apikey.Scope, error) {
	secret := c.Header.Get("X-API-Key")
	if secret == "" {
		secret, _ = c.bearerText()
	}
	// Pact's clients may put the key in the URL. No other route allows it, as
	// URLs end up in the logs of proxies.
	if secret == "" && (strings.HasPrefix(c.URL.Path, "/v1/anchors/") || strings.HasPrefix(c.URL.Path, "/v1/revocations/")) {
		secret = c.query.Get("api_key")
	}
	if secret = strings.TrimSpace(secret); secret == "" {
		return apikey.Scope{}, unauthorized("this needs an API key in the X-API-Key header, or a Bearer token")
	}
	if isToken(secret) {
		scope, err := s.admitToken(c, secret)
		c.caller = "token of " + scope.String() // the same for each token of an agent
		return scope, err
	}
	c.caller, c.apiKey = s.Keys.Holder(secret), secret
	scope, err := s.Keys.Check(secret)
	if errors.Is(err, apikey.ErrUnknown) {
		return scope, unauthorized("the API key is unknown or has been revoked")
	}
	return scope, err
}

func unauthorized(format string, args ...any) error {
	return problem(http.StatusUnauthorized, "unauthorized", format, args...)
}
