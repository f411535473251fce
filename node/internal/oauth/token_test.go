package oauth

import (
	"crypto/sha256"
	"errors"
	"strings"
	"testing"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/idmesh/idmesh/identity/identitytest"
	"github.com/idmesh/idmesh/node/internal/access"
	"github.com/idmesh/idmesh/node/wire"
	"github.com/idmesh/idmesh/p2p/journal"
)

var testService = &access.Service{Audience: "https://ledger.example.org"}

// verifier is a server that only verifies, by a clock that the test sets.
type verifier struct {
	*Server
	clock time.Time
}

func newGeneration(t testing.TB, algorithm access.Algorithm) generation {
	secret, badSecret := generateKey(algorithm)
	k, badKey := parseKey(secret)
	if err := errors.Join(badSecret, badKey); err != nil {
		t.Fatal(err)
	}
	return generation{keys: []*key{k}, Longest: time.Hour}
}

func newVerifier(t testing.TB, algorithm access.Algorithm) *verifier {
	v := &verifier{Server: &Server{keys: new(keyStore)}, clock: time.Unix(2e9, 0)}
	v.options.Now = func() time.Time { return v.clock }
	v.verified, _ = lru.New[[sha256.Size]byte, *Token](keptTokens)
	v.keys.ring.Store(&keyRing{Current: newGeneration(t, algorithm), Next: newGeneration(t, access.EdDSA)})
	return v
}

// token lasts an hour.
func (v *verifier) token(t testing.TB, name, scope string, delegates int) string {
	agent := identitytest.Key("agent").Public()
	subject := name + "@" + journal.PeerID(agent).String()
	c := wire.TokenClaims{Audience: testService.Audience, Subject: subject, Handle: subject, DID: agent.DID(), Scope: scope, Expiry: v.clock.Add(time.Hour).Unix()}
	for range delegates {
		c.Actor, c.GrantExpiry = &wire.TokenActor{Subject: subject, Handle: subject, DID: agent.DID(), Actor: c.Actor}, c.Expiry
	}
	text, err := signClaims(v.keys.ring.Load().Current.keys[0], c)
	if err != nil {
		t.Fatal(err)
	}
	return text
}

func (v *verifier) want(t *testing.T, text string, want error) {
	t.Helper()
	if _, err := v.Verify(text, testService); !errors.Is(err, want) {
		t.Errorf("Verify gives %v, want %v", err, want)
	}
}

func TestATokenThatWasSeenBeforeIsStillForOneServiceAndExpires(t *testing.T) {
	v := newVerifier(t, access.ES256)
	largest := v.token(t, strings.Repeat("n", 128), strings.Repeat("s", 2048), access.MaxDelegates)
	v.want(t, largest, nil)
	if _, err := v.Verify(largest, &access.Service{Audience: testService.Audience + "/admin"}); !errors.Is(err, ErrInvalidToken) {
		t.Errorf("at another service: %v", err)
	}
	v.clock = v.clock.Add(time.Hour - time.Nanosecond)
	v.want(t, largest, nil)
	v.clock = v.clock.Add(time.Nanosecond)
	v.want(t, largest, ErrInvalidToken)
}

func TestARetiredKeyIsKeptUntilItsTokensEnd(t *testing.T) {
	v := newVerifier(t, access.EdDSA)
	first, old := v.token(t, "bot", "", 0), *v.keys.ring.Load()
	rotate := func() error {
		r, err := v.keys.ring.Load().rotated(newGeneration(t, access.EdDSA), v.clock)
		if err == nil {
			v.keys.ring.Store(&r)
		}
		return err
	}
	for range maxRetired {
		if err := rotate(); err != nil {
			t.Fatal(err)
		}
	}
	if err := rotate(); !errors.Is(err, ErrTooManyKeys) {
		t.Fatalf("one more rotation gives %v", err)
	}
	v.clock = v.clock.Add(time.Hour - time.Second)
	v.want(t, first, nil)

	// From now on the key lets nobody in, even with a token that is signed later.
	v.clock = v.clock.Add(time.Second + retirementMargin)
	thief := newVerifier(t, access.EdDSA)
	thief.clock = v.clock
	thief.keys.ring.Store(&old)
	v.want(t, thief.token(t, "bot", "", 0), errNotOurs)
	if err := rotate(); err != nil {
		t.Fatal(err)
	}
	if n := len(v.keys.ring.Load().published(v.clock)); n != 3 {
		t.Errorf("%d generations are published, want the current, the next and the one just retired", n)
	}
}

func FuzzOnlyTheSignedTokenVerifies(f *testing.F) {
	v := newVerifier(f, access.EdDSA)
	good := v.token(f, "bot", "read", 1)
	for _, seed := range []string{good, good + "\n", good + "=", "e30.e30.", ""} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if _, err := v.Verify(text, testService); (err == nil) != (text == good) || err != nil && !errors.Is(err, ErrInvalidToken) {
			t.Errorf("%q gives %v", text, err)
		}
	})
}

func FuzzARequestIsWholeOrRefused(f *testing.F) {
	const client = "&client_assertion=a.b.c&client_assertion_type=" + wire.AssertionTypeJWT
	f.Add(wire.FormMediaType, "grant_type=client_credentials&resource=x&resource=y&scope="+client)
	f.Add(wire.FormMediaType+"; charset=utf-8", "grant_type="+wire.GrantTokenExchange+"&subject_token=x&subject_token_type="+wire.TokenTypeJWT+client)
	f.Add("", "%;&&=")
	f.Fuzz(func(t *testing.T, contentType, body string) {
		r, err := parseRequest(contentType, []byte(body))
		if err == nil && r.assertion == "" || err != nil && CodeOf(err) == Unavailable {
			t.Errorf("%q gives %+v, %v", body, r, err)
		}
	})
}

func BenchmarkVerifyATokenSeenBefore(b *testing.B) {
	v := newVerifier(b, access.RS256)
	text := v.token(b, "bot", "read write", 0)
	for b.ReportAllocs(); b.Loop(); {
		if _, err := v.Verify(text, testService); err != nil {
			b.Fatal(err)
		}
	}
}
