package api

import (
	"errors"
	"net/http"
	"strings"

	"github.com/idmesh/idmesh/node/internal/apikey"
)

// permission is who may call a route.
type permission int

const (
	admin    permission = iota // first, so that a route that names no access is closed
	issuer                     // an issuer or an admin
	ownAgent                   // the agent in the path, or an admin
	anyAgent                   // any agent or an admin; the body names the agent, so the handler must call [server.mayActAs]
	anyKey                     // any API key or token
	reader                     // anyone, or any key if reads are private
	anyone                     // no check here; the handler may ask for a signature or a payment
	probe                      // anyone, with no rate limit
)

func (s *server) authorize(c *call, need permission) error {
	if need == anyone || need == reader && !s.Settings().PrivateReads {
		return nil
	}
	var err error
	if c.scope, err = s.scopeOf(c); err != nil {
		return err
	}
	needed := "admin"
	switch {
	case c.scope.Admin, need == reader, need == anyKey, need == issuer && c.scope.Issuer, need == anyAgent && c.scope.ForAgents():
		return nil
	case need == anyAgent:
		needed = "an agent's scope or admin"
	case need == issuer:
		needed = "issuer or admin"
	case need == ownAgent:
		if s.Keys.ActsAs(c.scope, c.PathValue("agent")) {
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
	if secret == "" && c.route.traits&keyInURL != 0 {
		secret = c.query.Get("api_key")
	}
	isOAuth := c.route.traits&oauthForm != 0
	if secret == "" && isOAuth {
		secret = c.clientSecret()
	}
	if secret = strings.TrimSpace(secret); secret == "" {
		return apikey.Scope{}, unauthorized("this needs an API key in the X-API-Key header, or a Bearer token")
	}
	if isToken(secret) && !isOAuth {
		scope, err := s.admitToken(c, secret)
		c.caller = "token of " + scope.String() // the same for each token of an agent
		return scope, err
	}
	c.caller, c.apiKey = s.Keys.Holder(secret), secret
	scope, err := s.Keys.Check(secret)
	if errors.Is(err, apikey.ErrExpired) {
		return scope, unauthorized("%v", err)
	}
	if errors.Is(err, apikey.ErrUnknown) {
		return scope, unauthorized("the API key is unknown or has been revoked")
	}
	return scope, err
}

func unauthorized(format string, args ...any) error {
	return problem(http.StatusUnauthorized, "unauthorized", format, args...)
}
