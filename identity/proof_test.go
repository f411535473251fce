package identity_test

import (
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"strings"
	"testing"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/identitytest"
)

var nonce = identity.Nonce{0xab}

func bindingOf(key *identity.PrivateKey) identity.Binding {
	return identity.Binding{Mesh: "m", Home: "h", Agent: identitytest.Agent("a"), Key: key.Public()}
}

func TestChallengeBytesNeverChange(t *testing.T) {
	want := sha256.Sum256([]byte("idmesh-register:1\nmesh:m\nhome:h\nagent_id:a\nkey:" + alice.Public().DID() + "\nnonce:ab" + strings.Repeat("0", 62)))
	if got := bindingOf(alice).Challenge(nonce); got != want || got.String() != base64.RawURLEncoding.EncodeToString(want[:]) {
		t.Errorf("the challenge is %s, want %x", got, want)
	}
	if got := identity.RotationNonce(alice.Public()); got != sha256.Sum256(alice.Public().Bytes()) {
		t.Errorf("the rotation nonce is %x", got)
	}
}

func TestProofIsBoundToEachField(t *testing.T) {
	changes := map[string]func(*identity.Binding, *identity.Proof){
		"mesh":      func(b *identity.Binding, _ *identity.Proof) { b.Mesh = "n" },
		"home":      func(b *identity.Binding, _ *identity.Proof) { b.Home = "i" },
		"boundary":  func(b *identity.Binding, _ *identity.Proof) { b.Mesh, b.Home = "mh", "" },
		"agent":     func(b *identity.Binding, _ *identity.Proof) { b.Agent = identitytest.Agent("A") },
		"key":       func(b *identity.Binding, _ *identity.Proof) { b.Key = bob.Public() },
		"no key":    func(b *identity.Binding, _ *identity.Proof) { b.Key = identity.PublicKey{} },
		"nonce":     func(_ *identity.Binding, p *identity.Proof) { p.Nonce[31]++ },
		"signer":    func(b *identity.Binding, p *identity.Proof) { *p = b.Prove(bob, nonce) },
		"signature": func(_ *identity.Binding, p *identity.Proof) { p.Signature = nil },
	}
	for _, key := range []*identity.PrivateKey{alice, wallet} {
		binding := bindingOf(key)
		asText := identity.Proof{Nonce: nonce, Signature: key.Sign([]byte(binding.Challenge(nonce).String()))}
		for _, proof := range []identity.Proof{binding.Prove(key, nonce), asText} {
			if err := binding.Verify(proof); err != nil {
				t.Error(err)
			}
			for field, change := range changes {
				b, p := binding, proof
				change(&b, &p)
				if err := b.Verify(p); !errors.Is(err, identity.ErrSignature) {
					t.Errorf("%s: changing the %s gave %v", key, field, err)
				}
			}
		}
	}
}
