package client

import (
	"context"
	"net/http"
	"net/url"
	"strconv"

	"github.com/idmesh/idmesh/anchors"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node/wire"
)

// Onboarding returns the ways in which the node can check who holds a key.
// Using any of them needs an issuer's or admin's API key.
func (c *Client) Onboarding(ctx context.Context) (wire.Onboarding, error) {
	return call[wire.Onboarding](ctx, c, http.MethodGet, "/v1/onboarding", nil)
}

// VerifyOIDC has the node check an id_token, and issue its anchor if the
// request names a subject.
func (c *Client) VerifyOIDC(ctx context.Context, r wire.OIDCRequest) (wire.OIDCVerified, error) {
	return create[wire.OIDCVerified](ctx, c, "/api/oidc/verify", r)
}

// ConnectStripe returns the page at which the owner of a Stripe account agrees
// to an anchor. The browser then goes on to returnURL, unless that is empty.
func (c *Client) ConnectStripe(ctx context.Context, terms wire.AnchorTerms, returnURL string) (string, error) {
	query := url.Values{"subject": {terms.Subject}, "display_name": {terms.DisplayName}, "return_url": {returnURL}}
	if terms.ExpiresAtMs != nil {
		query.Set("expires_at_ms", strconv.FormatInt(*terms.ExpiresAtMs, 10))
	}
	if terms.Publish != nil {
		query.Set("publish", strconv.FormatBool(*terms.Publish))
	}
	answer, err := call[wire.StripeConnect](ctx, c, http.MethodGet, "/api/stripe/connect?"+query.Encode(), nil)
	return answer.RedirectURL, err
}

// DomainChallenge returns what the owner of a domain must publish for subject.
func (c *Client) DomainChallenge(ctx context.Context, subject identity.PublicKey, domain string) (wire.DomainChallenge, error) {
	query := url.Values{"subject": {subject.Base58()}, "domain": {domain}}
	return call[wire.DomainChallenge](ctx, c, http.MethodGet, "/api/domain/challenge?"+query.Encode(), nil)
}

// VerifyDomain has the node look for the challenge's token, and issue an anchor.
func (c *Client) VerifyDomain(ctx context.Context, r wire.DomainRequest) (*anchors.Attestation, error) {
	issued, err := create[wire.Issued](ctx, c, "/api/domain/verify", r)
	if err != nil {
		return nil, err
	}
	return anchors.Parse(issued.Attestation)
}
