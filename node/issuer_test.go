package node_test

import (
	"bytes"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/idmesh/idmesh/anchors"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/identitytest"
	"github.com/idmesh/idmesh/identity/vault"
	"github.com/idmesh/idmesh/node"
	"github.com/idmesh/idmesh/node/internal/nodetest"
)

var pactSubject = identitytest.Key("subject")

func adoptAndStart(t *testing.T, n *nodetest.Node, keys node.PactKeys) {
	t.Helper()
	if err := node.Adopt(t.Context(), n.Stop().Options, keys); err != nil {
		t.Fatal(err)
	}
	n.Start()
}

func TestInitAdoptsPactKeys(t *testing.T) {
	t.Parallel()
	n := nodetest.New(t)
	keys := node.PactKeys{Issuer: identitytest.Key("pact"), APIKey: "an API key of the registry"}
	info, err := node.Init(t.Context(), node.InitOptions{Home: n.Options.Home, Pact: keys})
	if err != nil || info.IssuerPublicKey != keys.Issuer.Public().Base58() {
		t.Fatalf("got %+v, %v", info, err)
	}
	n.Start().Public.WithKey(keys.APIKey).Issue(pactSubject)
	n.Admin.Do("DELETE", "/v1/apikeys/"+n.Admin.Get("/v1/apikeys").Text("api_keys.0.id"), nil).Want(200, nil)
	n.Stop().Start().Public.WithKey(keys.APIKey).Post("/v1/anchors/issue", nil).Want(401, nil)

	err = filepath.WalkDir(n.Stop().Options.Home, func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		data, err := os.ReadFile(path)
		for _, secret := range [][]byte{keys.Issuer.Secret(), []byte(anchors.FormatSecretKey(keys.Issuer)), []byte(keys.APIKey)} {
			if bytes.Contains(data, secret) {
				t.Errorf("%s holds a secret in the clear", path)
			}
		}
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
}

func TestEveryEarlierIssuerKeyStillRevokes(t *testing.T) {
	t.Parallel()
	n := nodetest.Founder(t)
	ids := []string{n.Admin.Issue(pactSubject)}
	for _, name := range []string{"a", "b", "a"} {
		key := identitytest.Key(name)
		adoptAndStart(t, n, node.PactKeys{Issuer: key})
		ids = append(ids, n.Admin.Issue(pactSubject))
		// The member's name means its present key, which it trusts and has proven.
		n.Admin.Post("/v1/trust", nodetest.JSON{"issuer": "n1"}).Want(200, nodetest.JSON{"issuer_public_key_b58": key.Public().Base58()})
	}
	for _, id := range ids {
		n.Admin.Post("/v1/anchors/revoke", nodetest.JSON{"anchor_id": id}).Want(200, nil)
	}

	if trust := n.Public.Get("/v1/trust").Body; strings.Count(string(trust), `"n1 (earlier key)"`) != 2 {
		t.Errorf("the trust list is %s", trust)
	}
	n.Admin.Do("DELETE", "/v1/trust/n1", nil).Want(200, nil)
	adoptAndStart(t, n, node.PactKeys{Issuer: identitytest.Key("a")})
	// Removing a member removes its earlier keys too, and a restart brings none back.
	n.Public.Get("/v1/trust").Want(200, nodetest.JSON{"issuers": []nodetest.JSON{}})
}

// The other places for a crash are after the vault is written, which is where
// Adopt always stops.
func TestACrashBetweenTheVaultsTwoWritesLosesNoKey(t *testing.T) {
	t.Parallel()
	n := nodetest.Founder(t)
	id, original := n.Admin.Issue(pactSubject), n.Info().IssuerPublicKey
	v, err := vault.Open(n.Stop().Path("vault.json"), vault.Master{KeyFile: n.Path("master.key")})
	if err != nil {
		t.Fatal(err)
	}
	defer v.Close()
	secret, err := v.Get("idmesh.node", "issuer")
	if err == nil {
		err = v.Put("idmesh.node", "earlier-issuers", secret)
	}
	if err != nil {
		t.Fatal(err)
	}
	n.Start().Public.Get("/v1/status").Want(200, nodetest.JSON{"issuer_public_key_b58": original})
	adoptAndStart(t, n, node.PactKeys{Issuer: identitytest.Key("pact")})
	n.Admin.Post("/v1/anchors/revoke", nodetest.JSON{"anchor_id": id}).Want(200, nil)
}

func TestPactKeysAreCheckedBeforeAnyFileIsMade(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		listen string
		issuer *identity.PrivateKey
		cause  string
	}{
		{":7420", nil, "beyond loopback"},
		{"0.0.0.0:7420", nil, "beyond loopback"},
		{"localhost.example.org:7420", nil, "beyond loopback"},
		{"[::1]:7420", identitytest.Wallet("pact"), "Ed25519"},
	} {
		home, config := filepath.Join(t.TempDir(), "home"), node.DefaultConfig()
		config.API.Listen = c.listen
		_, err := node.Init(t.Context(), node.InitOptions{Home: home, Config: &config, Pact: node.PactKeys{Issuer: c.issuer, APIKey: "dev-api-key"}})
		if _, absent := os.Stat(home); err == nil || !strings.Contains(err.Error(), c.cause) || absent == nil {
			t.Errorf("%s: got %v, and for the home %v", c.listen, err, absent)
		}
	}
}
