package api_test

import (
	"net/http"
	"net/url"
	"testing"

	"github.com/idmesh/idmesh/node"
	"github.com/idmesh/idmesh/node/internal/nodetest"
)

// Package oauth has the tests of what these routes decide.

func init() {
	allowedCallers["GET /.well-known/oauth-authorization-server"] = anyone
	allowedCallers["GET /.well-known/openid-configuration"] = anyone
	allowedCallers["GET /oauth/jwks.json"] = anyone
	allowedCallers["POST /oauth/token"] = anyone
	allowedCallers["POST /oauth/introspect"] = anyKey
	allowedCallers["POST /v1/oauth/rotate-key"] = admins
}

func TestTheOAuthRoutesAreAsDescribed(t *testing.T) {
	t.Parallel()
	const audience = "https://ledger.example.org"
	n := nodetest.Founder(t, func(c *node.Config) { c.Login.Allow = map[string][]string{audience: {"bot"}} })
	n.Admin.Register("bot", key1)
	n.Public.Get("/.well-known/openid-configuration").Want(200, JSON{"issuer": n.URL()})
	token := n.Public.AccessToken(key1, audience)
	n.Public.Get("/oauth/jwks.json").Want(200, nil)
	n.Admin.Post("/v1/oauth/rotate-key", nil).Want(200, nil)
	n.Admin.PostForm("/oauth/introspect", url.Values{"token": {token}}).Want(200, JSON{"active": true, "handle": "bot@n1"})
}

func TestAnIssuerWithAPathIsFoundBehindAnyProxy(t *testing.T) {
	t.Parallel()
	const issuer = "https://example.org/oauth/id"
	n := nodetest.Founder(t, func(c *node.Config) { c.OAuth.Issuer = issuer + "/" })
	for _, path := range []string{
		"/.well-known/oauth-authorization-server", "/.well-known/oauth-authorization-server/oauth/id", "/oauth/id/.well-known/openid-configuration",
	} {
		// A Caller would refuse a path that /openapi.json does not have.
		resp, err := http.Get(n.URL() + path)
		if err != nil {
			t.Fatal(err)
		}
		if _ = resp.Body.Close(); resp.StatusCode != http.StatusOK {
			t.Errorf("%s answers %s", path, resp.Status)
		}
	}
	n.Public.Get("/.well-known/openid-configuration").Want(200, JSON{"issuer": issuer, "token_endpoint": issuer + "/oauth/token"})
	n.Public.Post("/oauth/id/oauth/token", nil).Refused(400, "invalid_request", "must be a form")
	n.Public.Get("/.well-known/oauth-authorization-server/other").Refused(404, "no_route", "no such route")
}

func TestTheRateLimitIsAnOAuthErrorAtTheTokenEndpoint(t *testing.T) {
	t.Parallel()
	n := nodetest.Founder(t, func(c *node.Config) { c.API.RateLimit = 1 })
	for range 1000 {
		if a := n.Public.Post("/oauth/token", nil); a.Status != 400 {
			wantHeader(t, a.Want(429, JSON{"error": "temporarily_unavailable", "code": "rate_limited"}), "Retry-After", "1")
			return
		}
	}
	t.Error("no request was over the limit")
}
