package onboardtest

import (
	"crypto/rand"
	"net/http"
	"net/http/httptest"
	"net/url"
	"sync"
	"testing"
)

// What the stand-in of Stripe expects, and what it grants.
const (
	ClientID     = "ca_stand_in"
	ClientSecret = "sk_stand_in_platform_secret"
	Account      = "acct_standInMerchant"
	AccessToken  = "sk_stand_in_access_token"
)

// NewStripe starts a stand-in of Connect's /authorize, at which the owner agrees
// at once, of /token, whose errors repeat what they were sent, and of /v1/accounts/,
// where the account is one that Stripe has checked.
func NewStripe(t testing.TB) *httptest.Server {
	var codes sync.Map
	mux := http.NewServeMux()
	mux.HandleFunc("GET /authorize", func(w http.ResponseWriter, req *http.Request) {
		if req.FormValue("client_id") != ClientID || req.FormValue("response_type") != "code" {
			answer(w, http.StatusBadRequest, map[string]string{"error": "invalid_request"})
			return
		}
		code := "ac_" + rand.Text()
		codes.Store(code, true)
		back := url.Values{"code": {code}, "state": {req.FormValue("state")}}
		http.Redirect(w, req, req.FormValue("redirect_uri")+"?"+back.Encode(), http.StatusFound)
	})
	mux.HandleFunc("POST /token", func(w http.ResponseWriter, req *http.Request) {
		code, secret := req.PostFormValue("code"), req.PostFormValue("client_secret")
		switch _, issued := codes.LoadAndDelete(code); {
		case secret != ClientSecret:
			answer(w, http.StatusUnauthorized, map[string]string{"error": "invalid_client", "error_description": "No such key: " + secret})
		case !issued || req.PostFormValue("grant_type") != "authorization_code":
			answer(w, http.StatusBadRequest, map[string]string{"error": "invalid_grant", "error_description": "No such code: " + code})
		default:
			answer(w, http.StatusOK, map[string]any{"stripe_user_id": Account, "access_token": AccessToken, "livemode": true})
		}
	})
	mux.HandleFunc("GET /v1/accounts/"+Account, func(w http.ResponseWriter, req *http.Request) {
		if req.Header.Get("Authorization") != "Bearer "+ClientSecret {
			answer(w, http.StatusUnauthorized, map[string]any{"error": map[string]string{"type": "invalid_request_error"}})
			return
		}
		answer(w, http.StatusOK, map[string]any{
			"id": Account, "object": "account", "details_submitted": true, "charges_enabled": true, "payouts_enabled": true,
			"requirements": map[string]any{"disabled_reason": nil, "errors": []any{}, "past_due": []string{}, "pending_verification": []string{}},
		})
	})
	server := httptest.NewServer(mux)
	t.Cleanup(server.Close)
	return server
}

// Redirect opens a page as a browser would, and returns where it is sent next.
func Redirect(t testing.TB, page string) *url.URL {
	t.Helper()
	req, err := http.NewRequestWithContext(t.Context(), http.MethodGet, page, nil)
	if err != nil {
		t.Fatal(err)
	}
	resp, err := (&http.Transport{DisableKeepAlives: true}).RoundTrip(req)
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = resp.Body.Close() }()
	next, err := resp.Location()
	if err != nil || resp.StatusCode != http.StatusFound {
		t.Fatalf("%s answered %s: %v", page, resp.Status, err)
	}
	return next
}
