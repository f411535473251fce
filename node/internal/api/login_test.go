package api_test

import (
	"maps"
	"testing"
	"time"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node"
	"github.com/idmesh/idmesh/node/internal/nodetest"
)

func init() {
	maps.Copy(allowedCallers, map[string]string{"POST /v1/login/challenge": anyone, "POST /v1/login": anyone, "GET /.well-known/jwks.json": anyone})
}

func loginAnswer(n *nodetest.Node, audience string, key *identity.PrivateKey) JSON {
	offer := n.Public.Post("/v1/login/challenge", JSON{"audience": audience}).Want(200, nil)
	return JSON{"audience": audience, "nonce": offer.Text("nonce"), "signer": key.Public(), "signature": nodetest.Sign(key, []byte(offer.Text("message")))}
}

func TestAllowLists(t *testing.T) {
	t.Parallel()
	n := nodetest.Founder(t, func(c *node.Config) {
		c.Login.Allow = map[string][]string{
			"all": {"*"}, "none": {}, "local": {"bot"}, "handle": {"bot@n2"}, "home": {"*@n2"}, "unknown": {"*@n9", "bot@n9"},
			"keys": {key1.Public().DID(), accountOf(wallet)},
		}
	})
	other := nodetest.New(t).Init("n2", n.Invite()).Start()
	n.Admin.Register("bot", key1)
	other.Admin.Register("bot", key2)
	other.Admin.Post("/v1/vault/payer/import", walletImport(wallet)).Want(200, nil)
	nodetest.Agree(n, other)
	for audience, admitted := range map[string][3]bool{
		"all": {true, true, true}, "none": {}, "local": {true}, "handle": {false, true}, "home": {false, true, true}, "unknown": {},
		"keys": {true, false, true},
	} {
		for i, key := range []*identity.PrivateKey{key1, key2, wallet} {
			if a := n.Public.Post("/v1/login", loginAnswer(n, audience, key)); admitted[i] {
				a.Want(200, JSON{"handle": []string{"bot@n1", "bot@n2", "payer@n2"}[i], "did": key.Public().DID()})
			} else {
				a.Refused(403, "forbidden", "allow-list")
			}
		}
	}
	n.Public.Post("/v1/login/challenge", JSON{"audience": "unlisted"}).Refused(403, "forbidden", "[login.allow]")
}

func TestAFailedLoginUsesUpItsChallenge(t *testing.T) {
	t.Parallel()
	n := nodetest.Founder(t, func(c *node.Config) {
		c.Login = node.LoginConfig{TokenLife: "1h", Allow: map[string][]string{"blog": {"*"}, "bank": {"*"}}}
	})
	n.Admin.Register("bot", key1)
	for _, f := range []struct {
		change      JSON
		status      int
		code, cause string
	}{
		{JSON{"signer": key2.Public()}, 401, "unauthorized", "did not sign"},
		{JSON{"signer": accountOf(wallet)}, 401, "unauthorized", "did not sign"},
		{JSON{"signer": "bot"}, 400, "invalid", "public key"},
		{JSON{"signer": ""}, 400, "invalid", "name the key"},
		{JSON{"signature": "00"}, 400, "invalid", "signature"},
		{JSON{"audience": "bank"}, 401, "bad_challenge", "another audience"},
	} {
		good := loginAnswer(n, "blog", key1)
		n.Public.Post("/v1/login", good.With(f.change)).Refused(f.status, f.code, f.cause)
		n.Public.Post("/v1/login", good).Refused(401, "bad_challenge", "has been used")
	}
	n.Public.Post("/v1/login", loginAnswer(n, "blog", key2)).Refused(401, "unauthorized", "no agent of the mesh")

	// The signing key outlasts a restart, and a challenge does not.
	answered := loginAnswer(n, "blog", key1)
	token := n.Public.Post("/v1/login", answered).Want(200, nil).Text("token")
	n.Stop().Start()
	n.Public.Post("/v1/login", answered).Refused(401, "bad_challenge", "restarted")
	signer, _ := identity.ParsePublicKey("ed25519:" + n.Public.Get("/.well-known/jwks.json").Text("keys.0.x"))
	if pass, err := identity.VerifyPass(token, "blog", time.Now().Add(30*time.Minute), signer); err != nil || pass.Issuer != n.Info().PeerID {
		t.Errorf("got %+v, %v", pass, err)
	}
	n.Public.With("Authorization", "Bearer "+token).Post(botOracle, JSON{"message": "x"}).Refused(401, "unauthorized", "for this purpose")

	// A key that is only claimed logs nobody in, nor does the one that it replaced.
	n.Admin.Post(bot+"/rotate", nodetest.Rotation(key1, key3)).Want(200, nil)
	n.Public.Post("/v1/login", loginAnswer(n, "blog", key1)).Refused(403, "forbidden", "rotated")
	n.Public.Post("/v1/login", loginAnswer(n, "blog", key3)).Refused(403, "forbidden", "unproven")
}
