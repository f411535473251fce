package api_test

import (
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/go-json-experiment/json"

	"github.com/idmesh/idmesh/anchors"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node/internal/nodetest"
	"github.com/idmesh/idmesh/node/wire"
)

// registerExpired gives an agent a key that has run out. The node refuses an expiry
// that has passed, so a slow machine tries a later one.
func registerExpired(t *testing.T, n *nodetest.Node, agent string, key *identity.PrivateKey) {
	t.Helper()
	path := nodetest.IdentityPath(agent)
	for life := 100 * time.Millisecond; life < time.Minute; life *= 2 {
		offer := n.Admin.Post(path, JSON{"public_key": key.Public(), "key_expires_at": time.Now().Add(life)})
		if offer.Status == 200 {
			challenge := offer.Text("challenge")
			n.Admin.Post(path+"/challenge", JSON{"challenge": challenge, "signature": nodetest.Sign(key, []byte(challenge))}).Want(201, nil)
			break
		}
	}
	n.Public.Await("/v1/resolve/"+agent, 200, JSON{"status": "expired"})
}

func TestAnExpiredKeyGetsANextStepThatWorks(t *testing.T) {
	t.Parallel()
	n := nodetest.Founder(t)
	registerExpired(t, n, "bot", key1)
	const step = "`idmesh agent revoke bot --force`, then `idmesh agent create bot`"
	again := n.Admin.Post(bot, JSON{"public_key": key2.Public()}).Refused(409, "already_registered", step)
	if strings.Contains(again.Text("error"), "rotate it") {
		t.Errorf("the advice cannot be followed: %s", again.Text("error"))
	}
	n.Admin.Post(bot+"/rotate", nodetest.Rotation(key1, key2)).Refused(403, "forbidden", step)
	n.Admin.Post(bot+"/revoke", nil).Want(200, nil)
	n.Admin.Register("bot", key2).Want(201, JSON{"key_status": "active"})

	n.Admin.Do("DELETE", "/api/v1/agents/bot", nil).Want(200, nil)
	n.Admin.Post(bot+"/rotate", nodetest.Rotation(key2, key3)).Refused(403, "forbidden", "another agent id")
}

func TestRemovingAMemberFromTrustRemovesAllItsKeys(t *testing.T) {
	t.Parallel()
	n1, n2 := nodetest.Pair(t)
	n1.Admin.Post("/v1/trust", JSON{"issuer": "n2", "name": "the old desk"}).Want(200, nil)
	for _, key := range []*identity.PrivateKey{key2, key3} {
		n2.Admin.Post("/v1/issuer", JSON{"issuer_secret_key_b58": anchors.FormatSecretKey(key)}).Want(200, nil)
		n1.Public.Await("/v1/resolve/"+key.Public().DID(), 200, nil)
		n1.Admin.Post("/v1/trust", JSON{"issuer": "n2"}).Want(200, JSON{"issuer_public_key_b58": key.Public().Base58()})
	}
	n1.Admin.Do("DELETE", "/v1/trust/n2", nil).Want(200, JSON{"removed": []JSON{{"name": "the old desk"}, {"name": "n2"}, {"name": "n2"}}})
	n1.Public.Get("/v1/trust").Want(200, JSON{"issuers": []JSON{{"name": "n1"}}})

	// A name covers every key that is listed under it, and a key only itself.
	for _, key := range []*identity.PrivateKey{key1, key2, key3} {
		n1.Admin.Post("/v1/trust", JSON{"issuer": key.Public(), "name": "desk"}).Want(200, nil)
	}
	n1.Admin.Do("DELETE", "/v1/trust/"+key2.Public().Base58(), nil).Want(200, JSON{"removed": []JSON{{}}})
	n1.Admin.Do("DELETE", "/v1/trust/desk", nil).Want(200, JSON{"removed": []JSON{{}, {}}})
}

func TestDoctorAndIssuingSayThatTheIssuerKeyRevokedItself(t *testing.T) {
	t.Parallel()
	n := nodetest.Founder(t)
	finding := func() wire.Check {
		var all wire.Checks
		if err := json.Unmarshal(n.Admin.Get("/v1/checks").Want(200, nil).Body, &all); err != nil {
			t.Fatal(err)
		}
		i := slices.IndexFunc(all.Checks, func(c wire.Check) bool { return c.Name == "issuer" })
		if i < 0 {
			t.Fatalf("the issuer key is not checked: %v", all)
		}
		return all.Checks[i]
	}
	n.Admin.Post("/v1/issuer", JSON{"issuer_secret_key_b58": anchors.FormatSecretKey(key2)}).Want(200, nil)
	n.Public.Post("/v1/keys/revoke", nodetest.Revocation(key2)).Want(200, nil)
	for _, publish := range []bool{true, false} {
		n.Admin.Post("/v1/anchors/issue", nodetest.Anchor(key1).With(JSON{"publish": publish})).
			Refused(409, "conflict", "revoked itself").Refused(409, "conflict", "--issuer-key-file")
	}
	if c := finding(); c.OK || !strings.Contains(c.Detail, "revoked itself") || !strings.Contains(c.Advice, "--issuer-key-file") {
		t.Errorf("got %+v", c)
	}
	n.Admin.Post("/v1/issuer", JSON{"issuer_secret_key_b58": anchors.FormatSecretKey(key3)}).Want(200, nil)
	if n.Admin.Issue(key1); !finding().OK {
		t.Errorf("with a new key: %+v", finding())
	}
}

func TestTheHistoryGivesTheReasonOfEachForcedRevocation(t *testing.T) {
	t.Parallel()
	home, other := nodetest.Pair(t)
	home.Admin.Register("bot", key1)
	home.Admin.Post(bot+"/revoke", JSON{"reason": "laptop stolen"}).Want(200, nil)
	home.Admin.Register("bot", key2)
	home.Admin.Post(bot+"/revoke", JSON{"reason": "in a paste"}).Want(200, nil)
	none := JSON{"reason": nodetest.Absent}
	const history = "/v1/agents/bot@n1/history"
	other.Public.Await(history, 200, JSON{"steps": []JSON{{"reason": "in a paste"}, none, {"reason": "laptop stolen"}, none}})
	other.Public.Get(history+"?offset=2&limit=1").Want(200, JSON{"total": 4, "steps": []JSON{{"reason": "laptop stolen"}}})
	other.Public.Get(history+"?offset=9").Want(200, JSON{"total": 4, "steps": []JSON{}})
}

func TestLoginIgnoresScopeAndTTLAsTheManualSays(t *testing.T) {
	t.Parallel()
	n := nodetest.Founder(t, withSettings(t, "[login.allow]\nblog = ['*']"))
	n.Admin.Register("bot", key1)
	answer := n.Public.Post("/v1/login", loginAnswer(n, "blog", key1).With(JSON{"scope": "vault.sign", "ttl": 86400})).Want(200, nil)
	if expires, _ := time.Parse(time.RFC3339, answer.Text("expires_at")); time.Until(expires) > 15*time.Minute {
		t.Errorf("the token lasts until %s", expires)
	}
	page, err := os.ReadFile("../../../docs/login.md")
	for _, words := range []string{"ignore `scope` and `ttl`", oracleChallenge, "vault auth"} {
		if !strings.Contains(string(page), words) {
			t.Errorf("login.md does not say %q (%v)", words, err)
		}
	}
}
