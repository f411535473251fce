package oauth_test

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"os"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/coreos/go-oidc/v3/oidc"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/identitytest"
	"github.com/idmesh/idmesh/node/internal/nodetest"
)

func TestAnOutsideVerifierTakesTheTokensOfAnotherHomesAgent(t *testing.T) {
	t.Parallel()
	a, b := nodetest.Pair(t)
	b.Admin.Register("billing", billing)
	nodetest.Agree(a, b)
	s := server{a, t}
	provider := must(oidc.NewProvider(t.Context(), a.URL()))
	for _, alg := range []string{"RS256", "ES256", "EdDSA"} {
		s.put("ledger", JSON{"token_alg": alg, "token_life": "7m", "rules": []JSON{{"agents": []string{"*@n2"}, "scopes": []string{"write", "read"}}}})
		answer := s.ask(assertion(billing, as("billing@n2"), JSON{"aud": a.URL()}))
		token := tokenOf(answer.Want(200, JSON{"token_type": "Bearer", "expires_in": 420, "scope": "read write"}))
		if header := partOf(token, 0); header["alg"] != alg || header["typ"] != "at+jwt" {
			t.Errorf("the header is %v", header)
		}
		verified, err := provider.Verifier(&oidc.Config{ClientID: ledger}).Verify(t.Context(), token)
		if err != nil {
			t.Fatalf("%s: %v", alg, err)
		}
		var claims map[string]any
		must(0, verified.Claims(&claims))
		for name, want := range map[string]string{
			"sub": "billing@" + b.Info().PeerID, "handle": "billing@n2", "did": billing.Public().DID(), "client_id": "billing@n2", "scope": "read write",
		} {
			if claims[name] != want {
				t.Errorf("%s is %v, want %s", name, claims[name], want)
			}
		}
		if claims["jti"] == nil || verified.Expiry.Sub(verified.IssuedAt) != 7*time.Minute {
			t.Errorf("the claims are %v", claims)
		}
		if _, err := provider.Verifier(&oidc.Config{ClientID: mail}).Verify(t.Context(), token); err == nil {
			t.Error("the token passed at another service")
		}
		s.wantActive(token)
	}
}

func TestTheWaysInWhichClientsAsk(t *testing.T) {
	t.Parallel()
	s := newServer(t)
	for _, header := range []JSON{{"alg": "Ed25519", "typ": "JWT"}, {"alg": "EdDSA", "kid": "any", "typ": "application/client-authentication+JWT"}} {
		tokenOf(s.ask(signJWT(billing.Sign, header, assertionClaims("billing@N1"))))
	}
	for _, claims := range []JSON{
		as("billing@" + s.Info().PeerID), {"aud": issuer + "/"}, {"aud": []string{issuer + "/oauth/token"}},
		{"iat": nil}, {"iat": in(30 * time.Second), "nbf": in(30 * time.Second)}, {"exp": float64(in(time.Minute*5)) + 0.5}, {"other": []int{1}},
	} {
		tokenOf(s.ask(assertion(billing, claims)))
	}
	for _, pairs := range [][]string{
		{"resource", ledger + "/"}, {"resource", ledger + "/mcp"}, {"resource", "", "audience", ledger}, {"audience", ledger},
		{"client_id", billing.Public().DID()}, {"scope", "", "client_secret", "", "unknown", "x"}, {"scope", "write  read read"},
	} {
		answer := s.ask(assertion(billing), pairs...).Want(200, JSON{"scope": "read write"})
		if aud := partOf(tokenOf(answer), 1)["aud"]; aud != ledger {
			t.Errorf("with %q, aud is %v", pairs, aud)
		}
	}
	s.ask(assertion(billing), "scope", "write").Want(200, JSON{"scope": "write"})
	s.ask(assertion(billing), "resource", mail).Want(200, JSON{"scope": nodetest.Absent})
	s.Public.With("Content-Type", "Application/X-WWW-Form-URLEncoded;charset=UTF-8").Post("/oauth/token", tokenForm(assertion(billing)).Encode()).Want(200, nil)
	if metrics := string(s.Public.Get("/metrics").Body); !strings.Contains(metrics, `idmesh_oauth_tokens_total{grant="client_credentials",service="mail"} 1`) {
		t.Errorf("the metrics lack the token for mail:\n%s", metrics)
	}
}

func TestBadRequests(t *testing.T) {
	t.Parallel()
	s := newServer(t)
	for _, c := range []struct{ name, value, code, cause string }{
		{"grant_type", "", "invalid_request", "grant_type is required"},
		{"grant_type", "password", "unsupported_grant_type", "client_credentials"},
		{"client_assertion", "", "invalid_client", "private_key_jwt"},
		{"client_assertion_type", "", "invalid_request", "client_assertion_type"},
		{"client_assertion_type", "saml", "invalid_client", "client_assertion_type"},
		{"client_secret", "x", "invalid_request", "one way"},
		{"client_id", "outsider@n1", "invalid_client", "client_id"},
		{"resource", "", "invalid_target", "resource is required"},
		{"resource", ledger + ".evil.example", "invalid_target", "no service"},
		{"resource", ledger + "#part", "invalid_target", "no service"},
		{"resource", "\x1b[2J\xffé\"", "invalid_target", "no service"},
		{"audience", mail, "invalid_target", "one service"},
		{"scope", "read admin", "invalid_scope", "'admin' is not granted"},
		{"scope", "read\nwrite", "invalid_scope", "U+000A"},
		{"scope", strings.Repeat("read ", 500), "invalid_scope", "limit"},
	} {
		s.refused(s.ask(assertion(billing), c.name, c.value), c.code, c.cause)
	}
	s.refused(s.ask(assertion(outsider)), "unauthorized_client", "may not use")

	form, good := s.Public.With("Content-Type", "application/x-www-form-urlencoded"), tokenForm(assertion(billing), "scope", "read").Encode()
	s.refused(form.Post("/oauth/token", good+"&scope=write"), "invalid_request", "more than once")
	s.refused(form.Post("/oauth/token", good+"&x=%zz"), "invalid_request", "cannot be read")
	s.refused(form.Post("/oauth/token?"+good, ""), "invalid_request", "grant_type")
	s.refused(s.Public.With("Content-Type", "application/json").Post("/oauth/token", good), "invalid_request", "must be a form")
	form.Post("/oauth/token", good+strings.Repeat("x", 64<<10)).Want(413, JSON{"error": "invalid_request"})
	s.Public.Get("/oauth/token").Want(405, JSON{"error": "invalid_request"})

	basic := form.With("Authorization", "Basic "+base64.StdEncoding.EncodeToString([]byte("billing@n1:secret"))).Post("/oauth/token", "grant_type=client_credentials")
	if s.refused(basic, "invalid_client", "private_key_jwt"); !strings.HasPrefix(basic.Header.Get("WWW-Authenticate"), "Basic") {
		t.Errorf("the challenge is %q", basic.Header.Get("WWW-Authenticate"))
	}
}

func unsigned([]byte) []byte { return nil }

// macBy signs as an attacker does who hopes that a public key is taken for a secret.
func macBy(public []byte) func([]byte) []byte {
	return func(message []byte) []byte {
		mac := hmac.New(sha256.New, public)
		mac.Write(message)
		return mac.Sum(nil)
	}
}

func TestBadAssertions(t *testing.T) {
	t.Parallel()
	s := newServer(t)
	const notSigned = "not signed by an active key"
	claims, wallet := assertionClaims("billing@n1"), identitytest.Wallet("billing")
	carried := JSON{"kty": "OKP", "crv": "Ed25519", "x": base64.RawURLEncoding.EncodeToString(outsider.Public().Bytes())}
	twice := segment(JSON{"alg": "EdDSA"}) + "." + base64.RawURLEncoding.EncodeToString([]byte(`{"sub":"outsider@n1","sub":"billing@n1"}`)) + ".AAAA"
	for text, cause := range map[string]string{
		signJWT(unsigned, JSON{"alg": "none"}, claims):                               "has the alg 'none'",
		signJWT(unsigned, JSON{"alg": "EdDSA"}, claims):                              notSigned,
		signJWT(billing.Sign, JSON{}, claims):                                        "has the alg",
		signJWT(macBy(billing.Public().Bytes()), JSON{"alg": "HS256"}, claims):       "has the alg",
		signJWT(billing.Sign, JSON{"alg": "RS256"}, claims):                          "has the alg",
		signJWT(wallet.Sign, JSON{"alg": "ES256K"}, claims):                          "has the alg",
		signJWT(billing.Sign, JSON{"alg": "EdDSA", "crit": []string{"b64"}}, claims): "crit",
		signJWT(outsider.Sign, JSON{"alg": "EdDSA", "jwk": carried}, claims):         notSigned,

		assertion(outsider, as("billing@n1")):                                       notSigned,
		assertion(billing, as("nobody@n1")):                                         notSigned,
		assertion(billing, as("billing@nowhere")):                                   notSigned,
		assertion(billing, as("did:key:z")):                                         notSigned,
		assertion(identitytest.Key("stranger")):                                     notSigned,
		assertion(billing, as("billing")):                                           "write agent_id@node",
		assertion(billing, JSON{"iss": "outsider@n1"}):                              "both iss and sub",
		assertion(billing, JSON{"aud": "https://other.example"}):                    "must be this server's issuer",
		assertion(billing, JSON{"aud": issuer + ".evil.example"}):                   "must be this server's issuer",
		assertion(billing, JSON{"aud": ledger}):                                     "must be this server's issuer",
		assertion(billing, JSON{"aud": []string{issuer, ledger}}):                   "one audience",
		assertion(billing, JSON{"aud": nil}):                                        "one audience",
		assertion(billing, JSON{"exp": nil}):                                        "must have the claims",
		assertion(billing, JSON{"jti": nil}):                                        "must have the claims",
		assertion(billing, JSON{"jti": strings.Repeat("j", 257)}):                   "limit",
		assertion(billing, JSON{"exp": "soon"}):                                     "as numbers",
		assertion(billing, JSON{"exp": in(-time.Second)}):                           "expired",
		assertion(billing, JSON{"exp": -1e300}):                                     "expired",
		assertion(billing, JSON{"exp": 1e300}):                                      "lasts longer",
		assertion(billing, JSON{"exp": in(time.Hour), "iat": nil}):                  "lasts longer",
		assertion(billing, JSON{"iat": in(-6 * time.Minute)}):                       "lasts longer",
		assertion(billing, JSON{"nbf": in(time.Hour)}):                              "not valid yet",
		assertion(billing, JSON{"iat": in(time.Hour), "exp": in(61 * time.Minute)}): "not valid yet",
		assertion(billing, JSON{"pad": strings.Repeat("x", 4096)}):                  "limit",

		assertion(billing) + "\n": "compact form", assertion(billing) + ".x": "compact form", "a.b.c": "compact form", twice: "each once",
	} {
		s.refused(s.ask(text), "invalid_client", cause)
	}
	// A stranger does not learn which services there are.
	s.refused(s.ask(assertion(identitytest.Key("stranger")), "resource", "https://other.example"), "invalid_client", notSigned)
}

func TestAnAssertionWorksOnce(t *testing.T) {
	t.Parallel()
	s := newServer(t)
	text := assertion(billing)
	var tokens atomic.Int64
	var crowd sync.WaitGroup
	for range 8 {
		crowd.Go(func() {
			if s.ask(text).Status == 200 {
				tokens.Add(1)
			}
		})
	}
	if crowd.Wait(); tokens.Load() != 1 {
		t.Errorf("one assertion got %d tokens", tokens.Load())
	}
	s.Stop().Start()
	s.refused(s.ask(text), "invalid_client", "used before")
	s.refused(s.ask(text, "resource", mail), "invalid_client", "used before")
	s.refused(s.ask(assertion(billing, as("billing@n1"), JSON{"jti": partOf(text, 1)["jti"]})), "invalid_client", "used before")
	tokenOf(s.ask(assertion(billing)))
}

func TestATokenEndsWithItsKeyAndAnchors(t *testing.T) {
	t.Parallel()
	s := newServer(t)
	wantExpiry := func(key *identity.PrivateKey, want time.Time) {
		t.Helper()
		if got := partOf(tokenOf(s.ask(assertion(key))), 1)["exp"]; got != float64(want.Unix()) {
			t.Errorf("exp is %v, want %d", got, want.Unix())
		}
	}
	s.put("ledger", JSON{"token_life": "24h", "rules": []JSON{{"agents": []string{"*"}, "anchors": []JSON{{"type": "kyb_verified"}}}}})
	brief, keyEnds, anchorEnds := identitytest.Key("brief"), time.Now().Add(time.Hour).UTC(), time.Now().Add(2*time.Hour)
	s.Admin.Register("brief", brief, JSON{"key_expires_at": keyEnds})
	s.refused(s.ask(assertion(brief)), "unauthorized_client", "may not use")
	for _, key := range []*identity.PrivateKey{brief, billing} {
		s.Admin.Issue(key, JSON{"expires_at_ms": anchorEnds.UnixMilli()})
	}
	wantExpiry(brief, keyEnds)
	wantExpiry(billing, anchorEnds)
}

func TestANodeThatCannotTellGivesNoTokenAndNoVerdict(t *testing.T) {
	t.Parallel()
	a, b := nodetest.Pair(t)
	b.Admin.Register("billing", billing)
	nodetest.Agree(a, b)
	s, rules := server{a, t}, []JSON{{"agents": []string{"*@n2"}}}
	s.put("ledger", JSON{"max_age": "0s", "rules": rules})
	token := a.Public.AccessToken(billing, ledger)
	b.Stop()
	s.put("ledger", JSON{"max_age": "1s", "rules": rules})
	nodetest.Eventually(t, func() error {
		if s.introspect(token).Status == 200 {
			return errors.New("the home is not yet stale")
		}
		return nil
	})
	unsure := JSON{"error": "temporarily_unavailable", "code": "stale"}
	s.introspect(token).Want(503, unsure)
	s.ask(assertion(billing, JSON{"aud": a.URL()})).Want(503, unsure)
}

func TestThoseWhoAreRefusedCauseNoWrite(t *testing.T) {
	t.Parallel()
	s := newServer(t)
	written := func() string { return string(must(os.ReadFile(s.Path("journal/tables")))) }
	const onceTable = "lonce\x00"
	for i := range 50 {
		stranger := identitytest.Key(string(rune(i)))
		s.refused(s.ask(assertion(stranger)), "invalid_client", "")
		s.refused(s.exchange(stranger, grant(billing, stranger)), "invalid_client", "")
		s.refused(s.ask(assertion(outsider)), "unauthorized_client", "")
	}
	if strings.Contains(written(), onceTable) {
		t.Error("a refused request was remembered")
	}
	if tokenOf(s.ask(assertion(billing))); !strings.Contains(written(), onceTable) {
		t.Error("the test does not see what is written")
	}
}
