package client_test

import (
	"testing"

	"github.com/idmesh/idmesh/anchors"
	"github.com/idmesh/idmesh/anchors/onboard/onboardtest"
	"github.com/idmesh/idmesh/node"
	"github.com/idmesh/idmesh/node/internal/nodetest"
	"github.com/idmesh/idmesh/node/wire"
)

func TestOnboarding(t *testing.T) {
	ctx := t.Context()
	provider, stripe, dns := onboardtest.NewProvider(t, "1"), onboardtest.NewStripe(t), onboardtest.NewDNS(t)
	t.Setenv("STRIPE_CLIENT_SECRET", onboardtest.ClientSecret)
	n := nodetest.Founder(t, func(c *node.Config) {
		c.Onboarding.OIDC = node.OIDCConfig{Issuer: provider.URL, Audience: onboardtest.Audience}
		c.Onboarding.Domain = node.DomainConfig{DNS: true, Resolver: dns.Addr.String()}
		c.Onboarding.Stripe = node.StripeConfig{
			ClientID: onboardtest.ClientID, RedirectURI: "https://node.example/api/stripe/callback",
			AuthorizeURL: stripe.URL + "/authorize", TokenURL: stripe.URL + "/token",
		}
	})
	c := admin(t, n)
	if got := ok(c.Onboarding(ctx))(t); got.OIDC.Issuer != provider.URL || !got.Stripe.Configured || !got.Domain.Configured {
		t.Errorf("got %+v", got)
	}
	terms := wire.AnchorTerms{Subject: key1.Public().Base58(), DisplayName: "A & B", ExpiresAtMs: new(int64(1 << 50)), Publish: new(true)}
	ok(c.VerifyOIDC(ctx, wire.OIDCRequest{IDToken: provider.Token(nil), AnchorTerms: terms}))(t)
	n.Public.Get(onboardtest.Redirect(t, ok(c.ConnectStripe(ctx, terms, ""))(t)).RequestURI()).Want(201, nil)
	challenge := ok(c.DomainChallenge(ctx, key1.Public(), "example.com"))(t)
	dns.Set(challenge.RecordName, onboardtest.Records{TXT: []string{challenge.Token}})
	ok(c.VerifyDomain(ctx, wire.DomainRequest{Domain: "example.com", AnchorTerms: terms}))(t)

	types := map[anchors.Type]bool{}
	for _, a := range ok(c.Anchors(ctx, key1.Public(), false))(t) {
		types[a.Attestation.Type] = a.Attestation.DisplayName == "A & B" && a.Attestation.ExpiresAt.UnixMilli() == 1<<50
	}
	if !types[anchors.OIDCVerified] || !types[anchors.PlatformVerified] || !types[anchors.DomainVerified] {
		t.Errorf("anchors on the given terms: %v", types)
	}
}
