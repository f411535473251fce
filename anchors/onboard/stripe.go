package onboard

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/go-json-experiment/json"

	"github.com/idmesh/idmesh/anchors"
)

// StripeOptions are the arguments of [NewStripe]. Each URL must pass [SecureURL].
type StripeOptions struct {
	ClientID     string
	ClientSecret string
	// RedirectURI is where Stripe sends the browser, as registered with Stripe.
	RedirectURI string
	// ReturnURLs are where a browser may be sent afterwards, with all that lies
	// below them. So is any page at the origin of RedirectURI.
	ReturnURLs []string
	// AuthorizeURL and TokenURL are Stripe's own if empty. A stand-in at TokenURL
	// also serves /v1/accounts/ at its origin, as api.stripe.com does.
	AuthorizeURL string
	TokenURL     string
}

// Stripe checks that someone can sign in to a Stripe account whose details Stripe
// has checked, by Connect's OAuth flow: [Stripe.Begin], a browser's visit to
// Stripe, [Stripe.Finish].
type Stripe struct {
	options StripeOptions
	visits  visits
}

// NewStripe contacts nobody.
func NewStripe(o StripeOptions) *Stripe {
	o.AuthorizeURL = cmp.Or(o.AuthorizeURL, "https://connect.stripe.com/oauth/authorize")
	o.TokenURL = cmp.Or(o.TokenURL, "https://connect.stripe.com/oauth/token")
	return &Stripe{options: o}
}

// Begin returns the page of Stripe's to send a browser to. The return URL may
// be empty. Its errors wrap [ErrInvalid] or [ErrTooMany].
func (s *Stripe) Begin(terms Terms, returnURL string, now time.Time) (string, error) {
	page, err := url.Parse(s.options.AuthorizeURL)
	if err := cmp.Or(err, terms.Check(now)); err != nil {
		return "", err
	}
	visit := Visit{Terms: terms}
	if returnURL != "" {
		if visit.ReturnURL, err = s.allowReturn(returnURL); err != nil {
			return "", err
		}
	}
	state, err := s.visits.add(visit, now)
	if err != nil {
		return "", err
	}
	query := page.Query()
	query.Set("response_type", "code")
	query.Set("client_id", s.options.ClientID)
	query.Set("scope", "read_write")
	query.Set("redirect_uri", s.options.RedirectURI)
	query.Set("state", state)
	page.RawQuery = query.Encode()
	return page.String(), nil
}

// Finish takes the query that the browser came back with, and uses up its
// state whatever the outcome. If the state was good, the visit is returned even
// with an error, so that the browser can be sent on. Errors wrap [ErrInvalid],
// [ErrUnverified] or [ErrUnavailable].
func (s *Stripe) Finish(ctx context.Context, query url.Values, now time.Time) (Visit, Proof, error) {
	visit, ok := s.visits.take(query.Get("state"), now)
	switch {
	case !ok:
		return visit, Proof{}, refuse(ErrInvalid, "the state is unknown, used or expired; connect with Stripe again")
	case query.Get("error") == "access_denied":
		return visit, Proof{}, refuse(ErrUnverified, "the owner of the Stripe account declined")
	case query.Has("error") || query.Get("code") == "":
		return visit, Proof{}, refuse(ErrUnverified, "Stripe sent no authorization code")
	}
	proof, err := s.exchange(ctx, query.Get("code"))
	return visit, proof, err
}

// exchange never retries, since a code is good once.
func (s *Stripe) exchange(ctx context.Context, code string) (Proof, error) {
	form := url.Values{"grant_type": {"authorization_code"}, "code": {code}, "client_secret": {s.options.ClientSecret}}
	req, err := http.NewRequestWithContext(ctx, http.MethodPost, s.options.TokenURL, strings.NewReader(form.Encode()))
	if err != nil {
		return Proof{}, err
	}
	req.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	body, err := fetch(providerClient(), req)
	// The access and refresh tokens in the answer are not even decoded.
	var grant struct {
		Account string `json:"stripe_user_id"`
		Live    *bool  `json:"livemode"`
	}
	switch {
	case errors.Is(err, statusError(http.StatusBadRequest)):
		return Proof{}, refuse(ErrUnverified, "Stripe refused the authorization code")
	case errors.Is(err, statusError(http.StatusUnauthorized)):
		return Proof{}, refuse(ErrUnavailable, "Stripe refused this node's client secret")
	case err != nil:
		return Proof{}, refuse(ErrUnavailable, "Stripe cannot be asked: %s", cause(err))
	case json.Unmarshal(body, &grant) != nil || !strings.HasPrefix(grant.Account, "acct_"):
		return Proof{}, refuse(ErrUnavailable, "Stripe's answer names no account")
	}
	if err := s.checkAccount(ctx, grant.Account); err != nil {
		return Proof{}, err
	}
	payload, err := json.Marshal(struct {
		Platform    string `json:"platform"`
		AccountType string `json:"account_type"`
		Fingerprint string `json:"account_id_fingerprint"`
		// Anyone can make up an account in test mode, so the anchor must tell.
		TestMode bool `json:"test_mode,omitzero"`
	}{"stripe", "merchant", fingerprint(grant.Account), grant.Live != nil && !*grant.Live})
	return Proof{anchors.PlatformVerified, "stripe", payload}, err
}
