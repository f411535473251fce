package node

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"

	"github.com/idmesh/idmesh/anchors/onboard"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node/internal/api"
)

// OnboardingConfig is the [onboarding] table. [Start] puts the environment
// variables of Pact's onboarding on top of it. The zero value offers no method,
// since each one reaches outside hosts.
type OnboardingConfig struct {
	OIDC   OIDCConfig   `toml:"oidc"`
	Stripe StripeConfig `toml:"stripe"`
	Domain DomainConfig `toml:"domain"`
}

// OIDCConfig is the [onboarding.oidc] table.
type OIDCConfig struct {
	Issuer   string `toml:"issuer"`
	Audience string `toml:"audience"`
	JWKSURI  string `toml:"jwks_uri"`
	// SingleUse lets a token serve only one key. A new home's settings have it on.
	SingleUse bool `toml:"single_use"`
}

// StripeConfig is the [onboarding.stripe] table. It has no place for the secret
// itself, since settings get written, copied and quoted in errors.
type StripeConfig struct {
	ClientID         string   `toml:"client_id"`
	ClientSecretFile string   `toml:"client_secret_file"`
	RedirectURI      string   `toml:"redirect_uri"`
	ReturnURLs       []string `toml:"return_urls"`
	AuthorizeURL     string   `toml:"authorize_url"`
	TokenURL         string   `toml:"token_url"`
}

// DomainConfig is the [onboarding.domain] table.
type DomainConfig struct {
	DNS       bool   `toml:"dns"`
	WellKnown bool   `toml:"well_known"`
	Resolver  string `toml:"resolver"`
}

const secureURLForm = "an https:// URL, or an http:// one on loopback"

var onboardingForms = map[string]string{
	"onboarding.oidc.issuer":               secureURLForm,
	"onboarding.oidc.audience":             "a client id in quotes",
	"onboarding.oidc.jwks_uri":             secureURLForm,
	"onboarding.oidc.single_use":           "true or false",
	"onboarding.stripe.client_id":          "a client id in quotes",
	"onboarding.stripe.client_secret_file": "a path in quotes",
	"onboarding.stripe.redirect_uri":       secureURLForm,
	"onboarding.stripe.return_urls":        "a list in which each is " + secureURLForm,
	"onboarding.stripe.authorize_url":      secureURLForm,
	"onboarding.stripe.token_url":          secureURLForm,
	"onboarding.domain.dns":                "true or false",
	"onboarding.domain.well_known":         "true or false",
	"onboarding.domain.resolver":           `an IP address and a port, like "127.0.0.1:53"`,
}

// check looks at each setting alone: the environment may hold the rest.
func (c OnboardingConfig) check() error {
	if _, err := netip.ParseAddrPort(c.Domain.Resolver); err != nil && c.Domain.Resolver != "" {
		return &settingError{"onboarding.domain.resolver", c.Domain.Resolver}
	}
	return cmp.Or(
		checkSecureURLs("onboarding.oidc.issuer", c.OIDC.Issuer),
		checkSecureURLs("onboarding.oidc.jwks_uri", c.OIDC.JWKSURI),
		checkSecureURLs("onboarding.stripe.redirect_uri", c.Stripe.RedirectURI),
		checkSecureURLs("onboarding.stripe.return_urls", c.Stripe.ReturnURLs...),
		checkSecureURLs("onboarding.stripe.authorize_url", c.Stripe.AuthorizeURL),
		checkSecureURLs("onboarding.stripe.token_url", c.Stripe.TokenURL),
	)
}

func checkSecureURLs(setting string, texts ...string) error {
	for _, text := range texts {
		if text != "" && !onboard.SecureURL(text) {
			return &settingError{setting, text}
		}
	}
	return nil
}

// startOnboarding contacts no provider, so one that is down stops no node.
func (n *Node) startOnboarding(restored bool) (methods api.OnboardingOptions, err error) {
	if restored {
		if err := n.registry.DistrustEarlierTokens(); err != nil {
			return methods, err
		}
	}
	if n.options.Offline {
		return methods, nil
	}
	for _, name := range []string{"OIDC_ISSUER", "OIDC_JWKS_URI", "STRIPE_CONNECT_REDIRECT_URI"} {
		if text := envOr(name, ""); text != "" && !onboard.SecureURL(text) {
			return methods, fmt.Errorf("%s must be %s; found %q", name, secureURLForm, text)
		}
	}
	c := n.options.Config.Onboarding
	oidc, badOIDC := c.OIDC.open()
	stripe, badStripe := c.Stripe.open(n.options.Home)
	methods = api.OnboardingOptions{OIDC: oidc, Stripe: stripe, Domains: c.Domain.open(n.registry.Issuer), SingleUse: c.OIDC.SingleUse}
	return methods, cmp.Or(badOIDC, badStripe)
}

func (c OIDCConfig) open() (*onboard.OIDC, error) {
	o := &onboard.OIDC{
		Issuer:   envOr("OIDC_ISSUER", c.Issuer),
		Audience: envOr("OIDC_AUDIENCE", envOr("OIDC_CLIENT_ID", c.Audience)),
		JWKSURI:  envOr("OIDC_JWKS_URI", c.JWKSURI),
	}
	switch {
	case o.Issuer == "" && o.JWKSURI == "" && c.Audience == "":
		return nil, nil
	case o.Issuer == "":
		return nil, errors.New("OIDC onboarding needs onboarding.oidc.issuer or OIDC_ISSUER")
	case o.Audience == "":
		return nil, errors.New("OIDC onboarding needs onboarding.oidc.audience or OIDC_AUDIENCE, or it would take tokens meant for any other service")
	}
	return o, nil
}

func (c StripeConfig) open(home string) (*onboard.Stripe, error) {
	o := onboard.StripeOptions{
		ClientID:     envOr("STRIPE_CLIENT_ID", c.ClientID),
		ClientSecret: envOr("STRIPE_CLIENT_SECRET", ""),
		RedirectURI:  envOr("STRIPE_CONNECT_REDIRECT_URI", c.RedirectURI),
		ReturnURLs:   c.ReturnURLs, AuthorizeURL: c.AuthorizeURL, TokenURL: c.TokenURL,
	}
	if o.ClientSecret == "" && c.ClientSecretFile != "" {
		var err error
		if o.ClientSecret, err = readSecretFile(home, c.ClientSecretFile); err != nil {
			return nil, fmt.Errorf("onboarding.stripe.client_secret_file %w", err)
		}
	}
	switch {
	case o.ClientID == "" && o.ClientSecret == "" && o.RedirectURI == "":
		return nil, nil
	case o.ClientID == "":
		return nil, errors.New("onboarding by Stripe needs onboarding.stripe.client_id or STRIPE_CLIENT_ID")
	case o.ClientSecret == "":
		return nil, errors.New("onboarding by Stripe needs onboarding.stripe.client_secret_file or STRIPE_CLIENT_SECRET")
	case o.RedirectURI == "":
		return nil, errors.New("onboarding by Stripe needs onboarding.stripe.redirect_uri or STRIPE_CONNECT_REDIRECT_URI")
	}
	return onboard.NewStripe(o), nil
}

func (c DomainConfig) open(issuer func() identity.PublicKey) *onboard.Domains {
	o := onboard.DomainOptions{PresentIssuer: issuer}
	o.Resolver, _ = netip.ParseAddrPort(c.Resolver) // checked; empty gives the zero value
	if c.DNS {
		o.Methods = append(o.Methods, onboard.DNS)
	}
	if c.WellKnown {
		o.Methods = append(o.Methods, onboard.WellKnown)
	}
	if o.Methods == nil {
		return nil
	}
	return onboard.NewDomains(o)
}
