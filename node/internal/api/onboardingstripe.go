package api

import (
	"cmp"
	"context"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/idmesh/idmesh/anchors"
	"github.com/idmesh/idmesh/anchors/onboard"
	"github.com/idmesh/idmesh/node/internal/registry"
	"github.com/idmesh/idmesh/node/wire"
)

func (s *server) termsInQuery(c *call) (onboard.Terms, error) {
	t := wire.AnchorTerms{Subject: c.query.Get("subject"), DisplayName: c.query.Get("display_name")}
	if text := c.query.Get("expires_at_ms"); text != "" {
		ms, err := strconv.ParseInt(text, 10, 64)
		if err != nil {
			return onboard.Terms{}, invalid("expires_at_ms must be a whole number")
		}
		t.ExpiresAtMs = &ms
	}
	if c.query.Has("publish") {
		publish, err := strconv.ParseBool(c.query.Get("publish"))
		if err != nil {
			return onboard.Terms{}, invalid("publish must be true or false")
		}
		t.Publish = &publish
	}
	return s.parseTerms(c, "subject", t)
}

func (s *server) connectStripe(c *call) (int, any, error) {
	terms, err := s.termsInQuery(c)
	if err := cmp.Or(offered(s.Onboarding.Stripe != nil, "stripe"), err); err != nil {
		return 0, nil, err
	}
	page, err := s.Onboarding.Stripe.Begin(terms, strings.TrimSpace(c.query.Get("return_url")), time.Now())
	return http.StatusOK, wire.StripeConnect{RedirectURL: page}, s.onboardingProblem(c, err)
}

// stripeCallback is reached by a browser, which has only the state. Its authority
// is that of the API key that made the link.
func (s *server) stripeCallback(c *call) (int, any, error) {
	if err := offered(s.Onboarding.Stripe != nil, "stripe"); err != nil {
		return 0, nil, err
	}
	if c.Method != http.MethodGet { // a link checker's HEAD would use up the state
		c.w.Header().Set("Allow", http.MethodGet)
		return 0, nil, problem(http.StatusMethodNotAllowed, "method_not_allowed", "this route takes GET")
	}
	c.w.Header().Set("Referrer-Policy", "no-referrer") // this URL holds the code
	// The owner has agreed and the code is good once, so a closed tab stops nothing.
	visit, proof, err := s.Onboarding.Stripe.Finish(context.WithoutCancel(c.Context()), c.query, time.Now())
	var a *anchors.Attestation
	if err = s.onboardingProblem(c, err); err == nil {
		a, err = s.issueProof(proof, visit.Terms, registry.Evidence{Made: visit.Began})
	}
	switch {
	case visit.ReturnURL != nil:
		return http.StatusFound, http.RedirectHandler(s.withOutcome(c, *visit.ReturnURL, a, err), http.StatusFound), nil
	case err != nil:
		return 0, nil, err
	}
	return http.StatusCreated, wire.Issued{Attestation: a.JSON()}, nil
}

// withOutcome puts Pact's parameters on a page, in place of any from an earlier try.
func (s *server) withOutcome(c *call, page url.URL, a *anchors.Attestation, err error) string {
	query := page.Query()
	for _, name := range []string{"success", "anchor_id", "error", "error_code"} {
		query.Del(name)
	}
	if err == nil {
		query.Set("success", "1")
		query.Set("anchor_id", a.ID.String())
	} else {
		_, refusal := s.refuse(c, err)
		c.w.Header().Del("Retry-After") // on a redirect, it asks the browser to wait
		query.Set("error", refusal.Error)
		query.Set("error_code", refusal.Code)
	}
	page.RawQuery = query.Encode()
	return page.String()
}
