package oauth

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/rsa"
	"crypto/sha256"
	"crypto/x509"
	"encoding/base64"
	"fmt"
	"math/big"

	"github.com/go-jose/go-jose/v4"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node/internal/access"
)

// algorithms are those that a service can choose, with the default first.
var algorithms = []access.Algorithm{access.RS256, access.ES256, access.EdDSA}

// key signs access tokens by one algorithm, and nothing else.
type key struct {
	id        string // its thumbprint, by RFC 7638
	algorithm access.Algorithm
	public    crypto.PublicKey
	sign      func(message []byte) ([]byte, error)
	verify    func(message, signature []byte) bool
}

// generateKey returns a new private key in PKCS #8.
func generateKey(algorithm access.Algorithm) (_ []byte, err error) {
	var private crypto.Signer
	switch algorithm {
	case access.RS256:
		private, err = rsa.GenerateKey(rand.Reader, rsaBits)
	case access.ES256:
		private, err = ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	case access.EdDSA:
		_, private, err = ed25519.GenerateKey(rand.Reader)
	}
	if err != nil {
		return nil, err
	}
	return x509.MarshalPKCS8PrivateKey(private)
}

func parseKey(pkcs8 []byte) (*key, error) {
	parsed, err := x509.ParsePKCS8PrivateKey(pkcs8)
	var k *key
	switch private := parsed.(type) {
	case *rsa.PrivateKey:
		k = rsaKey(private)
	case *ecdsa.PrivateKey:
		k = ecdsaKey(private)
	case ed25519.PrivateKey:
		k, err = edwardsKey(private)
	default:
		err = fmt.Errorf("a token key is of no known kind: %w", err)
	}
	if err != nil {
		return nil, err
	}
	thumbprint, err := (&jose.JSONWebKey{Key: k.public}).Thumbprint(crypto.SHA256)
	k.id = base64.RawURLEncoding.EncodeToString(thumbprint)
	return k, err
}

func digest(message []byte) []byte {
	sum := sha256.Sum256(message)
	return sum[:]
}

func rsaKey(private *rsa.PrivateKey) *key {
	return &key{
		algorithm: access.RS256, public: &private.PublicKey,
		sign: func(message []byte) ([]byte, error) {
			return rsa.SignPKCS1v15(nil, private, crypto.SHA256, digest(message))
		},
		verify: func(message, signature []byte) bool {
			return rsa.VerifyPKCS1v15(&private.PublicKey, crypto.SHA256, digest(message), signature) == nil
		},
	}
}

// ecdsaKey writes a signature as JWS does: two numbers of a fixed size, end to end.
func ecdsaKey(private *ecdsa.PrivateKey) *key {
	const size = 32
	return &key{
		algorithm: access.ES256, public: &private.PublicKey,
		sign: func(message []byte) ([]byte, error) {
			r, s, err := ecdsa.Sign(rand.Reader, private, digest(message))
			if err != nil {
				return nil, err
			}
			return append(r.FillBytes(make([]byte, size)), s.FillBytes(make([]byte, size))...), nil
		},
		verify: func(message, signature []byte) bool {
			return len(signature) == 2*size &&
				ecdsa.Verify(&private.PublicKey, digest(message), new(big.Int).SetBytes(signature[:size]), new(big.Int).SetBytes(signature[size:]))
		},
	}
}

func edwardsKey(pair ed25519.PrivateKey) (*key, error) {
	private, err := identity.NewPrivateKey(identity.Ed25519, pair.Seed())
	if err != nil {
		return nil, err
	}
	return &key{
		algorithm: access.EdDSA, public: pair.Public(), verify: private.Public().Verify,
		sign: func(message []byte) ([]byte, error) { return private.Sign(message), nil },
	}, nil
}
