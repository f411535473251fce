package api_test

import (
	"testing"

	"github.com/idmesh/idmesh/node/client"
	"github.com/idmesh/idmesh/node/internal/nodetest"
)

func TestWhateverEndsAnAgentVoidsItsAPIKeys(t *testing.T) {
	t.Parallel()
	for name, end := range map[string]func(t *testing.T, home, other *nodetest.Node){
		"an admin": func(_ *testing.T, home, _ *nodetest.Node) {
			home.Admin.Do("DELETE", "/api/v1/agents/bot", nil).Want(200, nil)
		},
		"its operator, at another node": func(t *testing.T, _, other *nodetest.Node) {
			api, _ := client.New(other.URL(), "")
			if _, err := api.RevokeWallet(t.Context(), "bot@n1", vaultOperator); err != nil {
				t.Fatal(err)
			}
		},
		"the wallet itself, at another node": func(_ *testing.T, _, other *nodetest.Node) {
			other.Public.Post("/v1/keys/revoke", nodetest.Revocation(wallet)).Want(200, nil)
		},
		"another home of the wallet": func(_ *testing.T, _, other *nodetest.Node) {
			other.Admin.Post("/v1/vault/twin/import", walletImport(wallet)).Want(200, nil)
			other.Admin.Do("DELETE", "/api/v1/agents/twin", nil).Want(200, nil)
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			home, other := nodetest.Pair(t)
			home.Admin.Post("/v1/vault/bot/import", walletImport(wallet)).Want(200, nil)
			own, bystander := home.As("agent:bot"), home.As("agent:bot2")
			own.Get("/v1/whoami").Want(200, nil) // so that the node remembers it as good
			nodetest.Agree(home, other)

			end(t, home, other)
			home.Public.Await("/v1/resolve/bot", 200, JSON{"status": "revoked"})
			own.Get("/v1/whoami").Refused(401, "unauthorized", "revoked")
			bystander.Get("/v1/whoami").Want(200, nil)
			home.Admin.Get("/v1/apikeys").Want(200, JSON{"api_keys": []JSON{{"scope": "agent:bot2"}}})
			home.Admin.Post("/v1/apikeys", JSON{"scope": "agent:bot"}).Refused(409, "conflict", "has ended")
		})
	}
}
