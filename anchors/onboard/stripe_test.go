package onboard

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"

	"github.com/idmesh/idmesh/anchors"
	"github.com/idmesh/idmesh/anchors/onboard/onboardtest"
)

func newStripe(t *testing.T) *Stripe {
	server := onboardtest.NewStripe(t)
	return NewStripe(StripeOptions{
		ClientID: onboardtest.ClientID, ClientSecret: onboardtest.ClientSecret, RedirectURI: "https://node.example/api/stripe/callback",
		AuthorizeURL: server.URL + "/authorize", TokenURL: server.URL + "/token",
	})
}

// agree returns the query with which a browser comes back.
func agree(t *testing.T, s *Stripe) url.Values {
	t.Helper()
	page, err := s.Begin(Terms{Subject: subject}, "https://node.example/done", noon)
	if err != nil {
		t.Fatal(err)
	}
	return onboardtest.Redirect(t, page).Query()
}

func stripePayload(more string) string {
	return fmt.Sprintf(`{"platform":"stripe","account_type":"merchant","account_id_fingerprint":%q%s}`, fingerprint(onboardtest.Account), more)
}

func TestAVisitToStripe(t *testing.T) {
	s := newStripe(t)
	back := agree(t, s)
	visit, proof, err := s.Finish(t.Context(), back, noon.Add(visitTTL-1))
	wantProof(t, proof, err, anchors.PlatformVerified, "stripe", stripePayload(""))
	if visit.Terms.Subject != subject || visit.ReturnURL.String() != "https://node.example/done" {
		t.Errorf("got %+v", visit)
	}
	_, _, err = s.Finish(t.Context(), back, noon)
	wantRefusal(t, err, ErrInvalid, "unknown, used or expired")
	_, _, err = s.Finish(t.Context(), agree(t, s), noon.Add(visitTTL))
	wantRefusal(t, err, ErrInvalid, "unknown, used or expired")
}

func TestAFailedVisitUsesUpItsState(t *testing.T) {
	s := newStripe(t)
	for change, cause := range map[[2]string]string{
		{"error", "access_denied"}: "declined", {"error", "<b>"}: "no authorization code",
		{"code", ""}: "no authorization code", {"code", "ac_guess"}: "refused the authorization code",
	} {
		back := agree(t, s)
		changed := url.Values{"state": back["state"], "code": back["code"]}
		changed.Set(change[0], change[1])
		visit, _, err := s.Finish(t.Context(), changed, noon)
		if wantRefusal(t, err, ErrUnverified, cause); visit.ReturnURL == nil {
			t.Error("the browser has nowhere to go")
		}
		_, _, err = s.Finish(t.Context(), back, noon)
		wantRefusal(t, err, ErrInvalid, "unknown, used or expired")
	}
}

const checkedAccount = `{"details_submitted":true,"charges_enabled":true,"payouts_enabled":true,` +
	`"requirements":{"disabled_reason":null,"currently_due":["company.tax_id"],"errors":[],"past_due":[],"pending_verification":[]}}`

// finishWith ends a visit at a Stripe that gives these answers for the code and the account.
func finishWith(t *testing.T, grantStatus int, grant string, accountStatus int, account string) (Proof, error) {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, req *http.Request) {
		status, body := grantStatus, grant
		if req.URL.Path == "/v1/accounts/"+onboardtest.Account {
			status, body = accountStatus, account
		}
		w.WriteHeader(status)
		fmt.Fprint(w, body)
	}))
	defer server.Close()
	s := newStripe(t)
	s.options.TokenURL = server.URL + "/oauth/token"
	_, proof, err := s.Finish(t.Context(), agree(t, s), noon)
	return proof, err
}

func TestOnlyAnAccountThatStripeHasCheckedIsAttested(t *testing.T) {
	const grant = `{"livemode":true,"stripe_user_id":"` + onboardtest.Account + `"}`
	proof, err := finishWith(t, 200, grant, 200, checkedAccount)
	wantProof(t, proof, err, anchors.PlatformVerified, "stripe", stripePayload(""))
	for _, c := range []struct{ old, new, cause string }{
		{`"details_submitted":true`, `"details_submitted":false`, "has not been given"},
		{`"charges_enabled":true`, `"charges_enabled":false`, "has not enabled"},
		{`"payouts_enabled":true`, `"payouts_enabled":false`, "has not enabled"},
		{`"disabled_reason":null`, `"disabled_reason":"under_review"`, "has not enabled"},
		{`"pending_verification":[]`, `"pending_verification":["individual.verification.document"]`, "still checking"},
		{`"errors":[]`, `"errors":[{"code":"verification_failed_keyed_identity"}]`, "could not verify"},
		{`"past_due":[]`, `"past_due":["individual.dob.day"]`, "overdue"},
		{checkedAccount, `{}`, "has not been given"},
	} {
		_, err := finishWith(t, 200, grant, 200, strings.Replace(checkedAccount, c.old, c.new, 1))
		wantRefusal(t, err, ErrUnverified, c.cause)
	}
	for status, cause := range map[int]string{200: "cannot be read", 403: "may not read", 500: "it answered 500"} {
		_, err := finishWith(t, 200, grant, status, "<html>")
		wantRefusal(t, err, ErrUnavailable, cause)
	}
}

func TestOddAnswersFromStripe(t *testing.T) {
	s := newStripe(t)
	s.options.ClientSecret = "sk_wrong"
	_, _, err := s.Finish(t.Context(), agree(t, s), noon)
	wantRefusal(t, err, ErrUnavailable, "refused this node's client secret")

	finish := func(status int, body string) (Proof, error) {
		return finishWith(t, status, body, http.StatusOK, checkedAccount)
	}
	proof, err := finish(200, `{"livemode":false,"stripe_user_id":"`+onboardtest.Account+`"}`)
	wantProof(t, proof, err, anchors.PlatformVerified, "stripe", stripePayload(`,"test_mode":true`))
	for _, body := range []string{`{}`, `<html>`, `{"stripe_user_id":"cus_1"}`} {
		_, err = finish(200, body)
		wantRefusal(t, err, ErrUnavailable, "names no account")
	}
	_, err = finish(500, `{"stripe_user_id":"acct_1"}`)
	wantRefusal(t, err, ErrUnavailable, "it answered 500")
}
