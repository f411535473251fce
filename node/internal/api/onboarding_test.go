package api_test

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"io/fs"
	"maps"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/idmesh/idmesh/anchors/onboard/onboardtest"
	"github.com/idmesh/idmesh/node"
	"github.com/idmesh/idmesh/node/internal/nodetest"
)

func init() {
	maps.Copy(allowedCallers, map[string]string{
		"GET /v1/onboarding":        readers,
		"POST /api/oidc/verify":     issuers,
		"GET /api/stripe/connect":   issuers,
		"GET /api/stripe/callback":  anyone,
		"GET /api/domain/challenge": issuers,
		"POST /api/domain/verify":   issuers,
	})
}

// onboarder is a node with private reads whose providers are on loopback.
type onboarder struct {
	*nodetest.Node
	t        *testing.T
	issuer   nodetest.Caller
	provider *onboardtest.Provider
	dns      *onboardtest.DNS
}

var onboardee = key1.Public().Base58()

func newOnboarder(t *testing.T) onboarder {
	o := onboarder{t: t, provider: onboardtest.NewProvider(t, "1"), dns: onboardtest.NewDNS(t)}
	stripe, secretFile := onboardtest.NewStripe(t), filepath.Join(t.TempDir(), "secret")
	if err := os.WriteFile(secretFile, []byte("\ufeff"+onboardtest.ClientSecret+"\r\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	o.Node = nodetest.Founder(t, func(c *node.Config) {
		c.API.PrivateReads = true
		c.Onboarding = node.OnboardingConfig{
			OIDC:   node.OIDCConfig{Issuer: o.provider.URL, Audience: onboardtest.Audience},
			Domain: node.DomainConfig{DNS: true, Resolver: o.dns.Addr.String()},
			Stripe: node.StripeConfig{
				ClientID: onboardtest.ClientID, ClientSecretFile: secretFile, RedirectURI: "https://node.example/api/stripe/callback",
				ReturnURLs: []string{"https://app.example/done"}, AuthorizeURL: stripe.URL + "/authorize", TokenURL: stripe.URL + "/token",
			},
		}
	})
	o.issuer = o.As("issuer")
	o.issuer.Await("/v1/resolve/"+o.Info().IssuerPublicKey, 200, nil) // its last write of its own
	return o
}

// agree has an account's owner say yes at Stripe, and returns the callback's URL.
func (o onboarder) agree(query string) *url.URL {
	o.t.Helper()
	page := o.issuer.Get("/api/stripe/connect?subject="+onboardee+query).Want(200, nil).Text("redirect_url")
	return onboardtest.Redirect(o.t, page)
}

func (o onboarder) wantAnchors(want ...JSON) {
	o.t.Helper()
	o.issuer.Get("/v1/anchors/by-subject/"+onboardee).Want(200, JSON{"anchors": want})
}

func sha256Of(text string) string { return fmt.Sprintf("sha256:%x", sha256.Sum256([]byte(text))) }

func TestNoOnboardingByDefault(t *testing.T) {
	t.Parallel()
	n := nodetest.Founder(t)
	off := JSON{"configured": false}
	n.Public.Get("/v1/onboarding").Want(200, JSON{"oidc": off, "stripe": off, "domain": off.With(JSON{"methods": none})})
	for route, table := range map[string]string{
		"POST /api/oidc/verify": "oidc", "GET /api/stripe/connect": "stripe", "GET /api/stripe/callback": "stripe",
		"GET /api/domain/challenge": "domain", "POST /api/domain/verify": "domain",
	} {
		method, path := fill(route, "")
		n.Admin.Do(method, path, nil).Refused(503, "not_configured", "[onboarding."+table+"]")
	}
}

func TestOnboardingByOIDC(t *testing.T) {
	t.Parallel()
	o := newOnboarder(t)
	const path = "/api/oidc/verify"
	token := o.provider.Token(nil)
	payload := JSON{"issuer": o.provider.URL, "subject": "user-1", "assertion_fingerprint": sha256Of(token)}
	good := JSON{"id_token": token, "subject_signer_public_key_b58": onboardee, "display_name": "Acme", "expires_at_ms": 1 << 50}
	o.Unchanged(func() {
		o.issuer.Post(path, JSON{"id_token": token}).Want(200, JSON{
			"ok": true, "assertion_fingerprint": sha256Of(token), "payload": payload, "subject": "user-1", "anchor_attestation": nodetest.Absent,
		})
		o.issuer.Post(path, good.With(JSON{"id_token": o.provider.Token(JSON{"aud": "other"})})).Refused(400, "unverified", "audience")
	})
	refusals(o.Node, path, good, []fault{
		{JSON{"id_token": ""}, "id_token"},
		{JSON{"subject_signer_public_key_b58": "x"}, "subject_signer_public_key_b58"},
		{JSON{"subject_signer_public_key_b58": wallet.Public().DID()}, "Ed25519"},
		{JSON{"expires_at_ms": 1}, "in the past"},
	})
	o.wantAnchors()
	o.wantAnchors(JSON{
		"anchor_id":   o.issuer.Post(path, good).Want(200, nil).Text("anchor_attestation.anchor_id"),
		"anchor_type": "oidc_verified", "verification_method": "oidc", "payload": payload, "display_name": "Acme", "expires_at_ms": 1 << 50,
	})
	o.Unchanged(func() { o.issuer.Post(path, good.With(JSON{"publish": false})).Want(200, nil) })
}

func TestANodeStartsWhileItsProviderIsDown(t *testing.T) {
	t.Parallel()
	down := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) }))
	defer down.Close()
	n := nodetest.Founder(t, func(c *node.Config) { c.Onboarding.OIDC = node.OIDCConfig{Issuer: down.URL, Audience: "a"} })
	token := onboardtest.NewProvider(t, "1").Token(nil)
	n.Admin.Post("/api/oidc/verify", JSON{"id_token": token}).Refused(503, "provider_unavailable", "the connection failed")
	if log := n.Log(); !strings.Contains(log, "the connection failed") || strings.Contains(log, token) {
		t.Errorf("the log is\n%s", log)
	}
}

func TestOnboardingByStripe(t *testing.T) {
	t.Parallel()
	o := newOnboarder(t)
	for query, cause := range map[string]string{
		"&return_url=https://other.example/done": "return_url", "&publish=": "publish", "&expires_at_ms=soon": "expires_at_ms",
	} {
		o.issuer.Get("/api/stripe/connect?subject="+onboardee+query).Refused(400, "invalid", cause)
	}
	returning := "&display_name=Acme&return_url=" + url.QueryEscape("https://app.example/done?tab=2&error=old&success=1#top")

	declined := o.URL() + "/api/stripe/callback?error=access_denied&state=" + o.agree(returning).Query().Get("state")
	if got := onboardtest.Redirect(t, declined).String(); got != "https://app.example/done?error=the+owner+of+the+Stripe+account+declined&error_code=unverified&tab=2#top" {
		t.Errorf("after declining, the browser goes to %s", got)
	}
	o.wantAnchors()

	callback := o.agree(returning).RequestURI()
	o.Public.Do("HEAD", callback, nil).Want(405, nil)
	next := onboardtest.Redirect(t, o.URL()+callback+"&subject="+key2.Public().Base58())
	id := next.Query().Get("anchor_id")
	if next.String() != "https://app.example/done?anchor_id="+id+"&success=1&tab=2#top" {
		t.Errorf("after agreeing, the browser goes to %s", next)
	}
	o.Public.Get(callback).Refused(400, "invalid", "unknown, used or expired")
	o.wantAnchors(JSON{
		"anchor_id": id, "anchor_type": "platform_verified", "verification_method": "stripe", "display_name": "Acme",
		"payload": JSON{"platform": "stripe", "account_type": "merchant", "account_id_fingerprint": sha256Of(onboardtest.Account)},
	})
	o.Unchanged(func() {
		o.Public.Get(o.agree("&publish=false").RequestURI()).Want(201, JSON{"anchor_attestation": JSON{"anchor_type": "platform_verified"}})
	})
}

func TestOnboardingByDomain(t *testing.T) {
	t.Parallel()
	o := newOnboarder(t)
	o.issuer.Get("/v1/onboarding").Want(200, JSON{
		"oidc":   JSON{"configured": true, "issuer": o.provider.URL, "audience": onboardtest.Audience},
		"stripe": JSON{"configured": true}, "domain": JSON{"configured": true, "methods": []string{"dns"}},
	})
	const path, name = "/api/domain/verify", "xn--bcher-kva.example"
	token := o.issuer.Get("/api/domain/challenge?domain=B%C3%BCcher.example&subject="+onboardee).
		Want(200, JSON{"domain": name, "txt_record_name": "_idmesh." + name, "file_url": nodetest.Absent}).Text("token")
	good := JSON{"domain": "bücher.example", "subject_signer_public_key_b58": onboardee}
	o.Unchanged(func() {
		o.issuer.Post(path, good).Refused(400, "unverified", "has no TXT record")
		o.dns.Set("_idmesh."+name, onboardtest.Records{Broken: true})
		o.issuer.Post(path, good).Refused(503, "provider_unavailable", "DNS")
		o.dns.Set("_idmesh."+name, onboardtest.Records{TXT: []string{token}})
		o.issuer.Post(path, good.With(JSON{"subject_signer_public_key_b58": key2.Public().Base58()})).Refused(400, "unverified", "the token for this")
	})
	refusals(o.Node, path, good, []fault{
		{JSON{"domain": "https://" + name}, "no scheme"},
		{JSON{"method": "well_known"}, `one of ["dns"]`},
		{JSON{"subject_signer_public_key_b58": ""}, "missing required fields"},
	})
	o.wantAnchors(JSON{
		"anchor_id":   o.issuer.Post(path, good).Want(201, nil).Text("anchor_attestation.anchor_id"),
		"anchor_type": "domain_verified", "verification_method": "dns", "payload": JSON{"domain": name},
	})
}

func TestOnboardingKeepsNoEvidence(t *testing.T) {
	t.Parallel()
	o := newOnboarder(t)
	const guess = "ac_neverIssued"
	secrets := []string{onboardtest.Account, onboardtest.AccessToken, onboardtest.ClientSecret, guess, "unverified@example.com"}
	var answers []byte
	for status, claims := range map[int]JSON{200: {"email": "unverified@example.com"}, 400: {"exp": 1}} {
		token := o.provider.Token(claims)
		secrets = append(secrets, strings.Split(token, ".")[1:]...)
		answers = append(answers, o.issuer.Post("/api/oidc/verify", JSON{"id_token": token, "subject_signer_public_key_b58": onboardee}).Want(status, nil).Body...)
	}
	good, bad := o.agree(""), o.agree("").Query().Get("state")
	secrets = append(secrets, good.Query().Get("code"), good.Query().Get("state"), bad)
	answers = append(answers, o.Public.Get(good.RequestURI()).Want(201, nil).Body...)
	answers = append(answers, o.Public.Get("/api/stripe/callback?code="+guess+"&state="+bad).Want(400, nil).Body...)

	// The node is still running, because Badger compresses its files as it closes.
	places := map[string][]byte{"the answers": answers, "the log": []byte(o.Log())}
	var anchorFound bool
	if err := filepath.WalkDir(o.Options.Home, func(path string, entry fs.DirEntry, err error) error {
		if err == nil && entry.Type().IsRegular() {
			places[path], err = os.ReadFile(path)
			places[path] = bytes.TrimRight(places[path], "\x00")
			anchorFound = anchorFound || bytes.Contains(places[path], []byte(sha256Of(onboardtest.Account)))
		}
		return err
	}); err != nil || !anchorFound {
		t.Fatalf("a search of the home misses even the anchor: %v", err)
	}
	for place, content := range places {
		for _, secret := range secrets {
			if bytes.Contains(content, []byte(secret)) {
				t.Errorf("%s is in %s", secret, place)
			}
		}
	}
}
