package identity

import (
	"encoding/base64"
	"encoding/hex"
	"errors"
	"fmt"
	"strings"
	"sync/atomic"

	"github.com/decred/dcrd/dcrec/secp256k1/v4"
	"github.com/mr-tron/base58"
	"github.com/oasisprotocol/curve25519-voi/curve"
	"github.com/oasisprotocol/curve25519-voi/primitives/ed25519"
)

// Algorithm names a signature scheme.
type Algorithm string

// Signing keys are Ed25519; wallets are secp256k1.
const (
	Ed25519   Algorithm = "Ed25519"
	Secp256k1 Algorithm = "secp256k1"
)

// PublicKey is an Ed25519 or secp256k1 public key. Two keys are equal under ==
// however they were spelled. The zero value is no key and verifies nothing.
type PublicKey struct {
	raw string // 32 bytes, or a 33-byte compressed point
}

// ed25519Rule is the one acceptance rule: the cofactored equation, canonical
// encodings, and no key of small order. The cofactored equation is the only
// one under which single and batch verification always agree.
var ed25519Rule = &ed25519.Options{Verify: &ed25519.VerifyOptions{AllowSmallOrderR: true}}

// edwardsKey is a valid Ed25519 key and its point.
type edwardsKey struct {
	PublicKey
	point curve.EdwardsPoint
}

// recentKeys holds keys that were found valid, by first byte. Checking one costs
// a square root, and a request meets the same few keys again and again.
var recentKeys [256]atomic.Pointer[edwardsKey]

// NewPublicKey returns the key with the given bytes: 32 for Ed25519, 33 or 65
// for secp256k1.
func NewPublicKey(b []byte) (PublicKey, error) {
	switch len(b) {
	case ed25519.PublicKeySize:
		key, err := newEdwardsKey(b)
		if err != nil {
			return PublicKey{}, err
		}
		return key.PublicKey, nil
	case secp256k1.PubKeyBytesLenCompressed, secp256k1.PubKeyBytesLenUncompressed:
		point, err := secp256k1.ParsePubKey(b)
		if err != nil {
			return PublicKey{}, errors.New("the key is not a point on the secp256k1 curve")
		}
		return PublicKey{string(point.SerializeCompressed())}, nil
	}
	return PublicKey{}, fmt.Errorf("the key is %d bytes; Ed25519 needs 32 and secp256k1 33 or 65", len(b))
}

func newEdwardsKey(b []byte) (*edwardsKey, error) {
	slot := &recentKeys[b[0]]
	if key := slot.Load(); key != nil && key.raw == string(b) {
		return key, nil
	}
	key, y := &edwardsKey{PublicKey: PublicKey{string(b)}}, curve.CompressedEdwardsY(b)
	point, err := key.point.SetCompressedY(&y)
	switch {
	case err != nil:
		return nil, errors.New("the key is not a point on the Ed25519 curve")
	case point.IsSmallOrder():
		return nil, errors.New("the key is a point of small order, for which anyone can sign")
	case !y.IsCanonicalVartime():
		return nil, errors.New("the key is not the canonical encoding of its point")
	}
	slot.Store(key)
	return key, nil
}

// IsZero reports whether k is the zero value.
func (k PublicKey) IsZero() bool { return k.raw == "" }

// Algorithm returns the key's scheme, or "" for the zero value.
func (k PublicKey) Algorithm() Algorithm {
	switch len(k.raw) {
	case 0:
		return ""
	case ed25519.PublicKeySize:
		return Ed25519
	}
	return Secp256k1
}

// Bytes returns the 32 bytes of an Ed25519 key or the 33 of a secp256k1 key.
func (k PublicKey) Bytes() []byte { return []byte(k.raw) }

// Compare orders keys by their bytes.
func (k PublicKey) Compare(other PublicKey) int { return strings.Compare(k.raw, other.raw) }

// String returns "ed25519:<base64url>" as in RFC-0018, or "secp256k1:<hex>".
func (k PublicKey) String() string {
	switch k.Algorithm() {
	case Ed25519:
		return ed25519Prefix + base64.RawURLEncoding.EncodeToString(k.Bytes())
	case Secp256k1:
		return secp256k1Prefix + hex.EncodeToString(k.Bytes())
	}
	return ""
}

// Base58 returns the key as Pact spells it.
func (k PublicKey) Base58() string { return base58.Encode(k.Bytes()) }

// Verify reports whether signature is k's signature of message. For a
// secp256k1 key that is an EIP-191 personal signature.
func (k PublicKey) Verify(message, signature []byte) bool {
	switch k.Algorithm() {
	case Ed25519:
		return ed25519.VerifyWithOptions(k.Bytes(), message, signature, ed25519Rule)
	case Secp256k1:
		signer, err := Recover(message, signature)
		return err == nil && signer == k
	}
	return false
}

// MarshalText returns [PublicKey.String].
func (k PublicKey) MarshalText() ([]byte, error) { return []byte(k.String()), nil }

// UnmarshalText accepts what [ParsePublicKey] does.
func (k *PublicKey) UnmarshalText(text []byte) (err error) {
	*k, err = ParsePublicKey(string(text))
	return err
}

// MarshalBinary returns [PublicKey.Bytes].
func (k PublicKey) MarshalBinary() ([]byte, error) { return k.Bytes(), nil }

// UnmarshalBinary accepts what [NewPublicKey] does.
func (k *PublicKey) UnmarshalBinary(b []byte) (err error) {
	*k, err = NewPublicKey(b)
	return err
}
