package api_test

import (
	"errors"
	"fmt"
	"log/slog"
	"testing"
	"time"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/identitytest"
	"github.com/idmesh/idmesh/node"
	"github.com/idmesh/idmesh/node/client"
	"github.com/idmesh/idmesh/node/guard"
	"github.com/idmesh/idmesh/node/internal/nodetest"
)

// One key is shared by agents in every state, so its own status is always active.
// Each way of asking must go by the agent's own claim.
func TestEveryCheckAgreesOnWhomAKeySpeaksFor(t *testing.T) {
	t.Parallel()
	speaks := map[string]bool{"good@n1": true, "guest@n2": true, "expired@n1": false, "claimer@n1": false, "orphan@n3": false, "other@n1": false}
	n := nodetest.Founder(t, func(c *node.Config) {
		c.Login.Allow = map[string][]string{}
		for handle := range speaks {
			c.Login.Allow[handle] = []string{handle}
		}
	})
	second, third := nodetest.New(t).Init("n2", n.Invite()).Start(), nodetest.New(t).Init("n3", n.Invite()).Start()
	n.Admin.Register("good", key1)
	second.Admin.Register("guest", key1)
	third.Admin.Register("orphan", key1)
	registerExpired(t, n, "expired", key1)
	n.Admin.Register("other", key2)
	n.Admin.Register("claimer", key3)
	n.Admin.Post(nodetest.IdentityPath("claimer")+"/rotate", nodetest.Rotation(key3, key1)).Want(200, nil)
	nodetest.Agree(n, second, third)

	api, _ := client.New(n.URL(), "")
	orphansToken := n.Public.Post("/v1/login", loginAnswer(n, "orphan@n3", key1)).Want(200, nil).Text("token")
	n.Admin.Post("/v1/peers/n3/eject", nil).Want(200, nil)
	n.Public.Get("/v1/resolve/"+key1.Public().DID()).Want(200, JSON{"status": "active"})

	for handle, want := range speaks {
		q, _ := identity.ParseQuery(handle)
		event, err := identity.SignEvent(key1, fmt.Appendf(nil, `{"event_type":"note","actor":%q}`, handle), time.Now())
		if err != nil {
			t.Fatal(err)
		}
		login := n.Public.Post("/v1/login", loginAnswer(n, handle, key1))
		verdict := n.Public.Post("/api/v1/events/verify", string(event)).Want(200, nil)
		_, byName := api.Verify(t.Context(), handle, event, 0)
		_, byKey := api.Verify(t.Context(), client.Anyone, event, 0)
		said := map[string]bool{
			"login":             login.Status == 200,
			"a Bearer token":    bearing(t, n, key1, q.Agent.String()).Get("/v1/whoami").Status == 200,
			"an event":          verdict.At("current") == true && verdict.At("key_status") == "active",
			"Verify, by name":   byName == nil,
			"Verify, by anyone": byKey == nil,
		}
		if token, ok := login.At("token").(string); ok && want || handle == "orphan@n3" {
			if !want {
				token = orphansToken
			}
			service, _ := guard.New(guard.Options{Node: api, Audience: handle, Logger: slog.New(slog.DiscardHandler)})
			_, err := service.Check(t.Context(), token)
			said["the guard"] = !errors.Is(err, guard.ErrRevoked)
			if want && err != nil {
				t.Error(err)
			}
		}
		for check, got := range said {
			if got != want {
				t.Errorf("%s says %t of %s", check, got, handle)
			}
		}
	}
}

func TestAWalletSpeaksForItsAgentUntilItEnds(t *testing.T) {
	t.Parallel()
	n := nodetest.Founder(t, func(c *node.Config) { c.Login.Allow = map[string][]string{"blog": {"*"}} })
	n.Admin.Post("/v1/vault/bot/import", walletImport(wallet)).Want(200, nil)
	n.Admin.Register("bot", key1)
	api, _ := client.New(n.URL(), "")
	check := func(ofKey, ofWallet bool) {
		t.Helper()
		found, err := api.Resolve(t.Context(), "bot", 0)
		if err != nil {
			t.Fatal(err)
		}
		for key, want := range map[*identity.PrivateKey]bool{key1: ofKey, wallet: ofWallet, identitytest.Wallet("stranger"): false} {
			onNode := n.Public.Post("/v1/login", loginAnswer(n, "blog", key)).Status == 200
			if inClient := client.Standing(found, found.Agents[0], key.Public()); onNode != want || (inClient == identity.Active) != want {
				t.Errorf("%s: the node says %t and the client %s, want %t", key.Public().DID(), onNode, inClient, want)
			}
		}
	}
	check(true, true)
	n.Admin.Post(bot+"/revoke", nil).Want(200, nil)
	check(false, true)
	n.Admin.Do("DELETE", "/api/v1/agents/bot", nil).Want(200, nil)
	check(false, false)
}
