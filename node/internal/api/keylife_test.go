package api_test

import (
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/identitytest"
	"github.com/idmesh/idmesh/node"
	"github.com/idmesh/idmesh/node/internal/nodetest"
)

// withSettings gives a node the settings of a config.toml, but for its addresses.
func withSettings(t *testing.T, text string) func(*node.Config) {
	t.Helper()
	dir := t.TempDir()
	if err := os.WriteFile(filepath.Join(dir, "config.toml"), []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	loaded, err := node.LoadConfig(dir)
	if err != nil {
		t.Fatal(err)
	}
	return func(c *node.Config) {
		loaded.API, loaded.P2P = c.API, c.P2P
		*c = loaded
	}
}

const oneDay = 24 * time.Hour

func expiringIn(d time.Duration) JSON {
	return JSON{"key_expires_at": time.Now().Add(d).UTC().Truncate(time.Second).Format(time.RFC3339)}
}

// wantLife checks the time from an identity's registration to its expiry.
func wantLife(t *testing.T, a nodetest.Answer, life time.Duration) {
	t.Helper()
	since, _ := time.Parse(time.RFC3339, a.Text("registered_at"))
	if until, _ := time.Parse(time.RFC3339, a.Text("key_expires_at")); until.Sub(since) != life {
		t.Errorf("the key lives from %s to %s, want %s", since, until, life)
	}
}

// selfRotate rotates with no other authority than a token of the old key.
func selfRotate(t *testing.T, n *nodetest.Node, agent string, old, next *identity.PrivateKey, more ...JSON) nodetest.Answer {
	t.Helper()
	return bearing(t, n, old, agent).Post(nodetest.IdentityPath(agent)+"/rotate", nodetest.Rotation(old, next).With(more...))
}

func TestWithNoLimitARotationMayDropTheExpiry(t *testing.T) {
	t.Parallel()
	n := nodetest.Founder(t)
	n.Admin.Register("bot", key1, expiringIn(oneDay))
	selfRotate(t, n, "bot", key1, key2).Want(200, JSON{"key_expires_at": nil})
}

func TestMaxLifeBoundsEveryNewKey(t *testing.T) {
	t.Parallel()
	n := nodetest.Founder(t, withSettings(t, "[keys]\nmax_life = '30d'"))
	n.Admin.Post(bot, JSON{"public_key": key1.Public()}.With(expiringIn(31*oneDay))).Refused(400, "invalid", "at most 30d")
	wantLife(t, n.Admin.Register("bot", key1), 30*oneDay)
	n.Unchanged(func() {
		selfRotate(t, n, "bot", key1, key2, expiringIn(31*oneDay)).Refused(400, "invalid", "leave it out")
	})
	soon := expiringIn(oneDay)
	selfRotate(t, n, "bot", key1, key2, soon).Want(200, soon)
	n.Admin.Register("bot", key2).Want(201, soon) // a proof leaves the expiry alone
	wantLife(t, selfRotate(t, n, "bot", key2, key3).Want(200, nil), 30*oneDay)
}

func TestAKeyThatIsNotRenewableKeepsItsEnd(t *testing.T) {
	t.Parallel()
	n := nodetest.Founder(t, withSettings(t, "[keys]\nrenewable = false"))
	end := expiringIn(oneDay)
	n.Admin.Register("bot", key1, end)
	selfRotate(t, n, "bot", key1, key2, expiringIn(2*oneDay)).Refused(400, "invalid", "not renewable")
	selfRotate(t, n, "bot", key1, key2).Want(200, end)

	n.Admin.Post(bot+"/revoke", nil).Want(200, nil)
	later := expiringIn(2 * oneDay)
	n.Admin.Register("bot", key3, later).Want(201, later)
}

func TestAnAPIKeysLimitStaysWithItsAgents(t *testing.T) {
	t.Parallel()
	n := nodetest.Founder(t, withSettings(t, "[keys]\nmax_life = '30d'"))
	create := func(by nodetest.Caller, request, want JSON) (nodetest.Caller, string) {
		made := by.Post("/v1/apikeys", request).Want(201, want)
		return n.Public.WithKey(made.Text("api_key")), made.Text("id")
	}
	own, id := create(n.Admin, JSON{"scope": "agent:bot", "max_key_life": "168h"}, JSON{"max_key_life": "7d"})
	wantLife(t, own.Register("bot", key1), 7*oneDay)

	// It outlasts the API key, a restart and a revocation.
	n.Admin.Do("DELETE", "/v1/apikeys/"+id, nil).Want(200, nil)
	n.Stop().Start()
	wantLife(t, selfRotate(t, n, "bot", key1, key2).Want(200, nil), 7*oneDay)
	n.Admin.Post(bot+"/revoke", nil).Want(200, nil)
	wantLife(t, n.Admin.Register("bot", key3), 7*oneDay)

	// An admin's key with a limit of its own replaces it, within the node's.
	lax, _ := create(n.Admin, JSON{"scope": "admin", "max_key_life": "90d"}, nil)
	lax.Post(bot+"/revoke", nil).Want(200, nil)
	wantLife(t, lax.Register("bot", identitytest.Key("fourth")), 30*oneDay)

	// A key hands on no more than it has.
	strict, _ := create(n.Admin, JSON{"scope": "admin", "max_key_life": "1h", "renewable": false}, nil)
	child, _ := create(strict, JSON{"scope": "agent:child", "max_key_life": "2h"}, JSON{"max_key_life": "1h", "renewable": false})
	first := identitytest.Key("child")
	end := child.Register("child", first).Text("key_expires_at")
	selfRotate(t, n, "child", first, identitytest.Key("grandchild")).Want(200, JSON{"key_expires_at": end})

	for _, life := range []string{"0s", "-1h", "soon", "1ms", "999999999d"} {
		n.Admin.Post("/v1/apikeys", JSON{"scope": "admin", "max_key_life": life}).Refused(400, "invalid", "max_key_life must be")
	}
	n.Admin.Post("/v1/apikeys", JSON{"scope": "issuer", "max_key_life": "1h"}).Refused(400, "invalid", "registers no")
}
