package api

import (
	"cmp"
	"errors"
	"net/http"
	"slices"
	"time"

	"github.com/idmesh/idmesh/anchors"
	"github.com/idmesh/idmesh/anchors/onboard"
	"github.com/idmesh/idmesh/node/internal/registry"
	"github.com/idmesh/idmesh/node/wire"
)

// OnboardingOptions are the parts of [Options] that these routes use. A method
// that is not configured is nil.
type OnboardingOptions struct {
	OIDC    *onboard.OIDC
	Stripe  *onboard.Stripe
	Domains *onboard.Domains
	// SingleUse lets an id_token serve only one key.
	SingleUse bool
}

// onboardingRoutes check evidence and then issue an anchor.
func (s *server) onboardingRoutes() []route {
	return []route{
		{http.MethodGet, "/v1/onboarding", reader, s.onboardingMethods},
		{http.MethodPost, "/api/oidc/verify", issuer, s.verifyOIDC},
		{http.MethodGet, "/api/stripe/connect", issuer, s.connectStripe},
		{http.MethodGet, "/api/stripe/callback", signed, s.stripeCallback},
		{http.MethodGet, "/api/domain/challenge", issuer, s.domainChallenge},
		{http.MethodPost, "/api/domain/verify", issuer, s.verifyDomain},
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

// parseTerms takes the name by which the route knows the subject.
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
