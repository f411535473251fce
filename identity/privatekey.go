package identity

import (
	"bytes"
	"crypto/rand"
	"errors"
	"fmt"

	"github.com/decred/dcrd/dcrec/secp256k1/v4"
	"github.com/oasisprotocol/curve25519-voi/primitives/ed25519"
)

const secretSize = 32

// PrivateKey signs for one [PublicKey]. It prints as that public key, so a
// stray log line cannot leak it.
type PrivateKey struct {
	public PublicKey
	// secret gives seed then public key for Ed25519, the scalar for secp256k1.
	// It is a function since fmt skips Format in an unexported field or under a
	// wrong verb, and then prints all that reflection can reach.
	secret func() []byte
}

func holdSecret(public, secret []byte) *PrivateKey {
	return &PrivateKey{PublicKey{string(public)}, func() []byte { return secret }}
}

// GenerateKey returns a new random key. It panics on an unknown algorithm.
func GenerateKey(algorithm Algorithm) *PrivateKey {
	secret := make([]byte, secretSize)
	defer clear(secret)
	for {
		_, _ = rand.Read(secret) // never fails
		key, err := NewPrivateKey(algorithm, secret)
		if err == nil {
			return key
		}
		if !errors.Is(err, errScalarRange) {
			panic(err)
		}
	}
}

var errScalarRange = errors.New("the secret is not a valid secp256k1 scalar")

// NewPrivateKey returns the key with the given 32-byte secret, which it copies.
func NewPrivateKey(algorithm Algorithm, secret []byte) (*PrivateKey, error) {
	if len(secret) != secretSize {
		return nil, fmt.Errorf("the secret is %d bytes, not %d", len(secret), secretSize)
	}
	switch algorithm {
	case Ed25519:
		pair := ed25519.NewKeyFromSeed(secret)
		return holdSecret(pair[secretSize:], pair), nil
	case Secp256k1:
		var key secp256k1.PrivateKey
		defer key.Zero()
		if overflow := key.Key.SetByteSlice(secret); overflow || key.Key.IsZero() {
			return nil, errScalarRange
		}
		return holdSecret(key.PubKey().SerializeCompressed(), bytes.Clone(secret)), nil
	}
	return nil, fmt.Errorf("unknown key algorithm %q", algorithm)
}

// Public returns the public half of k.
func (k *PrivateKey) Public() PublicKey { return k.public }

// Secret returns a copy of the 32 bytes that [NewPrivateKey] takes. The caller
// should clear it after use.
func (k *PrivateKey) Secret() []byte { return bytes.Clone(k.secret()[:secretSize]) }

// Sign returns the signature of message that [PublicKey.Verify] accepts.
func (k *PrivateKey) Sign(message []byte) []byte {
	if k.public.Algorithm() == Secp256k1 {
		return signPersonal(k.secret(), message)
	}
	return ed25519.Sign(k.secret(), message)
}

// Wipe overwrites the secret. Signing afterwards panics.
func (k *PrivateKey) Wipe() {
	if k.secret != nil {
		clear(k.secret())
		k.secret = nil
	}
}

// Format prints the public key under every verb.
func (k PrivateKey) Format(f fmt.State, _ rune) {
	_, _ = fmt.Fprintf(f, "private key of %s", k.public)
}
