package api_test

import (
	"cmp"
	"crypto/rand"
	"encoding/base64"
	"fmt"
	"io"
	"maps"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/identitytest"
	"github.com/idmesh/idmesh/node"
	"github.com/idmesh/idmesh/node/client"
	"github.com/idmesh/idmesh/node/internal/agentjwt"
	"github.com/idmesh/idmesh/node/internal/nodetest"
	"github.com/idmesh/idmesh/node/wire"
)

func init() {
	maps.Copy(allowedCallers, map[string]string{
		"GET /v1/check/{service}":          anyone,
		"GET /v1/check/{service}/{scope}":  anyone,
		"POST /v1/recheck/{service}":       anyone,
		"GET /v1/agents/{agent}/jwks.json": readers,
	})
}

const (
	checkedURL  = "https://ledger.example.org"
	checkLedger = "/v1/check/ledger"
)

// protectLedger lets every agent of the mesh read, and the node's own "billing" write too.
func protectLedger(t *testing.T, n *nodetest.Node, changes JSON) {
	t.Helper()
	service := JSON{"audience": checkedURL, "max_age": "0s", "token_alg": "EdDSA", "rules": []JSON{
		{"agents": []string{"*"}, "scopes": []string{"read"}}, {"agents": []string{"billing"}, "scopes": []string{"a/write"}},
	}}
	if a := n.Admin.Do(http.MethodPut, "/v1/services/ledger", service.With(changes)); a.Status != 200 {
		t.Fatalf("saving the service: %s", a.Body)
	}
}

// asProxy asks for a body, without which a success is not as /openapi.json describes it.
func asProxy(n *nodetest.Node) nodetest.Caller {
	return n.Public.With("Idmesh-Answer", "body")
}

// signedBy describes a request to the ledger, signed as RFC 9421 spells it out.
func signedBy(c nodetest.Caller, key *identity.PrivateKey, keyID, method, target string) nodetest.Caller {
	input := fmt.Sprintf(`("@method" "@target-uri");created=%d;keyid=%q`, time.Now().Unix(), cmp.Or(keyID, key.Public().DID()))
	if method != http.MethodGet {
		input += fmt.Sprintf(";nonce=%q", rand.Text())
	}
	base := fmt.Appendf(nil, "\"@method\": %s\n\"@target-uri\": %s%s\n\"@signature-params\": %s", method, checkedURL, target, input)
	return c.With("Signature-Input", "s="+input).With("Signature", "s=:"+base64.StdEncoding.EncodeToString(key.Sign(base))+":").
		With("X-Forwarded-Method", method).With("X-Forwarded-Proto", "https").
		With("X-Forwarded-Host", "ledger.example.org").With("X-Forwarded-Uri", target)
}

func withBearer(c nodetest.Caller, token string) nodetest.Caller {
	return c.With("Authorization", "Bearer "+token)
}

func recheckAt(n *nodetest.Node, service, ticket string) nodetest.Answer {
	return n.Public.Post("/v1/recheck/"+service, JSON{"ticket": ticket})
}

func TestTheCheckNamesTheCallerByAnyMethod(t *testing.T) {
	t.Parallel()
	n := nodetest.Founder(t, func(c *node.Config) { c.API.PrivateReads = true })
	n.Admin.Register("billing", key1)
	protectLedger(t, n, nil)
	token := n.Public.AccessToken(key1, checkedURL)
	want := http.Header{
		"Idmesh-Agent": {"billing@n1"}, "Idmesh-Subject": {"billing@" + n.Info().PeerID}, "Idmesh-Key": {key1.Public().DID()},
		"Idmesh-Scopes": {"a/write read"}, "Idmesh-Actor": {""},
	}
	for _, method := range []string{"GET", "HEAD", "POST", "OPTIONS", "PROPFIND"} {
		// The query and the body are a caller's, which the proxy has passed on.
		req, _ := http.NewRequestWithContext(t.Context(), method, n.URL()+checkLedger+"?max_age=%zz;scope=x", strings.NewReader("{"))
		req.Header = http.Header{"Authorization": {"bearer  " + token}, "Idmesh-Actor": {"admin"}}
		req.Close = true
		resp, err := http.DefaultClient.Do(req)
		if err != nil {
			t.Fatal(err)
		}
		body, _ := io.ReadAll(resp.Body)
		_ = resp.Body.Close()
		maps.DeleteFunc(resp.Header, func(name string, _ []string) bool { return !strings.HasPrefix(name, "Idmesh-") })
		if resp.StatusCode != http.StatusOK || len(body) > 0 || fmt.Sprint(resp.Header) != fmt.Sprint(want) {
			t.Errorf("%s gave %d %v %q", method, resp.StatusCode, resp.Header, body)
		}
		wantHeader(t, n.Public.Do(method, checkLedger, nil).Want(401, nil), "WWW-Authenticate", "Bearer")
	}
}

// A proxy that adds to the caller's headers, where it should replace them, sends two.
func TestTheCheckRefusesARepeatedHeader(t *testing.T) {
	t.Parallel()
	n := nodetest.Founder(t)
	n.Admin.Register("bot", key1)
	protectLedger(t, n, nil)
	token := "Bearer " + n.Public.AccessToken(key1, checkedURL)
	for cause, header := range map[string]http.Header{
		"2 Authorization headers":                   {"Authorization": {token, token}},
		"one X-Forwarded-Method header, and sent 2": {"Signature": {"s=:AA==:"}, "X-Forwarded-Method": {"GET", "DELETE"}},
	} {
		req, _ := http.NewRequestWithContext(t.Context(), http.MethodGet, n.URL()+checkLedger, nil)
		req.Header, req.Close = header, true
		resp, err := http.DefaultClient.Do(req)
		if err != nil {
			t.Fatal(err)
		}
		_ = resp.Body.Close()
		if challenge := resp.Header.Get("WWW-Authenticate"); resp.StatusCode != http.StatusUnauthorized || !strings.Contains(challenge, cause) {
			t.Errorf("got %d with %s, want 401 with %q", resp.StatusCode, challenge, cause)
		}
	}
}

func TestTheCheckOfAToken(t *testing.T) {
	t.Parallel()
	n := nodetest.Founder(t)
	n.Admin.Register("billing", key1)
	protectLedger(t, n, nil)
	n.Admin.Do("PUT", "/v1/services/bank", JSON{"audience": "urn:bank", "rules": []JSON{{"agents": []string{"*"}}}}).Want(200, nil)
	form := n.Public.TokenRequest(key1, checkedURL)
	form.Set("scope", "read")
	narrow := withBearer(asProxy(n), n.Public.PostForm("/oauth/token", form).Text("access_token"))
	full := withBearer(asProxy(n), n.Public.AccessToken(key1, checkedURL))

	full.Get(checkLedger+"/a%2Fwrite").Want(200, JSON{"credential": "token", "agent": "billing@n1", "valid_until": nodetest.Absent})
	narrow.Get(checkLedger+"/read").Want(200, JSON{"scopes": []string{"read"}})
	wantHeader(t, narrow.Get(checkLedger+"/a%2Fwrite").Refused(403, "insufficient_scope", `"a/write"`),
		"WWW-Authenticate", `Bearer error="insufficient_scope", scope="a/write"`)
	wantHeader(t, narrow.Get(checkLedger+"/%22%0A%FF").Refused(403, "insufficient_scope", ""), "WWW-Authenticate", `Bearer error="insufficient_scope", scope="'"`)
	full.Get(checkLedger+"/").Refused(404, "no_route", "") // a proxy whose variable for the scope is empty
	full.Get("/v1/check/nothing").Refused(404, "not_found", "no service")
	full.Get("/v1/check/bank").Refused(401, "unauthorized", "another service")
	signedBy(asProxy(n), key1, "", "GET", "/").Get("/v1/check/bank").Refused(401, "unauthorized", "only tokens")

	api, _ := client.New(n.URL(), "")
	login, err := api.Login(t.Context(), checkedURL, key1)
	if err != nil {
		t.Fatal(err)
	}
	withBearer(asProxy(n), login.Token).Get(checkLedger).Want(200, JSON{"scopes": []string{"a/write", "read"}, "expires_at": login.ExpiresAt})
	withBearer(asProxy(n), login.Token).Get("/v1/check/bank").Refused(401, "unauthorized", "another audience")

	selfMade, _ := identity.SignPass(key1, identity.Pass{Subject: key1.Public().DID(), Audience: checkedURL, Expires: time.Now().Add(time.Hour)}, time.Now())
	for _, token := range []string{"", "a.b.c", n.Admin.Key(), selfMade, login.Token[:len(login.Token)-4], full.Get(checkLedger).Text("ticket")} {
		a := withBearer(signedBy(n.Public, key1, "", "GET", "/"), token).Get(checkLedger).Refused(401, "unauthorized", "token")
		if challenge := a.Header.Get("WWW-Authenticate"); !strings.HasPrefix(challenge, `Bearer error="invalid_token", error_description="`) {
			t.Errorf("the challenge is %s", challenge)
		}
	}

	protectLedger(t, n, JSON{"deny": []string{"billing"}})
	full.Get(checkLedger).Refused(403, "forbidden", "may not use")
	withBearer(asProxy(n), login.Token).Get(checkLedger).Refused(403, "forbidden", "may not use")
}

func TestTheCheckOfASignature(t *testing.T) {
	t.Parallel()
	home, n := nodetest.Pair(t)
	home.Admin.Register("bot", key1, JSON{"key_expires_at": "2100-01-01T00:00:00Z"})
	anchor := n.Admin.Issue(key1)
	nodetest.Agree(home, n)
	protectLedger(t, n, JSON{"rules": []JSON{{"agents": []string{"*"}, "anchors": []JSON{{"type": "kyb_verified"}}}}})
	did, thumbprint := key1.Public().DID(), key1.Public().Thumbprint().String()

	for _, keyID := range []string{did, thumbprint} {
		signedBy(asProxy(n), key1, keyID, "GET", "/a?b").Get(checkLedger).Want(200, JSON{
			"credential": "signature", "agent": "bot@n1", "covered": []string{"@method", "@target-uri"}, "expires_at": nodetest.Absent,
			"valid_until": "2100-01-01T00:00:00Z", "rests_on": JSON{"keys": []string{did}, "agents": []string{"bot@n1"}, "anchors": []string{anchor}},
		})
		signedBy(n.Public, key2, keyID, "GET", "/").Get(checkLedger).Refused(401, "unauthorized", "by a known key")
	}
	signed := signedBy(n.Public, key1, "", "GET", "/a")
	signed.With("X-Forwarded-Uri", "/b").Get(checkLedger).Refused(401, "unauthorized", "GET https://ledger.example.org/b")
	signed.With("X-Forwarded-Host", "ledger.example.org, proxy").Get(checkLedger).Refused(401, "unauthorized", "not a host")
	n.Public.With("Signature", "s=:AA==:").With("X-Original-URI", "/a").Get(checkLedger).Refused(401, "unauthorized", "one X-Forwarded-Method header")

	home.Public.Post("/v1/keys/revoke", nodetest.Revocation(key1)).Want(200, nil)
	nodetest.Agree(home, n)
	signedBy(n.Public, key1, thumbprint, "GET", "/").Get(checkLedger).Refused(401, "unauthorized", "not the active key")
}

func TestANonceGetsOneRequestInAlsoAcrossARestart(t *testing.T) {
	t.Parallel()
	n := nodetest.Founder(t)
	n.Admin.Register("bot", key1)
	protectLedger(t, n, nil)
	n.Options.Config.API.Listen = strings.TrimPrefix(n.URL(), "http://") // so that post reaches the next run
	post := signedBy(asProxy(n), key1, "", "POST", "/")
	post.Get(checkLedger+"/a%2Fwrite").Refused(403, "insufficient_scope", "") // which does not spend it

	var admitted atomic.Int32
	var racers sync.WaitGroup
	for range 8 {
		racers.Go(func() {
			if post.Get(checkLedger).Status == 200 {
				admitted.Add(1)
			}
		})
	}
	if racers.Wait(); admitted.Load() != 1 {
		t.Errorf("%d requests got in", admitted.Load())
	}
	n.Stop().Start()
	post.Get(checkLedger).Refused(401, "unauthorized", "nonce works once")
}

func TestStrangersWriteNothingAndUseUpNobodysAllowance(t *testing.T) {
	t.Parallel()
	n := nodetest.Founder(t)
	n.Admin.Register("bot", key1)
	n.Admin.Register("intern", key2)
	protectLedger(t, n, JSON{"deny": []string{"intern"}})
	n.Options.Config.API.RateLimit = 1
	n.Stop().Start()
	n.Admin.Await("/readyz", 200, nil)
	before := n.JournalSize()
	for range 20 {
		stranger := identity.GenerateKey(identity.Ed25519)
		signedBy(n.Public, stranger, "", "POST", "/").Get(checkLedger).Refused(401, "unauthorized", "not the active key")
		signedBy(n.Public, stranger, stranger.Public().Thumbprint().String(), "POST", "/").Get(checkLedger).Refused(401, "unauthorized", "known key")
		signedBy(n.Public, key2, "", "POST", "/").Get(checkLedger).Refused(403, "forbidden", "")
		signedBy(asProxy(n), key1, "", "GET", "/").Get(checkLedger).Want(200, nil)
	}
	if after := n.JournalSize(); after > before {
		t.Errorf("the journal grew from %d to %d bytes", before, after)
	}
	signedBy(asProxy(n), key1, "", "POST", "/").Get(checkLedger).Want(200, nil)
	if n.JournalSize() == before {
		t.Error("a spent nonce did not show as a write")
	}
}

func TestTheCheckSays503WhenTheHomeIsSilent(t *testing.T) {
	t.Parallel()
	home, n := nodetest.Pair(t)
	home.Admin.Register("bot", key1)
	nodetest.Agree(home, n)
	protectLedger(t, n, nil)
	ticket := signedBy(asProxy(n), key1, "", "GET", "/").Get(checkLedger).Want(200, nil).Text("ticket")
	home.Stop()
	protectLedger(t, n, JSON{"max_age": "1s"})
	wantHeader(t, signedBy(asProxy(n), key1, "", "GET", "/").Await(checkLedger, 503, JSON{"code": "stale"}), "Retry-After", "1")
	recheckAt(n, "ledger", ticket).Refused(503, "stale", "max_age")
}

func TestARecheckOutlastsTheTokenButNotTheAccess(t *testing.T) {
	t.Parallel()
	n := nodetest.Founder(t)
	n.Admin.Register("billing", key1)
	n.Admin.Do("PUT", "/v1/services/bank", JSON{"audience": "urn:bank", "rules": []JSON{{"agents": []string{"*"}}}}).Want(200, nil)
	protectLedger(t, n, JSON{"token_life": "2s"})
	var token, ticket string
	nodetest.Eventually(t, func() error { // a slow machine may let a token run out before it is used
		token = n.Public.AccessToken(key1, checkedURL)
		a := withBearer(asProxy(n), token).Get(checkLedger)
		if ticket, _ = a.At("ticket").(string); a.Status != 200 {
			return fmt.Errorf("%s", a.Body)
		}
		return nil
	})
	n.Stop().Start()
	withBearer(asProxy(n), token).Await(checkLedger, 401, nil).Refused(401, "unauthorized", "expired")
	a := recheckAt(n, "ledger", ticket).Want(200, JSON{"agent": "billing@n1", "scopes": []string{"a/write", "read"}, "ticket": ticket})
	wantHeader(t, a, "Idmesh-Agent", "")

	raw, _ := base64.RawURLEncoding.DecodeString(ticket)
	edited := base64.RawURLEncoding.EncodeToString([]byte(strings.Replace(string(raw), `"ledger"`, `"bank"`, 1)))
	for _, bad := range []string{ticket, edited, token, "AA"} {
		recheckAt(n, "bank", bad).Refused(401, "unauthorized", "ticket")
	}
	recheckAt(n, "ledger", "").Refused(400, "invalid", "ticket")

	rule := func(scopes ...string) JSON { return JSON{"rules": []JSON{{"agents": []string{"*"}, "scopes": scopes}}} }
	protectLedger(t, n, rule("read"))
	recheckAt(n, "ledger", ticket).Refused(403, "insufficient_scope", "that it had")
	protectLedger(t, n, rule("read", "a/write", "admin"))
	recheckAt(n, "ledger", ticket).Want(200, JSON{"scopes": []string{"a/write", "read"}})
	n.Public.Post("/v1/keys/revoke", nodetest.Revocation(key1)).Want(200, nil)
	recheckAt(n, "ledger", ticket).Refused(401, "unauthorized", "not the active key")
}

func TestATicketOutlastsARetiredTokenKeyButNotAWithdrawnOne(t *testing.T) {
	t.Parallel()
	n := nodetest.Founder(t)
	n.Admin.Register("bot", key1)
	protectLedger(t, n, nil)
	byToken := func() string {
		return withBearer(asProxy(n), n.Public.AccessToken(key1, checkedURL)).Get(checkLedger).Want(200, nil).Text("ticket")
	}
	rotate := func(compromised bool) {
		n.Admin.Post("/v1/oauth/rotate-key", JSON{"compromised": compromised}).Want(200, nil)
	}
	earlier, bySignature := byToken(), signedBy(asProxy(n), key1, "", "GET", "/").Get(checkLedger).Want(200, nil).Text("ticket")

	// The watcher is away during the withdrawal.
	next := watching(t, n, "")
	n.Options.Config.API.Listen = strings.TrimPrefix(n.URL(), "http://")
	n.Stop().Start()
	rotate(true)
	later := byToken()
	rotate(false)
	wantChange := func(kind string) {
		t.Helper()
		c, err := next()
		for err != nil {
			c, err = next()
		}
		if c.Kind != kind {
			t.Fatalf("got %+v, want the kind %s", c, kind)
		}
	}
	wantChange(wire.KindReset)
	n.Stop().Start().Admin.Register("other", key2)
	wantChange("agent.register") // and no second reset
	recheckAt(n, "ledger", earlier).Refused(401, "unauthorized", "withdrawn")
	recheckAt(n, "ledger", later).Want(200, nil)
	recheckAt(n, "ledger", bySignature).Want(200, nil)
}

func TestADelegateIsNamedAndItsStreamEndsWithItsGrant(t *testing.T) {
	t.Parallel()
	n := nodetest.Founder(t)
	n.Admin.Register("billing", key1)
	n.Admin.Register("helper", key2)
	protectLedger(t, n, JSON{"rules": []JSON{{"agents": []string{"billing"}, "delegates": []string{"helper"}, "scopes": []string{"read"}}}})
	check := func(life time.Duration) nodetest.Answer {
		g := agentjwt.Grant{From: key1.Public(), To: key2.Public(), Audience: checkedURL, Scopes: []string{"read"}, Expires: time.Now().Add(life)}
		grant, _ := agentjwt.SignGrant(key1, g, "", time.Now())
		form := n.Public.TokenRequest(key2, checkedURL)
		form.Set("grant_type", "urn:ietf:params:oauth:grant-type:token-exchange")
		form.Set("subject_token_type", "urn:ietf:params:oauth:token-type:jwt")
		form.Set("subject_token", grant)
		token, _ := n.Public.PostForm("/oauth/token", form).At("access_token").(string)
		return withBearer(asProxy(n), token).Get(checkLedger)
	}
	long := check(time.Hour).Want(200, JSON{"agent": "billing@n1", "rests_on": JSON{"agents": []string{"billing@n1", "helper@n1"}}})
	wantHeader(t, long, "Idmesh-Actor", "helper@"+n.Info().PeerID)

	var short nodetest.Answer
	nodetest.Eventually(t, func() error { // a slow machine may let a grant run out before it is used
		if short = check(2 * time.Second); short.Status != 200 {
			return fmt.Errorf("%s", short.Body)
		}
		return nil
	})
	nodetest.Eventually(t, func() error {
		if a := recheckAt(n, "ledger", short.Text("ticket")); a.Status != 403 {
			return fmt.Errorf("%s", a.Body)
		}
		return nil
	})
	recheckAt(n, "ledger", long.Text("ticket")).Want(200, JSON{"actor": long.At("actor"), "valid_until": long.Text("valid_until")})
	n.Public.Post("/v1/keys/revoke", nodetest.Revocation(key2)).Want(200, nil)
	recheckAt(n, "ledger", long.Text("ticket")).Refused(401, "unauthorized", "not the active key")
}

func TestBothKeysOfAnOverlapSignRequests(t *testing.T) {
	t.Parallel()
	n := nodetest.Founder(t)
	n.Admin.Register("bot", key1)
	protectLedger(t, n, nil)
	api, _ := client.New(n.URL(), n.Admin.Key())
	if _, err := api.RotateWithOverlap(t.Context(), identitytest.Agent("bot"), key1, key2, time.Time{}, time.Hour); err != nil {
		t.Fatal(err)
	}
	n.Public.Get("/v1/agents/bot/jwks.json").Want(200, JSON{"keys": []JSON{{"kid": key2.Public().DID()}, {"kid": key1.Public().DID()}}})
	for _, key := range []*identity.PrivateKey{key1, key2} {
		signedBy(asProxy(n), key, key.Public().Thumbprint().String(), "GET", "/").Get(checkLedger).Want(200, JSON{"key": key.Public().DID()})
	}
}

func TestAnAgentsJWKSetHasOnlyGoodKeys(t *testing.T) {
	t.Parallel()
	n := nodetest.Founder(t)
	const path = "/v1/agents/bot@n1/jwks.json"
	n.Public.Get(path).Refused(404, "not_found", "bot")
	n.Admin.Register("bot", key1)
	n.Public.Get(path+"?max_age=30s").Want(200, JSON{"keys": []JSON{
		{"kty": "OKP", "crv": "Ed25519", "x": base64.RawURLEncoding.EncodeToString(key1.Public().Bytes()), "kid": key1.Public().DID()},
	}})
	n.Admin.Post(nodetest.IdentityPath("bot")+"/rotate", nodetest.Rotation(key1, key2)).Want(200, nil)
	n.Public.Get(path).Want(200, JSON{"keys": none}) // key2 has not shown that it accepts
	n.Admin.Register("other", key3)
	n.Public.Post("/v1/keys/revoke", nodetest.Revocation(key3)).Want(200, nil)
	n.Public.Get("/v1/agents/other/jwks.json").Want(200, JSON{"keys": none})
}
