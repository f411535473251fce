package onboard

import (
	"crypto/ed25519"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/url"
	"path"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/idmesh/idmesh/anchors"
	"github.com/idmesh/idmesh/identity/usertext"
)

// The fuzzer's processes share their inputs, so no part of these is random.
const (
	fixedIssuer = "https://issuer.invalid"
	goodHeader  = `{"alg":"EdDSA"}`
	goodClaims  = `{"iss":"` + fixedIssuer + `","aud":"node","sub":"ann","exp":9000000000,"email":"a@b.invalid","email_verified":true}`
)

var (
	providerKey = ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize))
	encode64    = base64.RawURLEncoding.EncodeToString
	goodKeys    = fmt.Sprintf(`{"keys":[{"kty":"OKP","crv":"Ed25519","x":%q}]}`, encode64(providerKey[ed25519.SeedSize:]))
)

func signedToken(header, claims string) string {
	text := encode64([]byte(header)) + "." + encode64([]byte(claims))
	return text + "." + encode64(ed25519.Sign(providerKey, []byte(text)))
}

// parrot answers every request with what it was last told to say.
func parrot(f *testing.F) (address string, say func(string)) {
	var answer atomic.Value
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, answer.Load()) }))
	f.Cleanup(server.Close)
	return server.URL, func(text string) { answer.Store(text) }
}

// checkRefusal holds an error to what the package promises of all.
func checkRefusal(t *testing.T, err error, kinds ...error) {
	t.Helper()
	if text := err.Error(); text != usertext.Printable(text) || len(text) > 2000 {
		t.Errorf("the error %q is not fit to show", text)
	}
	for _, kind := range kinds {
		if errors.Is(err, kind) {
			return
		}
	}
	t.Errorf("%q is none of %q", err, kinds)
}

func FuzzOIDCToken(f *testing.F) {
	address, say := parrot(f)
	say(goodKeys)
	o := OIDC{Issuer: fixedIssuer, Audience: "node", JWKSURI: address}
	good := signedToken(goodHeader, goodClaims)
	f.Add(good)
	f.Add(encode64([]byte(`{"alg":"none"}`)) + "." + encode64([]byte(goodClaims)) + ".")
	parts := strings.Split(good, ".")
	f.Add(fmt.Sprintf(`{"protected":%q,"payload":%q,"signature":%q}`, parts[0], parts[1], parts[2]))
	f.Fuzz(func(t *testing.T, token string) {
		if login, err := o.Verify(t.Context(), token); err != nil {
			checkRefusal(t, err, ErrUnverified)
		} else if login.Subject != "ann" {
			t.Errorf("a token that nobody signed was accepted for %q", login.Subject)
		}
	})
}

// The provider signs every input, so the fuzzer gets past the signature.
func FuzzOIDCClaims(f *testing.F) {
	address, say := parrot(f)
	say(goodKeys)
	o := OIDC{Issuer: fixedIssuer, Audience: "node", JWKSURI: address}
	f.Add(goodHeader, goodClaims)
	f.Add(`{"alg":"EdDSA","kid":"k","crit":["b64"],"b64":false}`, `null`)
	for _, claim := range []string{`"sub":"\ud800"`, `"SUB":"root"`, `"aud":["x","node"]`, `"exp":1e300`, `"nbf":"\u001b[2J"`, `"iss":"\u202e"`, `"_claim_names":{"\u001b":"\u001b"}`} {
		f.Add(goodHeader, strings.Replace(goodClaims, "}", ","+claim+"}", 1))
	}
	f.Fuzz(func(t *testing.T, header, claims string) {
		login, err := o.Verify(t.Context(), signedToken(header, claims))
		if err != nil {
			checkRefusal(t, err, ErrUnverified)
			return
		}
		var stated map[string]any
		if json.Unmarshal([]byte(claims), &stated) == nil && (stated["iss"] != fixedIssuer || stated["sub"] != login.Subject) {
			t.Errorf("the claims %s were accepted for %q", claims, login.Subject)
		}
		if _, err := anchors.Issue(issuerKey, login.Request(Terms{Subject: subject}), noon); err != nil && len(claims) < 4<<10 {
			t.Errorf("no anchor can be made of %s: %v", login.Payload, err)
		}
	})
}

// The answer stands for a provider's keys, its discovery document and Stripe's
// grant. No URL in it is followed.
func FuzzProviderAnswers(f *testing.F) {
	const here, secret = "HERE", "sk_the_secret"
	address, say := parrot(f)
	f.Add(goodKeys)
	f.Add(`{"keys":[{"kty":"RSA","n":"AA","e":"AA"},{"kty":"EC","crv":"P-256","x":"","y":""},null]}`)
	f.Add(`{"issuer":"` + here + `","jwks_uri":"https://keys.invalid"}`)
	f.Add(`{"stripe_user_id":"acct_1","livemode":false,"access_token":"` + secret + `"}`)
	token := signedToken(goodHeader, goodClaims)
	stripe := NewStripe(StripeOptions{ClientSecret: secret, TokenURL: address})
	f.Fuzz(func(t *testing.T, answer string) {
		say(strings.ReplaceAll(answer, here, address))
		if _, err := (&OIDC{Issuer: fixedIssuer, Audience: "node", JWKSURI: address}).Verify(t.Context(), token); err != nil {
			checkRefusal(t, err, ErrUnverified, ErrUnavailable)
		} else if len(answer) < len(encode64(providerKey.Seed())) {
			t.Error("a token was accepted without its key")
		}
		if uri, err := (&OIDC{Issuer: address}).findKeys(t.Context()); err != nil {
			checkRefusal(t, err, ErrUnavailable)
		} else if !SecureURL(uri) {
			t.Errorf("keys would be fetched from %q", uri)
		}
		proof, err := stripe.exchange(t.Context(), "code")
		if err != nil {
			checkRefusal(t, err, ErrUnverified, ErrUnavailable)
		}
		if told := fmt.Sprint(string(proof.Payload), err); strings.Contains(told, secret) || strings.Contains(told, "acct_") {
			t.Errorf("%s gives away a secret or an account", told)
		}
	})
}

func FuzzReturnURL(f *testing.F) {
	for _, seed := range []string{"https://APP.invalid/done/x?a#b", "https://app.invalid/done/%2e%2e/x", `https://app.invalid\@evil.invalid/done`, "https://node.invalid"} {
		f.Add(seed)
	}
	s := NewStripe(StripeOptions{RedirectURI: "https://node.invalid/back", ReturnURLs: []string{"https://app.invalid/done"}})
	f.Fuzz(func(t *testing.T, text string) {
		to, err := s.allowReturn(text)
		if err != nil {
			checkRefusal(t, err, ErrInvalid)
			return
		}
		sent, err := url.Parse(to.String())
		if err != nil {
			t.Fatal(err)
		}
		page := strings.ToLower(sent.Scheme+"://"+sent.Host) + path.Clean("/"+sent.Path) + "/"
		if !strings.HasPrefix(page, "https://node.invalid/") && !strings.HasPrefix(page, "https://app.invalid/done/") {
			t.Errorf("%q sends a browser to %s", text, page)
		}
	})
}
