package api_test

import (
	"encoding/hex"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/identitytest"
	"github.com/idmesh/idmesh/node/internal/nodetest"
)

func init() {
	maps.Copy(allowedCallers, map[string]string{
		"GET /v1/vault/{agent}":         agent,
		"GET /v1/vault/{agent}/audit":   agent,
		"POST /v1/vault/{agent}/get":    agent,
		"POST /v1/vault/{agent}/put":    agent,
		"POST /v1/vault/{agent}/delete": agent,
		"POST /v1/vault/{agent}/import": admins,
	})
}

const botVault = "/v1/vault/bot"

var vaultOperator = identitytest.Wallet("operator")

func accountOf(key *identity.PrivateKey) string {
	address, _ := key.Public().Address()
	return address.String()
}

func walletImport(key *identity.PrivateKey) JSON {
	return JSON{"private_key": "0x" + hex.EncodeToString(key.Secret()), "operator": accountOf(vaultOperator)}
}

func TestFeatureSecrets(t *testing.T) {
	t.Parallel()
	n := nodetest.Founder(t)
	own, name := n.As("agent:bot"), JSON{"name": "openai:key"}
	own.Post(botVault+"/put", name.With(JSON{"value": "early"})).Refused(404, "not_found", "no agent")
	n.Admin.Register("bot", key1)
	n.Admin.Register("bot2", key2)
	n.Unchanged(func() {
		own.Post(botVault+"/put", name.With(JSON{"value_base64": "/wA="})).Want(200, JSON{"id": "bot:openai:key", "outcome": "created"})
		own.Post(botVault+"/get", name).Want(200, JSON{"value_base64": "/wA=", "value": nodetest.Absent})
		own.Post(botVault+"/put", name.With(JSON{"value": "héllo"})).Want(200, JSON{"outcome": "replaced"})
		own.Post(botVault+"/put", name.With(JSON{"value": "héllo", "keep": true})).Want(200, JSON{"outcome": "unchanged"})
		own.Post(botVault+"/put", name.With(JSON{"value": "other", "keep": true})).Refused(409, "conflict", "another value")
	})
	refusals(n, botVault+"/put", name.With(JSON{"value": "x"}), []fault{
		{JSON{"value": ""}, "0 bytes"},
		{JSON{"value": strings.Repeat("x", 32<<10+1)}, "32769 bytes"},
		{JSON{"value_base64": "eA=="}, "not both"},
		{JSON{"name": "a b"}, "FEATURE:KEY"},
		{JSON{"name": "a:"}, "FEATURE:KEY"},
		{JSON{"name": "a\n"}, "FEATURE:KEY"},
	})
	n.Stop().Start()
	n.Admin.Post(botVault+"/get", name).Want(200, JSON{"value": "héllo"})
	n.Admin.Get(botVault).Want(200, JSON{"vault_context": "bot.keys", "entries": []JSON{{"name": "openai:key", "revoked": false}}})
	n.Admin.Get("/v1/vault/bot2").Want(200, JSON{"entries": none})
	n.Admin.Post(botVault+"/delete", name).Want(200, JSON{"outcome": "deleted"})
	n.Admin.Post(botVault+"/get", name).Refused(404, "not_found", "bot:openai:key")

	var trail []string
	for cursor := ""; cursor != nodetest.Absent; {
		page := n.Admin.Get(botVault+"/audit?limit=1&cursor="+cursor).Want(200, JSON{"accesses": []JSON{{"name": "openai:key"}}})
		trail, cursor = append(trail, page.Text("accesses.0.actor")+" "+page.Text("accesses.0.action")), fmt.Sprint(page.At("next"))
	}
	want := []string{"admin remove", "admin use", "agent:bot use", "agent:bot use", "agent:bot put", "agent:bot use", "agent:bot put"}
	if !slices.Equal(trail, want) {
		t.Errorf("the trail is %q", trail)
	}
	n.Admin.Get(botVault+"/audit?cursor=x").Refused(400, "invalid", "cursor")
}

func TestKeysNeitherLeaveNorChange(t *testing.T) {
	t.Parallel()
	n := nodetest.Founder(t)
	n.Admin.Post(botVault+"/import", walletImport(wallet)).Want(200, JSON{"outcome": "created"})
	n.Admin.Post(botVault+"/get", JSON{"name": "address"}).Want(200, JSON{"value": accountOf(wallet)})
	n.Admin.Post(botVault+"/get", JSON{"name": "pk"}).Refused(403, "reserved", "never leaves")
	n.Admin.Get(botVault+"/audit?limit=1").Want(200, JSON{"accesses": []JSON{{"name": "pk", "action": "refuse", "actor": "admin"}}})
	for _, name := range []string{"pk", "PK", "address", "operator", "algorand:key"} {
		n.Admin.Post(botVault+"/put", JSON{"name": name, "value": "x"}).Refused(403, "reserved", "cannot be changed")
		n.Admin.Post(botVault+"/delete", JSON{"name": name}).Refused(403, "reserved", "cannot be changed")
	}
	n.Unchanged(func() {
		n.Admin.Post(botVault+"/import", walletImport(wallet)).Want(200, JSON{"outcome": "unchanged"})
		n.Admin.Post(botVault+"/import", walletImport(vaultOperator)).Refused(409, "already_registered", "taken")
		n.Admin.Post(botVault+"/import", walletImport(wallet).With(JSON{"operator": accountOf(wallet)})).Refused(409, "conflict", "another operator")
	})
	refusals(n, "/v1/vault/new/import", walletImport(wallet), []fault{
		{JSON{"private_key": strings.Repeat("0", 64)}, "private_key"},
		{JSON{"operator": ""}, "operator"},
		{JSON{"operator": strings.Repeat("0", 40)}, "zero address"},
	})
}

func TestAnAgentThatEndsElsewhereKeepsItsEntriesAndUsesNone(t *testing.T) {
	t.Parallel()
	home, other := nodetest.Pair(t)
	home.Admin.Post(botVault+"/import", walletImport(wallet)).Want(200, nil)
	secret := JSON{"name": "slack:url", "value": "x"}
	home.Admin.Post(botVault+"/put", secret).Want(200, nil)
	granted := oracleToken(home, vaultOperator, "vault.sign", JSON{"agent_id": "bot"})

	other.Public.Post("/v1/keys/revoke", nodetest.Revocation(wallet)).Want(200, nil)
	nodetest.Agree(home, other)
	gone := JSON{"revoked": true}
	home.Admin.Get(botVault).Want(200, JSON{"entries": []JSON{gone, gone, gone, gone}})
	for _, verb := range []string{"/get", "/put", "/delete"} {
		home.Admin.Post(botVault+verb, secret).Refused(403, "revoked", "has ended")
	}
	granted.Post(botOracle, JSON{"message": "hello"}).Refused(403, "revoked", "has ended")
	home.Admin.Get(botVault+"/audit?limit=1").Want(200, JSON{"accesses": []JSON{{"name": "pk", "action": "refuse"}}})
	home.Public.Post(oracleVerify, oracleAnswer(home, vaultOperator, "vault.sign", JSON{"agent_id": "bot"})).Refused(403, "forbidden", "is revoked")
	other.Admin.Post(botVault+"/import", walletImport(wallet)).Refused(403, "revoked", "has revoked the wallet")
}
