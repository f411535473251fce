package api

import (
	"net/http"
	"strings"

	"github.com/idmesh/idmesh/node/internal/apikey"
	"github.com/idmesh/idmesh/node/wire"
)

// isToken tells a JWT from an API key: its header is a JSON object in base64url.
func isToken(secret string) bool {
	return strings.HasPrefix(secret, "ey") && strings.Count(secret, ".") == 2
}

// bearerText returns what follows "Bearer" in the Authorization header.
func (c *call) bearerText() (text string, given bool) {
	scheme, text, _ := strings.Cut(c.Header.Get("Authorization"), " ")
	if !strings.EqualFold(scheme, "Bearer") {
		return "", false
	}
	return strings.TrimSpace(text), true
}

// admitToken gives another home's agent the zero scope, which may only read.
func (s *server) admitToken(c *call, text string) (scope apikey.Scope, _ error) {
	bearer, err := s.Login.Identify(c.Context(), text)
	if err != nil {
		return scope, err
	}
	if c.bearer = &bearer; bearer.Local {
		scope.Agent = bearer.User
	}
	return scope, nil
}

func (s *server) whoami(c *call) (int, any, error) {
	caller := wire.Caller{Credential: "api_key", Scope: c.scopeName(), ExpiresAt: c.scope.Expires}
	if b := c.bearer; b != nil {
		caller.Credential, caller.Handle, caller.DID, caller.ExpiresAt = "token", b.Handle, b.Key.DID(), b.Expires
	}
	return http.StatusOK, caller, nil
}
