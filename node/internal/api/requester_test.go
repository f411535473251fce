package api_test

import (
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"

	"github.com/idmesh/idmesh/anchors/onboard/onboardtest"
	"github.com/idmesh/idmesh/node"
	"github.com/idmesh/idmesh/node/internal/nodetest"
)

// revocable returns a caller with a new API key, and a function that revokes it.
func revocable(n *nodetest.Node, scope string) (nodetest.Caller, func()) {
	key := n.Admin.Post("/v1/apikeys", JSON{"scope": scope}).Want(201, nil)
	return n.Public.WithKey(key.Text("api_key")), func() { n.Admin.Do("DELETE", "/v1/apikeys/"+key.Text("id"), nil).Want(200, nil) }
}

func TestAStripeLinkEndsWithTheAPIKeyThatMadeIt(t *testing.T) {
	t.Parallel()
	o := newOnboarder(t)
	kept, doomed := o.agree("&display_name=Kept"), o
	var revoke func()
	doomed.issuer, revoke = revocable(o.Node, "issuer")
	plain, returning := doomed.agree(""), doomed.agree("&return_url="+url.QueryEscape("https://app.example/done"))
	revoke()
	o.Public.Get(plain.RequestURI()).Refused(403, "forbidden", "API key that asked for this anchor")
	if next := onboardtest.Redirect(t, o.URL()+returning.RequestURI()).Query(); next.Has("success") || next.Get("error_code") != "forbidden" {
		t.Errorf("the browser is told %v", next)
	}
	o.Public.Get(kept.RequestURI()).Want(201, nil)
	o.wantAnchors(JSON{"display_name": "Kept"})
}

func TestAnAPIKeyRevokedWhileTheProviderIsAskedIssuesNothing(t *testing.T) {
	t.Parallel()
	provider, revocations := onboardtest.NewProvider(t, "1"), make(chan func(), 1)
	keys := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, req *http.Request) {
		(<-revocations)()
		recorded := httptest.NewRecorder()
		provider.Config.Handler.ServeHTTP(recorded, req)
		_, _ = io.Copy(w, recorded.Body)
	}))
	defer keys.Close()
	n := nodetest.Founder(t, func(c *node.Config) {
		c.Onboarding.OIDC = node.OIDCConfig{Issuer: provider.URL, Audience: onboardtest.Audience, JWKSURI: keys.URL + "/keys"}
	})
	issuer, revoke := revocable(n, "issuer")
	revocations <- revoke
	issuer.Post(oidcVerify, tokenFor(provider.Token(nil), key1)).Refused(403, "forbidden", "revoked")
	n.Public.Get("/v1/anchors/by-subject/"+onboardee).Want(200, JSON{"anchors": none})
}

func TestAnInviteEndsWithTheAPIKeyThatMadeIt(t *testing.T) {
	t.Parallel()
	n := nodetest.Founder(t)
	admin, revoke := revocable(n, "admin")
	doomed := admin.Post("/v1/invites", nil).Want(201, nil).Text("invite")
	kept := n.As("admin").Post("/v1/invites", nil).Want(201, nil).Text("invite")
	revoke()
	_, err := node.Init(t.Context(), node.InitOptions{Home: t.TempDir(), Name: "n2", Invite: doomed})
	if err == nil || !strings.Contains(err.Error(), "API key that made the invite") {
		t.Errorf("joining gave %v", err)
	}
	nodetest.New(t).Init("n3", kept)
}

// BANKON's prove-key takes no API key: the challenge is all the authority that it has.
func TestAChallengeEndsWithTheAPIKeyThatAskedForIt(t *testing.T) {
	t.Parallel()
	n := nodetest.Founder(t, func(c *node.Config) { c.BANKON.Open = true })
	n.Public.Post(provisionRoute, olga.order(n, "bot")).Want(201, nil)
	own, revoke := revocable(n, "agent:bot")
	answer := own.Apply("bot", key1)
	revoke()
	n.Public.Post("/bankon/identity/bot/prove-key", answer).Refused(403, "forbidden", "API key that asked for this challenge")
	n.Public.Get(bot).Want(404, nil)
}
