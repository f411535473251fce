package identity

import (
	"crypto/sha256"
	"encoding/base64"
	"errors"
)

// Thumbprint is the SHA-256 of an Ed25519 key's JWK, as RFC 7638 defines it.
type Thumbprint [sha256.Size]byte

// ThumbprintOf hashes the 32 bytes of an Ed25519 key. It does not check that they are a key.
func ThumbprintOf(key [32]byte) Thumbprint {
	jwk := append(make([]byte, 0, 96), `{"crv":"Ed25519","kty":"OKP","x":"`...)
	return sha256.Sum256(append(base64.RawURLEncoding.AppendEncode(jwk, key[:]), `"}`...))
}

// Thumbprint returns the zero value for a key that is not Ed25519.
func (k PublicKey) Thumbprint() Thumbprint {
	if k.Algorithm() != Ed25519 {
		return Thumbprint{}
	}
	return ThumbprintOf([32]byte(k.Bytes()))
}

// ParseThumbprint reads [Thumbprint.String].
func ParseThumbprint(s string) (Thumbprint, error) {
	b, err := base64.RawURLEncoding.Strict().DecodeString(s)
	if err != nil || len(b) != sha256.Size {
		return Thumbprint{}, errors.New("a JWK thumbprint must be 43 characters of base64url")
	}
	return Thumbprint(b), nil
}

// String returns the thumbprint in base64url, with no padding.
func (t Thumbprint) String() string { return base64.RawURLEncoding.EncodeToString(t[:]) }
