package agentjwt

import (
	"encoding/base64"
	"strings"
	"testing"
	"time"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/identitytest"
)

// Package oauth tests each refusal through a node.

var (
	now        = time.Unix(2e9, 0)
	alice, bob = identitytest.Key("alice"), identitytest.Key("bob")
)

// fuzzSigned has alice sign what the fuzzer writes, so that it gets past the signature.
func fuzzSigned(f *testing.F, seed string, check func(t *testing.T, text string)) {
	parts := strings.Split(seed, ".")
	header, _ := base64.RawURLEncoding.DecodeString(parts[0])
	claims, _ := base64.RawURLEncoding.DecodeString(parts[1])
	f.Add(header, claims)
	f.Add([]byte(`{"alg":"Ed25519","crit":[]}`), []byte(`{"exp":1e999,"aud":[null]}`))
	f.Add([]byte(seed), []byte("null"))
	f.Fuzz(func(t *testing.T, header, claims []byte) {
		encode := base64.RawURLEncoding.EncodeToString
		signed := encode(header) + "." + encode(claims)
		text := signed + "." + encode(alice.Sign([]byte(signed)))
		check(t, text)
		check(t, string(header))

		_, notAssertion := ParseAssertion(text, now)
		_, notGrant := VerifyGrant(text, now)
		_, notCANONIC := identity.VerifyToken(text, now, "aud")
		if notAssertion == nil && (notGrant == nil || notCANONIC == nil) || notGrant == nil && notCANONIC == nil {
			t.Errorf("%s.%s is of two kinds", header, claims)
		}
	})
}

func FuzzAnAssertionIsBriefAndHasOneSigner(f *testing.F) {
	seed, err := SignAssertion(alice, "alice@acme", "aud", now)
	if err != nil {
		f.Fatal(err)
	}
	fuzzSigned(f, seed, func(t *testing.T, text string) {
		a, err := ParseAssertion(text, now)
		if err == nil && (a.ID == "" || !a.Expires.After(now) || a.Expires.Sub(a.Made) > MaxAssertionLife || a.Made.After(now.Add(maxSkew)) || a.SignedBy(bob.Public())) {
			t.Errorf("%q gives %+v", text, a)
		}
	})
}

func FuzzAChainOnlyNarrows(f *testing.F) {
	g := Grant{From: bob.Public(), To: alice.Public(), Audience: "aud", Scopes: []string{"a", "b"}, Expires: now.Add(time.Hour)}
	parent, err := SignGrant(bob, g, "", now)
	if err != nil {
		f.Fatal(err)
	}
	g.From, g.To = g.To, g.From
	seed, err := SignGrant(alice, g, parent, now)
	if err != nil {
		f.Fatal(err)
	}
	fuzzSigned(f, seed, func(t *testing.T, text string) {
		chain, err := VerifyGrant(text, now)
		if err != nil {
			return
		}
		top, last := chain[0], chain.Last()
		if len(chain) > MaxChain || last.Audience != top.Audience || Beyond(last.Scopes, top.Scopes) != "" ||
			last.Expires.After(top.Expires) || top.Expires.After(now.Add(MaxGrantLife+maxSkew)) {
			t.Errorf("%q gives %+v", text, chain)
		}
	})
}

func TestTheLargestChainFits(t *testing.T) {
	g := Grant{Audience: strings.Repeat("a", 300), Scopes: []string{strings.Repeat("s", maxScopes)}, Expires: now.Add(MaxGrantLife)}
	from, to, text := alice, bob, ""
	for range MaxChain {
		var err error
		g.From, g.To = from.Public(), to.Public()
		if text, err = SignGrant(from, g, text, now); err != nil {
			t.Fatal(err)
		}
		from, to = to, from
	}
}

func TestAWalletsSignatureProvesNothing(t *testing.T) {
	wallet := identitytest.Wallet("alice")
	text, err := SignAssertion(alice, wallet.Public().DID(), "aud", now)
	if err != nil {
		t.Fatal(err)
	}
	signed := text[:strings.LastIndex(text, ".")]
	a, err := ParseAssertion(signed+"."+base64.RawURLEncoding.EncodeToString(wallet.Sign([]byte(signed))), now)
	if err != nil || a.SignedBy(wallet.Public()) {
		t.Errorf("the assertion was taken as the wallet's, or was not read: %v", err)
	}
}
