package api_test

import (
	"strings"
	"testing"

	"github.com/idmesh/idmesh/node"
	"github.com/idmesh/idmesh/node/internal/nodetest"
)

func init() { allowedCallers["GET /{$}"], allowedCallers["GET /console/{file}"] = anyone, anyone }

func TestTheConsoleIsOpenAndLockedDown(t *testing.T) {
	t.Parallel()
	n := nodetest.Founder(t, func(c *node.Config) { c.API.PrivateReads, c.API.RateLimit = true, 1 })
	for path, mediaType := range map[string]string{
		"/": "text/html; charset=utf-8", "/?pubkey=x": "text/html; charset=utf-8", "/console/main.js": "text/javascript; charset=utf-8",
		"/console/theme.css": "text/css; charset=utf-8", "/console/logo.svg": "image/svg+xml",
	} {
		a := n.Public.Get(path).Want(200, nil)
		wantHeader(t, a, "Content-Type", mediaType)
		wantHeader(t, a, "Referrer-Policy", "no-referrer")
		wantHeader(t, a, "X-Content-Type-Options", "nosniff")
		policy := a.Header.Get("Content-Security-Policy")
		for _, rule := range []string{"default-src 'none'", "frame-ancestors 'none'", "require-trusted-types-for 'script'", "trusted-types 'none'"} {
			if !strings.Contains(policy, rule) || strings.Contains(policy, "unsafe") {
				t.Errorf("the policy of %s lacks %q, or is unsafe: %s", path, rule, policy)
			}
		}
	}
	for _, path := range []string{"/index.html", "/console", "/console/", "/console/a/main.js"} {
		n.Public.Get(path).Refused(404, "no_route", "no such route")
	}
	for _, path := range []string{"/console/none.js", "/console/..%2Findex.html", "/console/%2E"} {
		n.Public.Get(path).Refused(404, "not_found", "no such file")
	}
	n.Public.Post("/", nil).Refused(405, "method_not_allowed", "GET")
}
