package api_test

import (
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/idmesh/idmesh/identity/identitytest"
	"github.com/idmesh/idmesh/node"
	"github.com/idmesh/idmesh/node/internal/api"
	"github.com/idmesh/idmesh/node/internal/nodetest"
	"github.com/idmesh/idmesh/node/internal/openapi"
)

type JSON = nodetest.JSON

var (
	key1, key2, key3 = identitytest.Key("1"), identitytest.Key("2"), identitytest.Key("3")
	wallet           = identitytest.Wallet("1")

	bot  = nodetest.IdentityPath("bot")
	none = []JSON{}
)

// soon calls try with ever later times, until one is still in the future when
// the node sees it. So an expiry is short, and a slow machine fails no test.
func soon(try func(time.Time) nodetest.Answer) nodetest.Answer {
	for wait := 100 * time.Millisecond; ; wait *= 2 {
		if a := try(time.Now().Add(wait)); a.Status != http.StatusBadRequest || wait > 10*time.Second {
			return a
		}
	}
}

func wantHeader(t *testing.T, a nodetest.Answer, name, want string) {
	t.Helper()
	if got := a.Header.Get(name); got != want {
		t.Errorf("%s is %q, want %q", name, got, want)
	}
}

func TestUnknownRoutesAndMethodsAreJSON(t *testing.T) {
	t.Parallel()
	n := nodetest.Founder(t)
	for _, path := range []string{
		"/nowhere", "/v1/status/", "/V1/STATUS", "/api/v1/agents/bot/nothing", "/%ff",
		// Left to itself, ServeMux redirects these, in HTML.
		"/v1/resolve", "//v1/status", "/v1/../healthz", "/api/v1/agents//identity", "/v1/anchors/./issue?api_key=x",
	} {
		n.Public.Get(path).Refused(404, "no_route", "no such route")
	}
	wantHeader(t, n.Admin.Get("/v1/anchors/issue").Refused(405, "method_not_allowed", "POST"), "Allow", "POST")
	wantHeader(t, n.Admin.Do("DELETE", bot, nil).Refused(405, "method_not_allowed", "GET, POST"), "Allow", "GET, POST")
}

func TestHeadIsGetWithNoBody(t *testing.T) {
	t.Parallel()
	n := nodetest.Founder(t)
	head := n.Public.Do("HEAD", "/healthz", nil).Want(200, nil)
	wantHeader(t, head, "Content-Length", n.Public.Get("/healthz").Header.Get("Content-Length"))
	wantHeader(t, head, "X-Content-Type-Options", "nosniff")
	n.Public.Do("HEAD", "/v1/apikeys", nil).Want(401, nil)
}

func TestEveryRouteAndCodeIsDocumented(t *testing.T) {
	var page []byte
	paths, _ := filepath.Glob("../../../docs/*.md")
	for _, path := range paths {
		text, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		page = append(page, text...)
	}
	for _, name := range append(api.Routes(), api.Codes()...) {
		if !strings.Contains(string(page), "`"+openapi.Path(name)+"`") && !strings.Contains(string(page), "`"+name+"`") {
			t.Errorf("the manual does not mention %s", name)
		}
	}
}

func TestRateLimit(t *testing.T) {
	t.Parallel()
	n := nodetest.Founder(t, func(c *node.Config) { c.API.RateLimit = 2 })
	var a nodetest.Answer
	for i := 0; i < 100 && a.Status != http.StatusTooManyRequests; i++ {
		// Neither a wrong key nor a claim to be someone else escapes it.
		a = n.Public.WithKey("wrong").With("X-Forwarded-For", fmt.Sprint("192.0.2.", i)).Get("/v1/apikeys")
	}
	wantHeader(t, a.Refused(429, "rate_limited", "2 requests a second"), "Retry-After", "1")
	for range 10 {
		n.Public.Get("/healthz").Want(200, nil)
		n.Public.Get("/readyz").Want(200, nil)
	}
	n.Public.Await("/v1/status", 200, nil)
}
