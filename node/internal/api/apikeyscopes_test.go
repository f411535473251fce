package api_test

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/idmesh/idmesh/anchors/onboard/onboardtest"
	"github.com/idmesh/idmesh/node"
	"github.com/idmesh/idmesh/node/internal/nodetest"
)

func TestAPrefixKeyActsAsItsAgentsAlone(t *testing.T) {
	t.Parallel()
	n := nodetest.Founder(t)
	shop := n.As("agent:shop-*")
	shop.Get("/v1/whoami").Want(200, JSON{"scope": "agent:shop-*"})
	shop.Register("shop-1", key1)
	shop.Register("shop-2", key2)
	shop.Post("/api/v1/agents/register", JSON{"agent_id": "shop-3"}).Want(200, nil)
	for _, other := range []string{"shop", "Shop-1", "myshop-1", "shop-1@n1", "shop-*"} {
		shop.Post(nodetest.IdentityPath(other), JSON{"public_key": key3.Public()}).Refused(403, "forbidden", "agent:shop-*")
		shop.Post("/api/v1/agents/register", JSON{"agent_id": other}).Refused(403, "forbidden", "agent:shop-*")
	}
	shop.Post(nodetest.IdentityPath("shop-1")+"/revoke", nil).Refused(403, "forbidden", "needs admin")

	// A revocation leaves the key to its other agents, and does not let it undo that.
	n.Admin.Post(nodetest.IdentityPath("shop-1")+"/revoke", nil).Want(200, nil)
	shop.Post(nodetest.IdentityPath("shop-1"), JSON{"public_key": key3.Public()}).Refused(403, "forbidden", "only an admin")
	shop.Post("/api/v1/intents", JSON{"title": "t", "created_by": "shop-2"}).Want(200, nil)
	n.Admin.Do("DELETE", "/api/v1/agents/shop-2", nil).Want(200, nil)
	shop.Post("/api/v1/intents", JSON{"title": "t", "created_by": "shop-2"}).Refused(403, "forbidden", "cannot write as")

	for _, scope := range []string{"agent:*", "agent:a**", "agent:*a", "agent:a*b", "agent:-*", "read*", "Read"} {
		n.Admin.Post("/v1/apikeys", JSON{"scope": scope}).Refused(400, "invalid", "scope")
	}
}

func TestAReadKeyOpensOnlyWhatAnyKeyDoes(t *testing.T) {
	t.Parallel()
	n := nodetest.Founder(t, func(c *node.Config) { c.API.PrivateReads = true })
	read := n.As("read")
	for route, rule := range allowedCallers {
		method, path := fill(route, "bot")
		switch rule {
		case readers, anyKey:
			if a := read.Do(method, path, nil); a.Status == http.StatusUnauthorized || a.Status == http.StatusForbidden {
				t.Errorf("%s is closed: %s", route, a.Body)
			}
		case agent, issuers, admins, "own other admin":
			read.Do(method, path, nil).Refused(403, "forbidden", "has the scope read")
		}
	}
	n.Admin.Post("/v1/apikeys", JSON{"scope": "read", "max_key_life": "1h"}).Refused(400, "invalid", "registers no")
}

func TestAnAPIKeyNeverOutlivesItsMaker(t *testing.T) {
	t.Parallel()
	n := nodetest.Founder(t)
	n.Admin.Post("/v1/apikeys", JSON{"scope": "read"}).Want(201, JSON{"expires_at": nodetest.Absent})
	made := n.Admin.Post("/v1/apikeys", JSON{"scope": "admin", "ttl": "2h"}).Want(201, nil)
	end := JSON{"expires_at": made.Text("expires_at")}
	n.Stop().Start()
	maker := n.Public.WithKey(made.Text("api_key"))
	maker.Get("/v1/whoami").Want(200, end)
	maker.Post("/v1/apikeys", JSON{"scope": "admin"}).Want(201, end)
	maker.Post("/v1/apikeys", JSON{"scope": "admin", "ttl": "30d"}).Want(201, end)
	child := maker.Post("/v1/apikeys", JSON{"scope": "admin", "ttl": "1m"}).Want(201, nil)
	from, _ := time.Parse(time.RFC3339, child.Text("created_at"))
	if until, _ := time.Parse(time.RFC3339, child.Text("expires_at")); until.Sub(from) != time.Minute {
		t.Errorf("the key works from %s to %s", from, until)
	}
	for _, ttl := range []string{"0s", "-1h", "soon", "1ms", "999999999d"} {
		n.Admin.Post("/v1/apikeys", JSON{"scope": "read", "ttl": ttl}).Refused(400, "invalid", "ttl")
	}
}

func TestWhatAnAPIKeyMadeEndsWithItsExpiry(t *testing.T) {
	t.Parallel()
	o := newOnboarder(t)
	var key nodetest.Caller
	var invite, link nodetest.Answer
	// The key must last until it has made both, however slow the machine is.
	for ttl := time.Second; link.Status != 200; ttl *= 2 {
		key = o.Public.WithKey(o.Admin.Post("/v1/apikeys", JSON{"scope": "admin", "ttl": ttl.String()}).Want(201, nil).Text("api_key"))
		invite, link = key.Post("/v1/invites", nil), key.Get("/api/stripe/connect?subject="+onboardee)
	}
	// Only the node can end this stream, unless it has refused it already.
	if watch := key.Get("/v1/watch"); watch.Status != 200 {
		watch.Refused(401, "unauthorized", "expired")
	}
	key.Get("/v1/whoami").Refused(401, "unauthorized", "the API key has expired")
	o.Public.Get(onboardtest.Redirect(t, link.Text("redirect_url")).RequestURI()).Refused(403, "forbidden", "has expired")
	_, err := node.Init(t.Context(), node.InitOptions{Home: t.TempDir(), Name: "n2", Invite: invite.Text("invite")})
	if err == nil || !strings.Contains(err.Error(), "API key that made the invite") {
		t.Errorf("joining gave %v", err)
	}
}
