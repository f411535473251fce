package api_test

import (
	"maps"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/idmesh/idmesh/node"
	"github.com/idmesh/idmesh/node/internal/api"
	"github.com/idmesh/idmesh/node/internal/nodetest"
)

// Who may call a route. "own" has the scope of the agent in the path,
// "other" that of another agent, and "wrong" a key that the node never made.
const (
	anyone  = "nobody wrong own other issuer admin"
	anyKey  = "own other issuer admin"
	readers = "readers" // anyone, or anyKey if reads are private
	agent   = "own admin"
	issuers = "issuer admin"
	admins  = "admin"
)

var allowedCallers = map[string]string{
	"GET /healthz":         anyone,
	"GET /readyz":          anyone,
	"POST /v1/keys/revoke": anyone,

	"GET /metrics":               readers,
	"GET /v1/status":             readers,
	"GET /v1/resolve/{query...}": readers,

	"GET /api/v1/agents":                             readers,
	"GET /api/v1/agents/{agent}/identity":            readers,
	"POST /api/v1/agents/{agent}/identity/verify":    readers,
	"POST /api/v1/agents/{agent}/identity":           agent,
	"POST /api/v1/agents/{agent}/identity/challenge": agent,
	"POST /api/v1/agents/{agent}/identity/rotate":    agent,
	"POST /api/v1/agents/{agent}/identity/revoke":    admins,

	"GET /v1/anchors/by-subject/{key}": readers,
	"GET /v1/revocations/{anchor}":     readers,
	"POST /v1/anchors/issue":           issuers,
	"POST /v1/anchors/revoke":          issuers,

	"GET /v1/trust":             readers,
	"POST /v1/trust":            admins,
	"DELETE /v1/trust/{issuer}": admins,
	"GET /v1/apikeys":           admins,
	"POST /v1/apikeys":          admins,
	"DELETE /v1/apikeys/{id}":   admins,

	"GET /v1/peers":                 readers,
	"POST /v1/invites":              admins,
	"POST /v1/loss/accept":          admins,
	"POST /v1/peers/{node}/eject":   admins,
	"POST /v1/peers/{node}/promote": admins,
	"POST /v1/peers/{node}/demote":  admins,
	"POST /v1/peers/{node}/rename":  admins,
	"POST /v1/peers/{node}/block":   admins,
	"POST /v1/peers/{node}/unblock": admins,
}

var wildcard = regexp.MustCompile(`\{.*?\}`)

// fill returns a route's method, and its path with text for the wildcard.
func fill(route, text string) (method, path string) {
	method, path, _ = strings.Cut(route, " ")
	if path == "/v1/watch" {
		path += "?since=-" // refused only once access is granted; a stream would never end
	}
	return method, wildcard.ReplaceAllLiteralString(path, text)
}

func TestEveryRouteHasItsAccessTested(t *testing.T) {
	got, want := slices.Sorted(slices.Values(api.Routes())), slices.Sorted(maps.Keys(allowedCallers))
	if !slices.Equal(got, want) {
		t.Errorf("the routes are\n%q\nbut the table of who may call them has\n%q", got, want)
	}
}

func TestScopes(t *testing.T) {
	t.Parallel()
	for private, reading := range map[bool]string{false: anyone, true: anyKey} {
		n := nodetest.Founder(t, func(c *node.Config) { c.API.PrivateReads = private })
		callers := map[string]nodetest.Caller{
			"nobody": n.Public, "wrong": n.Public.WithKey("idm_" + strings.Repeat("A", 26)),
			"own": n.As("agent:bot"), "other": n.As("agent:Bot"), "issuer": n.As("issuer"), "admin": n.As("admin"),
		}
		for route, rule := range allowedCallers {
			allowed := strings.Fields(strings.Replace(rule, readers, reading, 1))
			for who, caller := range callers {
				method, path := fill(route, "bot")
				switch a := caller.Do(method, path, nil); {
				case slices.Contains(allowed, who):
					if a.Status == http.StatusUnauthorized || a.Status == http.StatusForbidden {
						t.Errorf("%s is closed to %s: %s", route, who, a.Body)
					}
				case strings.Contains(anyKey, who):
					a.Refused(403, "forbidden", "the API key has the scope")
				default:
					wantHeader(t, a.Refused(401, "unauthorized", "API key"), "WWW-Authenticate", "Bearer")
				}
			}
		}
	}
}

func TestThereIsNoDefaultKey(t *testing.T) {
	t.Parallel()
	n := nodetest.Founder(t)
	n.Admin.Get("/v1/apikeys").Want(200, JSON{"api_keys": none})
	for _, guess := range []string{"", " ", "dev-api-key", "admin", "idm_"} {
		n.Public.WithKey(guess).Get("/v1/apikeys").Refused(401, "unauthorized", "API key")
	}
	earlier := n.Admin.Key()
	n.Stop().Start()
	n.Public.WithKey(earlier).Get("/v1/apikeys").Refused(401, "unauthorized", "unknown")
}

func TestWaysToSendAKey(t *testing.T) {
	t.Parallel()
	n := nodetest.Founder(t)
	secret := n.APIKey("admin")
	for _, scheme := range []string{"Bearer ", "bearer ", "Bearer   "} {
		n.Public.With("Authorization", scheme+secret).Get("/v1/apikeys").Want(200, nil)
	}
	n.Public.With("Authorization", "Basic "+secret).Get("/v1/apikeys").Refused(401, "unauthorized", "X-API-Key")
	// A proxy's own credentials do not hide the key.
	n.Public.With("Authorization", "Bearer proxy").WithKey(secret).Get("/v1/apikeys").Want(200, nil)

	n.Public.Post("/v1/anchors/issue?api_key="+secret, nodetest.Anchor(key1)).Want(201, nil)
	n.Public.Get("/v1/apikeys?api_key="+secret).Refused(401, "unauthorized", "X-API-Key")
}
