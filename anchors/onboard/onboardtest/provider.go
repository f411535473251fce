// Package onboardtest plays an OIDC provider, Stripe and a DNS server on
// loopback, for tests. Each stops when its test ends.
package onboardtest

import (
	"crypto/ed25519"
	"crypto/sha256"
	"maps"
	"net/http"
	"net/http/httptest"
	"sync"
	"testing"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"
	"github.com/go-json-experiment/json"
)

// Audience is that of a [Provider]'s tokens, unless they are given another.
const Audience = "idmesh-tests"

// Provider is an OIDC provider with one key, which it serves at /keys.
type Provider struct {
	*httptest.Server

	t   testing.TB
	mu  sync.Mutex
	key ed25519.PrivateKey
}

// NewProvider starts a provider whose key follows from a name.
func NewProvider(t testing.TB, keyName string) *Provider {
	p := &Provider{t: t}
	p.UseKey(keyName)
	mux := http.NewServeMux()
	mux.HandleFunc("GET /.well-known/openid-configuration", func(w http.ResponseWriter, req *http.Request) {
		answer(w, http.StatusOK, map[string]string{"issuer": "http://" + req.Host, "jwks_uri": "http://" + req.Host + "/keys"})
	})
	mux.HandleFunc("GET /keys", func(w http.ResponseWriter, _ *http.Request) {
		key := p.currentKey()
		answer(w, http.StatusOK, jose.JSONWebKeySet{Keys: []jose.JSONWebKey{key.Public()}})
	})
	p.Server = httptest.NewServer(mux)
	t.Cleanup(p.Close)
	return p
}

// UseKey withdraws the provider's key in favour of another.
func (p *Provider) UseKey(name string) {
	seed := sha256.Sum256([]byte(name))
	p.mu.Lock()
	defer p.mu.Unlock()
	p.key = ed25519.NewKeyFromSeed(seed[:])
}

func (p *Provider) currentKey() jose.JSONWebKey {
	p.mu.Lock()
	defer p.mu.Unlock()
	return jose.JSONWebKey{Key: p.key, KeyID: "current"}
}

// Token signs a good id_token for "user-1", with changes to its claims. A nil
// value removes a claim.
func (p *Provider) Token(changes map[string]any) string {
	p.t.Helper()
	claims := map[string]any{"iss": p.URL, "aud": Audience, "sub": "user-1", "exp": time.Now().Add(time.Hour).Unix()}
	maps.Copy(claims, changes)
	maps.DeleteFunc(claims, func(_ string, value any) bool { return value == nil })
	signer, err := jose.NewSigner(jose.SigningKey{Algorithm: jose.EdDSA, Key: p.currentKey()}, nil)
	if err != nil {
		p.t.Fatal(err)
	}
	token, err := jwt.Signed(signer).Claims(claims).Serialize()
	if err != nil {
		p.t.Fatal(err)
	}
	return token
}

func answer(w http.ResponseWriter, status int, body any) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	_ = json.MarshalWrite(w, body) // the client reports what it did not get
}
