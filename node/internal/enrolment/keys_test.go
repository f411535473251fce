package enrolment

import (
	"context"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/rsa"
	"encoding/base64"
	"encoding/pem"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-json-experiment/json"

	"github.com/idmesh/idmesh/node/wire"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func newKey(id string) jose.JSONWebKey {
	return jose.JSONWebKey{Key: must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader)), KeyID: id, Algorithm: "ES256"}
}

func claimsOf(issuer string) string {
	return fmt.Sprintf(`{"iss":%q,"sub":"pod","aud":"idmesh","iat":1,"exp":9e9}`, issuer)
}

func sign(key jose.JSONWebKey, typ jose.ContentType, payload string) string {
	signer := must(jose.NewSigner(jose.SigningKey{Algorithm: jose.SignatureAlgorithm(key.Algorithm), Key: key}, new(jose.SignerOptions).WithType(typ)))
	return must(must(signer.Sign([]byte(payload))).CompactSerialize())
}

func tokenBy(key jose.JSONWebKey) *token {
	return must(parseToken(sign(key, "JWT", claimsOf("issuer"))))
}

func wantError(t *testing.T, err error, cause string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), cause) {
		t.Errorf("got %v, want %q", err, cause)
	}
}

func TestWhatIsNotAnIdentityToken(t *testing.T) {
	key, payload, encode := newKey("1"), claimsOf("issuer"), base64.RawURLEncoding.EncodeToString
	byPublicKey := jose.JSONWebKey{Key: must(key.Public().MarshalJSON()), Algorithm: "HS256"}
	for text, cause := range map[string]string{
		encode([]byte(`{"alg":"none"}`)) + "." + encode([]byte(payload)) + ".": "not a JWT signed",
		sign(byPublicKey, "JWT", payload):                                      "not a JWT signed",
		sign(key, "at+jwt", payload):                                           "its typ",
		sign(key, "idmesh-grant+jwt", payload):                                 "its typ",
		sign(key, "JWT", `{"sub":"other",`+payload[1:]):                        "each name once",
		sign(key, "JWT", `[]`):                                                 "JSON object",
		strings.Repeat("a", maxToken+1):                                        "the limit",
	} {
		_, err := parseToken(text)
		wantError(t, err, cause)
	}
	if tokenBy(key).ID != tokenBy(key).ID { //nolint:staticcheck // each call signs anew, and ECDSA is randomised
		t.Error("a second signature makes a second token")
	}
}

func TestAClusterWithAPrivateCAThatWantsAToken(t *testing.T) {
	key := jose.JSONWebKey{Key: must(rsa.GenerateKey(rand.Reader, minRSABits)), KeyID: "1", Algorithm: "RS256"}
	var wanted, keysAt atomic.Value
	elsewhere := httptest.NewTLSServer(http.HandlerFunc(func(w http.ResponseWriter, req *http.Request) {
		if req.Header.Get("Authorization") != "" {
			t.Error("the token left its issuer")
		}
		w.WriteHeader(http.StatusForbidden)
	}))
	defer elsewhere.Close()
	cluster := httptest.NewTLSServer(http.HandlerFunc(func(w http.ResponseWriter, req *http.Request) {
		switch {
		case req.Header.Get("Authorization") != wanted.Load():
			w.WriteHeader(http.StatusUnauthorized)
		case req.URL.Path == "/moved":
			http.Redirect(w, req, elsewhere.URL, http.StatusFound)
		case req.URL.Path == "/openid/v1/jwks":
			fmt.Fprintf(w, `{"keys":[{"kty":"future"},%s]}`, must(key.Public().MarshalJSON()))
		default:
			_ = json.MarshalWrite(w, map[string]any{"issuer": "https://" + req.Host, "jwks_uri": keysAt.Load()})
		}
	}))
	defer cluster.Close()
	dir := t.TempDir()
	write := func(name, text string) string {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		return filepath.Join(dir, name)
	}
	fetch := func(w wire.EnrolmentRule) error {
		w.Issuer = cluster.URL
		source, err := parseKeySource(w)
		if err != nil {
			return err
		}
		keys, err := source.fetch(t.Context())
		if err == nil && !tokenBy(key).signedBy(keys) {
			t.Error("the cluster's key does not verify its token")
		}
		return err
	}
	ca := write("ca.crt", string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: cluster.Certificate().Raw})))
	bearer := filepath.Join(dir, "token")
	keysAt.Store(cluster.URL + "/openid/v1/jwks")
	for range 2 { // the cluster replaces the node's token
		text := sign(newKey("any"), "JWT", claimsOf(cluster.URL))
		write("token", text+"\n")
		wanted.Store("Bearer " + text)
		if err := fetch(wire.EnrolmentRule{CAFile: ca, BearerFile: bearer}); err != nil {
			t.Fatal(err)
		}
	}
	if err := fetch(wire.EnrolmentRule{JWKS: fmt.Appendf(nil, `{"keys":[%s]}`, must(key.Public().MarshalJSON()))}); err != nil {
		t.Error(err)
	}
	wantError(t, fetch(wire.EnrolmentRule{BearerFile: bearer}), "certificate")
	wantError(t, fetch(wire.EnrolmentRule{CAFile: ca}), "answered 401")
	wantError(t, fetch(wire.EnrolmentRule{CAFile: ca, BearerFile: bearer, JWKSURI: cluster.URL + "/moved"}), "answered 302")
	wantError(t, fetch(wire.EnrolmentRule{CAFile: ca, BearerFile: bearer, JWKSURI: elsewhere.URL}), "its issuer alone")
	wantError(t, fetch(wire.EnrolmentRule{CAFile: ca, BearerFile: write("other", sign(key, "JWT", claimsOf("other")))}), "whose iss")
	keysAt.Store(elsewhere.URL)
	wantError(t, fetch(wire.EnrolmentRule{CAFile: ca, BearerFile: bearer}), "give a jwks_uri")
}

func TestAFloodOfStrangersSparesTheIssuer(t *testing.T) {
	old, next, start := newKey("old"), newKey("next"), time.Now()
	served, fetches := old, 0
	var failure error
	cache := newKeyCache(func(context.Context) ([]jose.JSONWebKey, error) {
		fetches++
		return []jose.JSONWebKey{served.Public()}, failure
	})
	want := func(t1 *token, after time.Duration, want error) {
		t.Helper()
		if err := cache.verify(t.Context(), t1, start.Add(after)); !errors.Is(err, want) {
			t.Fatalf("after %s: got %v, want %v", after, err, want)
		}
	}
	stranger := tokenBy(newKey("stranger"))
	flood := func(from time.Duration, refusal error) {
		t.Helper()
		fetches = 0
		for i := range 6000 {
			want(stranger, from+time.Duration(i)*10*time.Millisecond, refusal)
		}
		if limit := fetchBurst + int(time.Minute/fetchInterval); fetches > limit {
			t.Errorf("the issuer was asked %d times in a minute; the limit is %d", fetches, limit)
		}
	}
	flood(0, ErrBadToken)
	want(tokenBy(old), time.Minute, nil)

	served = next
	want(tokenBy(next), 2*time.Minute, nil)
	want(tokenBy(old), 2*time.Minute, ErrBadToken)

	// While the issuer is down its keys serve until they are too old, and no longer.
	failure = errors.New("down")
	flood(3*time.Minute, ErrUnavailable)
	want(tokenBy(next), 4*time.Minute, nil)
	want(tokenBy(next), 2*time.Minute+keysMaxAge, ErrUnavailable)
}

func TestASlowIssuerHoldsUpFewRequestsAndNoKnownKey(t *testing.T) {
	key := newKey("1")
	known, stranger := tokenBy(key), tokenBy(newKey("2"))
	synctest.Test(t, func(t *testing.T) {
		var fetches, busy atomic.Int64
		cache := newKeyCache(func(ctx context.Context) ([]jose.JSONWebKey, error) {
			if fetches.Add(1) > 1 {
				<-ctx.Done()
			}
			return []jose.JSONWebKey{key.Public()}, ctx.Err()
		})
		first := cache.verify(t.Context(), known, time.Now())
		var flood sync.WaitGroup
		for range maxWaiting + 50 {
			flood.Go(func() {
				if errors.Is(cache.verify(t.Context(), stranger, time.Now()), ErrBusy) {
					busy.Add(1)
				}
			})
		}
		synctest.Wait()
		if err := errors.Join(first, cache.verify(t.Context(), known, time.Now())); err != nil || busy.Load() != 50 {
			t.Errorf("the known key gave %v, and %d strangers were turned away", err, busy.Load())
		}
		if flood.Wait(); fetches.Load() != 2 {
			t.Errorf("there were %d fetches", fetches.Load())
		}
	})
}
