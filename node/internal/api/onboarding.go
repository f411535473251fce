package api

import (
	"cmp"
	"errors"
	"net/http"
	"slices"
	"time"

	"github.com/idmesh/idmesh/anchors"
	"github.com/idmesh/idmesh/anchors/onboard"
	"github.com/idmesh/idmesh/node/internal/openapi"
	"github.com/idmesh/idmesh/node/internal/registry"
	"github.com/idmesh/idmesh/node/wire"
)

// OnboardingOptions are the methods of onboarding. One that is not configured is nil.
type OnboardingOptions struct {
	OIDC    *onboard.OIDC
	Stripe  *onboard.Stripe
	Domains *onboard.Domains
	// SingleUse lets an id_token serve only one key.
	SingleUse bool
}

var subjectParameter = openapi.InQuery("subject", openapi.Text, "The key that the anchor will be about.").AsRequired()

// onboardingRoutes check evidence and then issue an anchor.
func (s *server) onboardingRoutes() []route {
	return []route{
		{
			pattern: "GET /v1/onboarding", access: reader, handle: s.onboardingMethods,
			doc: openapi.Operation{
				ID: "getOnboarding", Summary: "List the methods that this node offers",
				Gives: openapi.Of[wire.Onboarding](),
			},
		},
		{
			pattern: "POST /api/oidc/verify", access: issuer, traits: creates, handle: s.verifyOIDC,
			doc: openapi.Operation{
				ID: "verifyOIDC", Summary: "Check an id_token, and issue an anchor if there is a subject",
				Takes: openapi.Of[wire.OIDCRequest](), Gives: openapi.Of[wire.OIDCVerified](), Refuses: []int{409},
			},
		},
		{
			pattern: "GET /api/stripe/connect", access: issuer, handle: s.connectStripe,
			doc: openapi.Operation{
				ID: "connectStripe", Summary: "Get the page of Stripe's to send an account's owner to",
				Parameters: []openapi.Parameter{
					subjectParameter,
					openapi.InQuery("return_url", openapi.Text, "Where the browser goes afterwards. The node's settings must allow it."),
					openapi.InQuery("display_name", openapi.Text, "That of the anchor."),
					openapi.InQuery("expires_at_ms", openapi.Count, "When the anchor expires, in Unix milliseconds."),
					openapi.InQuery("publish", openapi.Flag, openapi.AboutPublish),
				},
				Gives: openapi.Of[wire.StripeConnect](),
			},
		},
		{
			pattern: "GET /api/stripe/callback", access: anyone, handle: s.stripeCallback,
			doc: openapi.Operation{
				ID: "finishStripe", Summary: "Take the browser back from Stripe, and issue the anchor",
				Parameters: []openapi.Parameter{
					openapi.InQuery("state", openapi.Text, "The single-use value that the node gave Stripe.").AsRequired(),
					openapi.InQuery("code", openapi.Text, "Stripe's authorization code."),
					openapi.InQuery("error", openapi.Text, "Stripe's code for a refusal."),
					openapi.InQuery("error_description", openapi.Text, "Stripe's words for it."),
				},
				Status: 201, Gives: openapi.Of[wire.Issued](), Refuses: []int{403, 409, 507},
				Answers: map[int]openapi.Response{302: {
					Description: "There was a `return_url`.", Content: openapi.Content(openapi.Text, "text/html"),
					Headers: map[string]openapi.Header{"Location": {Description: "That URL, with `success` and `anchor_id`, or `error` and `error_code`.", Schema: openapi.Text}},
				}},
			},
		},
		{
			pattern: "GET /api/domain/challenge", access: issuer, handle: s.domainChallenge,
			doc: openapi.Operation{
				ID: "getDomainChallenge", Summary: "Get the token that a domain must publish",
				Parameters: []openapi.Parameter{subjectParameter, openapi.InQuery("domain", openapi.Text, "The domain's name.").AsRequired()},
				Gives:      openapi.Of[wire.DomainChallenge](),
			},
		},
		{
			pattern: "POST /api/domain/verify", access: issuer, traits: creates, handle: s.verifyDomain,
			doc: openapi.Operation{
				ID: "verifyDomain", Summary: "Look for a domain's token, and issue the anchor",
				Takes: openapi.Of[wire.DomainRequest](), Status: 201, Gives: openapi.Of[wire.Issued](), Refuses: []int{409},
			},
		},
	}
}

func (s *server) onboardingMethods(*call) (int, any, error) {
	var answer wire.Onboarding
	if o := s.Onboarding.OIDC; o != nil {
		answer.OIDC = wire.OIDCMethod{Configured: true, Issuer: o.Issuer, Audience: o.Audience}
	}
	answer.Stripe.Configured = s.Onboarding.Stripe != nil
	if d := s.Onboarding.Domains; d != nil {
		answer.Domain.Configured = true
		for _, method := range d.Methods() {
			answer.Domain.Methods = append(answer.Domain.Methods, string(method))
		}
	}
	return http.StatusOK, answer, nil
}

// offered refuses a method that has no settings, and names their table.
func offered(configured bool, table string) error {
	if configured {
		return nil
	}
	return problem(http.StatusServiceUnavailable, "not_configured", "this node does not offer that; its operator can fill in [onboarding.%s] in config.toml", table)
}

// onboardingProblem puts an error of package onboard into HTTP's terms.
func (s *server) onboardingProblem(c *call, err error) error {
	switch {
	case errors.Is(err, onboard.ErrInvalid):
		return invalid("%v", err)
	case errors.Is(err, onboard.ErrUnverified): // not 401, which is about the API key
		return problem(http.StatusBadRequest, "unverified", "%v", err)
	case errors.Is(err, onboard.ErrTooMany):
		return problem(http.StatusTooManyRequests, "rate_limited", "%v", err)
	case errors.Is(err, onboard.ErrUnavailable):
		s.Logger.Warn("evidence could not be checked", "route", c.Pattern, "error", err)
		return problem(http.StatusServiceUnavailable, "provider_unavailable", "%v", err)
	}
	return err
}

// parseTerms reads the terms of an anchor. It is given the name of the route's subject field,
// for errors.
func (s *server) parseTerms(c *call, field string, t wire.AnchorTerms) (onboard.Terms, error) {
	subject, badSubject := parseKey(field, t.Subject)
	expires, badExpiry := optionalMillis("expires_at_ms", t.ExpiresAtMs)
	terms := onboard.Terms{
		Subject: subject, DisplayName: t.DisplayName, ExpiresAt: expires, Unpublished: t.Publish != nil && !*t.Publish, Requester: s.requester(c),
	}
	if err := cmp.Or(require(field, t.Subject), badSubject, badExpiry); err != nil {
		return terms, err
	}
	if err := terms.Check(time.Now()); err != nil {
		return terms, invalid("%v", err)
	}
	return terms, nil
}

// issueProof checks the requester again, since a proof takes from seconds to minutes.
func (s *server) issueProof(proof onboard.Proof, terms onboard.Terms, evidence registry.Evidence) (*anchors.Attestation, error) {
	if err := s.checkRequester(terms.Requester, "anchor"); err != nil {
		return nil, err
	}
	return s.Registry.IssueOnce(proof.Request(terms), !terms.Unpublished, evidence)
}

func (s *server) verifyOIDC(c *call) (int, any, error) {
	req, err := decode[wire.OIDCRequest](c)
	var terms onboard.Terms
	var badTerms error
	if req.Subject != "" {
		terms, badTerms = s.parseTerms(c, "subject_signer_public_key_b58", req.AnchorTerms)
	}
	if err := cmp.Or(err, offered(s.Onboarding.OIDC != nil, "oidc"), require("id_token", req.IDToken), badTerms); err != nil {
		return 0, nil, err
	}
	login, err := s.Onboarding.OIDC.Verify(c.Context(), req.IDToken)
	if err != nil {
		return 0, nil, s.onboardingProblem(c, err)
	}
	answer := wire.OIDCVerified{OK: true, Fingerprint: login.Fingerprint, Payload: login.Payload, Subject: login.Subject}
	if req.Subject != "" {
		a, err := s.issueProof(login.Proof, terms, registry.Evidence{Token: login.ClaimsHash, SingleUse: s.Onboarding.SingleUse, Made: login.IssuedAt})
		if err != nil {
			return 0, nil, err
		}
		answer.Attestation = a.JSON()
	}
	return http.StatusOK, answer, nil
}

func (s *server) domainChallenge(c *call) (int, any, error) {
	domains := s.Onboarding.Domains
	terms, badTerms := s.parseTerms(c, "subject", wire.AnchorTerms{Subject: c.query.Get("subject")})
	domain, badDomain := onboard.ParseDomain(c.query.Get("domain"))
	if err := cmp.Or(offered(domains != nil, "domain"), badTerms, badDomain); err != nil {
		return 0, nil, s.onboardingProblem(c, err)
	}
	challenge := domains.Challenge(terms.Subject, domain)
	answer := wire.DomainChallenge{Domain: domain.String(), Token: challenge.Token}
	if slices.Contains(domains.Methods(), onboard.DNS) {
		answer.RecordName = challenge.RecordName
	}
	if slices.Contains(domains.Methods(), onboard.WellKnown) {
		answer.FileURL = challenge.FileURL
	}
	return http.StatusOK, answer, nil
}

func (s *server) verifyDomain(c *call) (int, any, error) {
	req, err := decode[wire.DomainRequest](c)
	terms, badTerms := s.parseTerms(c, "subject_signer_public_key_b58", req.AnchorTerms)
	domain, badDomain := onboard.ParseDomain(req.Domain)
	if err := cmp.Or(err, offered(s.Onboarding.Domains != nil, "domain"), badTerms, badDomain); err != nil {
		return 0, nil, s.onboardingProblem(c, err)
	}
	proof, err := s.Onboarding.Domains.Verify(c.Context(), terms.Subject, domain, onboard.DomainMethod(req.Method))
	if err != nil {
		return 0, nil, s.onboardingProblem(c, err)
	}
	a, err := s.issueProof(proof, terms, registry.Evidence{})
	if err != nil {
		return 0, nil, err
	}
	return http.StatusCreated, wire.Issued{Attestation: a.JSON()}, nil
}
