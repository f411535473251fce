package onboard

import (
	"context"
	"errors"
	"net/http"
	"net/url"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
)

// stripeAccount is the part of Stripe's Account object that says how far its checks have got.
type stripeAccount struct {
	DetailsSubmitted bool `json:"details_submitted"`
	ChargesEnabled   bool `json:"charges_enabled"`
	PayoutsEnabled   bool `json:"payouts_enabled"`
	Requirements     struct {
		DisabledReason      string           `json:"disabled_reason"`
		Errors              []jsontext.Value `json:"errors"`
		PastDue             []string         `json:"past_due"`
		PendingVerification []string         `json:"pending_verification"`
	} `json:"requirements"`
}

// unchecked says why the account is not one whose details Stripe has checked, or
// is empty. Details that Stripe wants by a later date do not count against it.
func (a stripeAccount) unchecked() string {
	switch r := a.Requirements; {
	case !a.DetailsSubmitted:
		return "Stripe has not been given the account's details"
	case len(r.Errors) > 0:
		return "Stripe could not verify some of the account's details"
	case len(r.PastDue) > 0:
		return "some of the account's details are overdue at Stripe"
	case len(r.PendingVerification) > 0:
		return "Stripe is still checking the account's details"
	case !a.ChargesEnabled || !a.PayoutsEnabled || r.DisabledReason != "":
		return "Stripe has not enabled both payments and payouts for the account"
	}
	return ""
}

// checkAccount asks Stripe about an account that has just been connected. Signing
// in proves little, since Connect lets any visitor open a new account on the way.
func (s *Stripe) checkAccount(ctx context.Context, id string) error {
	api, err := url.Parse(s.options.TokenURL)
	if err != nil {
		return err
	}
	if api.Hostname() == "connect.stripe.com" {
		api.Host = "api.stripe.com"
	}
	req, err := http.NewRequestWithContext(ctx, http.MethodGet, api.Scheme+"://"+api.Host+"/v1/accounts/"+url.PathEscape(id), nil)
	if err != nil {
		return err
	}
	req.Header.Set("Authorization", "Bearer "+s.options.ClientSecret)
	body, err := fetch(providerClient(), req)
	var account stripeAccount
	switch {
	case errors.Is(err, statusError(http.StatusUnauthorized)), errors.Is(err, statusError(http.StatusForbidden)):
		return refuse(ErrUnavailable, "this node's client secret may not read the account at Stripe")
	case err != nil:
		return refuse(ErrUnavailable, "Stripe cannot be asked about the account: %s", cause(err))
	case json.Unmarshal(body, &account) != nil:
		return refuse(ErrUnavailable, "Stripe's answer about the account cannot be read")
	}
	if why := account.unchecked(); why != "" {
		return refuse(ErrUnverified, "%s; once its Stripe Dashboard shows nothing outstanding, connect with Stripe again", why)
	}
	return nil
}
