package onboard

import (
	"encoding/base64"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/idmesh/idmesh/anchors"
	"github.com/idmesh/idmesh/anchors/onboard/onboardtest"
)

type claims = map[string]any

func TestAPayloadHoldsLittleOfTheToken(t *testing.T) {
	p := onboardtest.NewProvider(t, "1")
	const email = `,"email":"a@example.com"`
	for _, o := range []OIDC{{p.URL, onboardtest.Audience, ""}, {p.URL, onboardtest.Audience, p.URL + "/keys"}} {
		for _, c := range []struct {
			claims claims
			more   string
		}{
			{claims{"name": "A", "groups": []string{"staff"}, "aud": []string{"first", onboardtest.Audience}}, ""},
			{claims{"email": "a@example.com", "email_verified": true}, email},
			{claims{"email": "a@example.com", "email_verified": "true"}, email},
			{claims{"email": "a@example.com", "email_verified": "false"}, ""},
			{claims{"email": "a@example.com", "email_verified": claims{}}, ""},
			{claims{"email": "a@example.com", "Email_Verified": true}, ""},
			{claims{"email": "a@example.com"}, ""},
		} {
			token := p.Token(c.claims)
			login, err := o.Verify(t.Context(), " "+token+"\r\n")
			wantProof(t, login.Proof, err, anchors.OIDCVerified, "oidc", fmt.Sprintf(
				`{"issuer":%q,"subject":"user-1","assertion_fingerprint":%q,"audience":"idmesh-tests"%s}`, p.URL, fingerprint(token), c.more))
		}
	}
}

func TestBadTokens(t *testing.T) {
	p := onboardtest.NewProvider(t, "1")
	o := OIDC{Issuer: p.URL, Audience: onboardtest.Audience}
	withdrawn := p.Token(nil)
	if _, err := o.Verify(t.Context(), withdrawn); err != nil {
		t.Fatal(err)
	}
	p.UseKey("2")
	good, other := strings.Split(p.Token(nil), "."), strings.Split(p.Token(claims{"sub": "root"}), ".")
	signedBy := func(alg string) string {
		return base64.RawURLEncoding.EncodeToString([]byte(`{"alg":"`+alg+`"}`)) + "." + good[1] + "."
	}
	for token, cause := range map[string]string{
		withdrawn:                                "not signed by any key of " + p.URL,
		good[0] + "." + other[1] + "." + good[2]: "not signed by any key",
		signedBy("none"):                         "not a JWT",
		signedBy("HS256") + good[2]:              "not a JWT",
		"opaque-access-token":                    "not a JWT",

		p.Token(claims{"aud": "another"}):                           "expected audience",
		p.Token(claims{"aud": nil}):                                 "expected audience",
		p.Token(claims{"iss": p.URL + "/"}):                         "different provider",
		p.Token(claims{"exp": time.Now().Add(-time.Minute).Unix()}): "expired",
		p.Token(claims{"exp": nil}):                                 "expired",
		p.Token(claims{"nbf": time.Now().Add(time.Hour).Unix()}):    "not before",
		p.Token(claims{"sub": nil}):                                 "names no subject",
	} {
		_, err := o.Verify(t.Context(), token)
		wantRefusal(t, err, ErrUnverified, cause)
	}
}

func TestAProviderInTroubleIsNoVerdictOnTheToken(t *testing.T) {
	p := onboardtest.NewProvider(t, "1")
	broken := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, req *http.Request) {
		switch req.URL.Path {
		case "/.well-known/openid-configuration":
			fmt.Fprintf(w, `{"issuer": "http://%s"}`, req.Host)
		case "/page":
			fmt.Fprint(w, "<html>")
		case "/huge":
			fmt.Fprint(w, strings.Repeat(" ", maxProviderAnswer+1))
		case "/moved":
			http.Redirect(w, req, p.URL+"/keys", http.StatusFound)
		case "/cut":
			panic(http.ErrAbortHandler)
		default:
			w.WriteHeader(http.StatusBadGateway)
		}
	}))
	defer broken.Close()
	for o, cause := range map[OIDC]string{
		{Issuer: p.URL + "/"}:                           "calls itself",
		{Issuer: broken.URL}:                            "no jwks_uri",
		{Issuer: broken.URL + "/down"}:                  "discovery document cannot be fetched: it answered 502",
		{Issuer: p.URL, JWKSURI: broken.URL + "/down"}:  "keys cannot be fetched: it answered 502",
		{Issuer: p.URL, JWKSURI: broken.URL + "/page"}:  "cannot be read",
		{Issuer: p.URL, JWKSURI: broken.URL + "/huge"}:  "cannot be read",
		{Issuer: p.URL, JWKSURI: broken.URL + "/moved"}: "redirects are not followed",
		{Issuer: p.URL, JWKSURI: broken.URL + "/cut"}:   "connection failed",
	} {
		o.Audience = onboardtest.Audience
		_, err := o.Verify(t.Context(), p.Token(nil))
		wantRefusal(t, err, ErrUnavailable, cause)
		_, err = o.Verify(t.Context(), "junk")
		wantRefusal(t, err, ErrUnverified, "not a JWT")
	}
}

func TestEverySpellingOfATokenIsOneToken(t *testing.T) {
	p := onboardtest.NewProvider(t, "1")
	o, token := OIDC{Issuer: p.URL, Audience: onboardtest.Audience}, p.Token(nil)
	first, err := o.Verify(t.Context(), token)
	if err != nil {
		t.Fatal(err)
	}
	// The last digit of a 64-byte signature has four bits that nothing reads.
	spareBit := token[:len(token)-1] + string(token[len(token)-1]+1)
	for _, spelling := range []string{token[:70] + "\r\n" + token[70:], strings.ReplaceAll(token, ".", " .\t"), spareBit} {
		if again, err := o.Verify(t.Context(), spelling); err != nil || again.Fingerprint != first.Fingerprint || again.ClaimsHash != first.ClaimsHash {
			t.Errorf("%q: got %+v, %v", spelling, again, err)
		}
	}
	parts := strings.Split(token, ".")
	_, err = o.Verify(t.Context(), fmt.Sprintf(`{"protected":%q,"payload":%q,"signature":%q}`, parts[0], parts[1], parts[2]))
	wantRefusal(t, err, ErrUnverified, "not a JWT")
}
