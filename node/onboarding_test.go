package node_test

import (
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/idmesh/idmesh/anchors/onboard/onboardtest"
	"github.com/idmesh/idmesh/node"
	"github.com/idmesh/idmesh/node/internal/nodetest"
)

func TestOnboardingSettingsReadBack(t *testing.T) {
	t.Parallel()
	want, home := node.DefaultConfig(), t.TempDir()
	want.Onboarding = node.OnboardingConfig{
		OIDC:   node.OIDCConfig{Issuer: "https://a.example", Audience: "b", JWKSURI: "https://c.example", SingleUse: true},
		Domain: node.DomainConfig{WellKnown: true, Resolver: "[::1]:53"},
		Stripe: node.StripeConfig{
			ClientID: "d", ClientSecretFile: "e", RedirectURI: "https://f.example", ReturnURLs: []string{"https://g.example"},
			AuthorizeURL: "https://h.example", TokenURL: "https://i.example",
		},
	}
	_, err := node.Init(t.Context(), node.InitOptions{Home: home, Config: &want})
	must(t, err)
	if got, err := node.LoadConfig(home); err != nil || !reflect.DeepEqual(got.Onboarding, want.Onboarding) {
		t.Errorf("got %+v, %v", got.Onboarding, err)
	}
}

func TestBadOnboardingSettingsNameTheLine(t *testing.T) {
	for text, want := range map[string]string{
		"[onboarding.oidc]\nissuer = 'http://id.example'":    ":2: onboarding.oidc.issuer must be an https://",
		"[onboarding.stripe]\n\nreturn_urls = ['a.example']": ":3: onboarding.stripe.return_urls must be a list",
		"[onboarding.stripe]\nclient_secret = 'sk_1'":        `:2: there is no setting "onboarding.stripe.client_secret"`,
		"[onboarding.domain]\nresolver = 'dns.example:53'":   ":2: onboarding.domain.resolver must be an IP address",
		"[onboarding.domain]\ndns = 'yes'":                   ":2: onboarding.domain.dns must be true or false",
	} {
		if _, err := loadConfig(t, text); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "sk_1") {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
}

func TestPactsOnboardingVariablesBeatTheFile(t *testing.T) {
	provider, stripe := onboardtest.NewProvider(t, "1"), onboardtest.NewStripe(t)
	issuer := provider.URL + "/without-discovery"
	for name, value := range map[string]string{
		"OIDC_ISSUER": issuer, "OIDC_JWKS_URI": provider.URL + "/keys", "OIDC_AUDIENCE": onboardtest.Audience, "OIDC_CLIENT_ID": "second",
		"STRIPE_CLIENT_ID": onboardtest.ClientID, "STRIPE_CLIENT_SECRET": onboardtest.ClientSecret, "STRIPE_CONNECT_REDIRECT_URI": "https://env.example/api/stripe/callback",
	} {
		t.Setenv(name, value+" \r")
	}
	n := nodetest.Founder(t, func(c *node.Config) {
		c.Onboarding.OIDC = node.OIDCConfig{Issuer: provider.URL, Audience: "file", JWKSURI: provider.URL + "/file"}
		c.Onboarding.Stripe = node.StripeConfig{
			ClientID: "file", ClientSecretFile: "absent", RedirectURI: "https://file.example",
			AuthorizeURL: stripe.URL + "/authorize", TokenURL: stripe.URL + "/token",
		}
	})
	n.Admin.Post("/api/oidc/verify", nodetest.JSON{"id_token": provider.Token(map[string]any{"iss": issuer})}).Want(200, nil)
	page := n.Admin.Get("/api/stripe/connect?subject="+n.Info().IssuerPublicKey).Want(200, nil).Text("redirect_url")
	n.Public.Get(onboardtest.Redirect(t, page).RequestURI()).Want(201, nil)

	t.Setenv("OIDC_AUDIENCE", "")
	n.Stop().Start().Public.Get("/v1/onboarding").Want(200, nodetest.JSON{"oidc": nodetest.JSON{"audience": "second"}})
}

func TestHalfOfAMethodStopsTheStart(t *testing.T) {
	n := nodetest.New(t).Init("n1", "")
	refused := func(t *testing.T, cause string) {
		t.Helper()
		if err := tryStart(t, n); err == nil || !strings.Contains(err.Error(), cause) || strings.Contains(err.Error(), "sk_1") {
			t.Errorf("got %v, want %q", err, cause)
		}
	}
	for variable, cause := range map[string]string{
		"OIDC_ISSUER=https://id.example": "needs onboarding.oidc.audience or OIDC_AUDIENCE",
		"OIDC_ISSUER=id.example":         "OIDC_ISSUER must be an https://",
		"STRIPE_CLIENT_ID=ca_1":          "needs onboarding.stripe.client_secret_file or STRIPE_CLIENT_SECRET",
		"STRIPE_CLIENT_SECRET=sk_1":      "needs onboarding.stripe.client_id",
	} {
		t.Run(variable, func(t *testing.T) {
			name, value, _ := strings.Cut(variable, "=")
			t.Setenv(name, value)
			refused(t, cause)
		})
	}
	write(t, n.Path("two"), "secret: sk_1\n")
	for file, cause := range map[string]string{"sk_1": "cannot be read: no such file", "two": "must hold the secret alone"} {
		n.Options.Config.Onboarding.Stripe.ClientSecretFile = file
		refused(t, "onboarding.stripe.client_secret_file "+cause)
	}
}

func TestARestoredNodeTakesNoTokenThatItMayHaveUsed(t *testing.T) {
	t.Parallel()
	provider := onboardtest.NewProvider(t, "1")
	n := nodetest.Founder(t, func(c *node.Config) {
		c.Onboarding.OIDC = node.OIDCConfig{Issuer: provider.URL, Audience: onboardtest.Audience}
	})
	request := func(issued time.Time) nodetest.JSON {
		return nodetest.JSON{"id_token": provider.Token(map[string]any{"iat": issued.Unix()}), "subject_signer_public_key_b58": n.Info().IssuerPublicKey}
	}
	early, late := request(time.Now().Add(-2*time.Minute)), request(time.Now().Add(-time.Minute))
	id := n.Admin.Post("/api/oidc/verify", early).Want(200, nil).Text("anchor_attestation.anchor_id")
	backup := backUp(t, n)
	n.Admin.Post("/api/oidc/verify", late).Want(200, nil)
	n.Stop()

	restored := nodetest.New(t)
	must(t, node.Restore(t.Context(), restored.Options.Home, backup))
	restored.Options.Config.Onboarding = n.Options.Config.Onboarding
	restored.Start().Stop().Start()
	restored.Admin.Post("/api/oidc/verify", early).Want(200, nodetest.JSON{"anchor_attestation": nodetest.JSON{"anchor_id": id}})
	restored.Admin.Post("/api/oidc/verify", late).Refused(409, "conflict", "older than the node's restore")
	restored.Admin.Post("/api/oidc/verify", request(time.Now())).Want(200, nil)
}
