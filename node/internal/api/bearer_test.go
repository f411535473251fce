package api_test

import (
	"maps"
	"testing"
	"time"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/identitytest"
	"github.com/idmesh/idmesh/node"
	"github.com/idmesh/idmesh/node/internal/nodetest"
)

func init() { maps.Copy(allowedCallers, map[string]string{"GET /v1/whoami": anyKey}) }

// bearing calls n with a token for the audience, or else for n.
func bearing(t *testing.T, n *nodetest.Node, key *identity.PrivateKey, user string, audience ...string) nodetest.Caller {
	t.Helper()
	audience = append(audience, n.Admin.Get("/v1/status").Text("peer_id"))
	token, err := identity.SignToken(key, identitytest.Agent(user), audience[0], time.Now(), time.Hour)
	if err != nil {
		t.Fatal(err)
	}
	return n.Public.With("Authorization", "Bearer "+token)
}

func TestATokenIsItsAgentAtHomeAndAReaderElsewhere(t *testing.T) {
	t.Parallel()
	n1, n2 := nodetest.Pair(t)
	key, next, namesake := identitytest.Key("bearer"), identitytest.Key("bearer next"), identitytest.Key("namesake")
	n1.Admin.Register("bot", key)
	n1.Admin.Register("other", identitytest.Key("bearer other"))
	n2.Admin.Register("bot", namesake)
	home, away := bearing(t, n1, key, "bot"), bearing(t, n2, key, "bot")
	rotate := nodetest.IdentityPath("bot") + "/rotate"

	home.Get("/v1/whoami").Want(200, JSON{"credential": "token", "scope": "agent:bot", "handle": "bot@n1", "did": key.Public().DID()})
	home.Get("/v1/apikeys").Refused(403, "forbidden", "the token of bot@n1 has the scope agent:bot")
	home.Post(nodetest.IdentityPath("other"), nil).Refused(403, "forbidden", "that agent's scope")
	away.Get("/v1/whoami").Want(200, JSON{"scope": "reader", "handle": "bot@n1"})
	away.Post(rotate, nodetest.Rotation(namesake, next)).Refused(403, "forbidden", "has the scope reader")
	n1.As("issuer").Get("/v1/whoami").Want(200, JSON{"credential": "api_key", "scope": "issuer"})

	bearing(t, n1, key, "other").Get("/v1/whoami").Refused(401, "unauthorized", `named "other"`)
	bearing(t, n1, next, "bot").Get("/v1/whoami").Refused(401, "unauthorized", "unregistered")
	const url = "https://n2.example.org"
	bearing(t, n2, key, "bot", url).Get("/v1/whoami").Refused(401, "unauthorized", "another audience")
	n1.Admin.Post("/v1/peers/n2/rename", JSON{"url": url}).Want(200, nil)
	nodetest.Agree(n1, n2)
	bearing(t, n2, key, "bot", url).Get("/v1/whoami").Want(200, nil)
	bearing(t, n1, key, "bot", url).Get("/v1/whoami").Refused(401, "unauthorized", "another audience")

	// This rotation leaves the new key unproven.
	home.Post(rotate, nodetest.Rotation(key, next)).Want(200, nil)
	nodetest.Agree(n1, n2)
	home.Get("/v1/whoami").Refused(401, "unauthorized", "rotated")
	away.Get("/v1/whoami").Refused(401, "unauthorized", "rotated")
	bearing(t, n1, next, "bot").Get("/v1/whoami").Want(200, JSON{"scope": "agent:bot"})
	bearing(t, n2, next, "bot").Get("/v1/whoami").Refused(401, "unauthorized", "not the proven")
	n1.Admin.Post(nodetest.IdentityPath("bot")+"/revoke", nil).Want(200, nil)
	bearing(t, n1, next, "bot").Get("/v1/whoami").Refused(401, "unauthorized", "key")
}

func TestATokenOpensPrivateReadsUntilItsKeyIsRevoked(t *testing.T) {
	t.Parallel()
	n := nodetest.Founder(t, func(c *node.Config) { c.API.PrivateReads = true })
	key := identitytest.Key("bearer")
	n.Admin.Register("bot", key)
	caller := bearing(t, n, key, "bot")
	caller.Get("/v1/status").Want(200, nil)
	n.Public.Post("/v1/keys/revoke", nodetest.Revocation(key)).Want(200, nil)
	caller.Get("/v1/status").Refused(401, "unauthorized", "revoked")
}
