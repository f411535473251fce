package identity_test

import (
	"bytes"
	stded25519 "crypto/ed25519"
	"crypto/sha512"
	"encoding/hex"
	"fmt"
	"math/big"
	"slices"
	"strings"
	"testing"

	"github.com/decred/dcrd/dcrec/secp256k1/v4"
	"github.com/oasisprotocol/curve25519-voi/curve"
	"github.com/oasisprotocol/curve25519-voi/curve/scalar"
	"github.com/oasisprotocol/curve25519-voi/primitives/ed25519"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/identitytest"
)

var (
	alice   = identitytest.Key("alice")
	bob     = identitytest.Key("bob")
	wallet  = identitytest.Wallet("wallet")
	message = []byte("hello")
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func unhex(s string) []byte { return must(hex.DecodeString(strings.TrimPrefix(s, "0x"))) }

func wantError(t *testing.T, err error, part string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), part) {
		t.Errorf("got the error %v, want one with %q", err, part)
	}
}

func uncompressed(key identity.PublicKey) []byte {
	return must(secp256k1.ParsePubKey(key.Bytes())).SerializeUncompressed()
}

// littleEndian encodes n in 32 bytes, as Ed25519 does.
func littleEndian(n *big.Int) []byte {
	b := n.FillBytes(make([]byte, 32))
	slices.Reverse(b)
	return b
}

// beyondField returns y + p, the second encoding of a y below 19.
func beyondField(y int64) []byte {
	n := new(big.Int).Lsh(big.NewInt(1), 255)
	return littleEndian(n.Add(n, big.NewInt(y-19)))
}

func TestNewPublicKeyRefusesSmallOrder(t *testing.T) {
	for _, point := range curve.EIGHT_TORSION {
		_, err := identity.NewPublicKey(must(point.MarshalBinary()))
		wantError(t, err, "small order")
	}
	// Both points with x = 0 have a second encoding, with the sign bit set.
	for _, b := range [][]byte{littleEndian(big.NewInt(1)), beyondField(-1)} {
		b[31] |= 0x80
		_, err := identity.NewPublicKey(b)
		wantError(t, err, "small order")
	}
}

func TestNewPublicKeyRefusesSecondEncodings(t *testing.T) {
	points := 0
	for y := range int64(19) {
		_, err := identity.NewPublicKey(beyondField(y))
		if _, first := identity.NewPublicKey(littleEndian(big.NewInt(y))); first == nil {
			wantError(t, err, "canonical")
			points++
		} else if err == nil {
			t.Errorf("p+%d is accepted", y)
		}
	}
	if points == 0 {
		t.Error("no valid key was tried")
	}
}

func TestNewPublicKeyRefusesWhatIsNoPoint(t *testing.T) {
	offCurve := uncompressed(wallet.Public())
	offCurve[64] ^= 2
	for _, b := range [][]byte{littleEndian(big.NewInt(2)), offCurve, make([]byte, 33), append([]byte{2}, bytes.Repeat([]byte{0xff}, 32)...)} {
		_, err := identity.NewPublicKey(b)
		wantError(t, err, "not a point")
	}
	for _, size := range []int{0, 31, 34, 64} {
		_, err := identity.NewPublicKey(make([]byte, size))
		wantError(t, err, fmt.Sprintf("is %d bytes", size))
	}
}

func TestPublicKeyMarshalling(t *testing.T) {
	for _, key := range []identity.PublicKey{alice.Public(), wallet.Public()} {
		var text, binary identity.PublicKey
		if err := text.UnmarshalText(must(key.MarshalText())); err != nil || text != key {
			t.Errorf("as text, %s became %s, %v", key, text, err)
		}
		b := must(key.MarshalBinary())
		err := binary.UnmarshalBinary(b)
		if clear(b); err != nil || binary != key {
			t.Errorf("as bytes, %s became %s, %v", key, binary, err)
		}
	}
}

func TestZeroKeyIsNoKey(t *testing.T) {
	var zero identity.PublicKey
	if !zero.IsZero() || zero.Algorithm() != "" || zero.String() != "" || zero.DID() != "" {
		t.Errorf("the zero key is %q, %q", zero, zero.DID())
	}
	for _, signature := range [][]byte{nil, make([]byte, 64), make([]byte, 65), wallet.Sign(message)} {
		if zero.Verify(message, signature) {
			t.Errorf("the zero key verifies %x", signature)
		}
	}
}

func TestVerifyNoticesEveryChange(t *testing.T) {
	for _, key := range []*identity.PrivateKey{alice, wallet} {
		public, signature := key.Public(), key.Sign(message)
		if !public.Verify(message, signature) {
			t.Fatalf("%s refuses its own signature", public)
		}
		if public.Verify([]byte("hullo"), signature) || bob.Public().Verify(message, signature) {
			t.Errorf("the signature of %s serves for another message or key", public)
		}
		bad := [][]byte{nil, signature[1:], append(bytes.Clone(signature), 0), bob.Sign(message), identitytest.Wallet("other").Sign(message)}
		for i := range signature {
			bad = append(bad, bytes.Clone(signature))
			bad[len(bad)-1][i] ^= 1
		}
		for _, b := range bad {
			if public.Verify(message, b) {
				t.Errorf("%s verifies %x", public, b)
			}
		}
	}
}

// signWith signs by RFC 8032's equation, with the encodings of the key and of R
// left to the caller.
func signWith(secret, nonce *scalar.Scalar, key, r []byte) []byte {
	sum := sha512.Sum512(slices.Concat(r, key, message))
	s := must(scalar.NewFromBytesModOrderWide(sum[:]))
	s.Mul(s, secret).Add(s, nonce)
	return slices.Concat(r, must(s.MarshalBinary()))
}

// Libraries disagree on these signatures, so peers need one verdict on each,
// alone or in a batch.
func TestOneRuleSinglyAndInBatches(t *testing.T) {
	secret, nonce, zero := scalar.NewFromUint64(12345), scalar.NewFromUint64(67890), scalar.New()
	point := func(n *scalar.Scalar, torsion int) []byte {
		p := curve.NewEdwardsPoint().MulBasepoint(curve.ED25519_BASEPOINT_TABLE, n)
		return must(p.Add(p, curve.EIGHT_TORSION[torsion]).MarshalBinary())
	}
	type trial struct {
		name           string
		key, signature []byte
		want           bool
	}
	key := point(secret, 0)
	trials := []trial{
		{"second encoding of R", key, signWith(secret, zero, key, beyondField(1)), false},
		{"wrong nonce", key, signWith(secret, zero, key, point(nonce, 0)), false},
	}
	for i := range curve.EIGHT_TORSION {
		mixed := point(secret, i)
		trials = append(trials,
			trial{"R of mixed order", key, signWith(secret, nonce, key, point(nonce, i)), true},
			trial{"R of small order", key, signWith(secret, zero, key, point(zero, i)), true},
			trial{"key of mixed order", mixed, signWith(secret, nonce, mixed, point(nonce, 0)), true},
			trial{"key of small order", point(zero, i), signWith(zero, nonce, point(zero, i), point(nonce, 0)), false},
		)
	}
	good := signWith(secret, nonce, key, point(nonce, 0))
	s := bytes.Clone(good[32:])
	slices.Reverse(s)
	order, _ := new(big.Int).SetString("1000000000000000000000000000000014def9dea2f79cd65812631a5cf5d3ed", 16)
	trials = append(trials, trial{"S beyond the order", key, slices.Concat(good[:32], littleEndian(order.Add(order, new(big.Int).SetBytes(s)))), false})

	disputed := 0
	for _, c := range trials {
		public, _ := identity.NewPublicKey(c.key) // a refused key verifies nothing
		batch := ed25519.NewBatchVerifier()
		batch.AddWithOptions(key, message, good, identity.Ed25519Rule)
		batch.AddWithOptions(c.key, message, c.signature, identity.Ed25519Rule)
		if single, batched := public.Verify(message, c.signature), batch.VerifyBatchOnly(nil); single != c.want || batched != c.want {
			t.Errorf("%s: %t alone and %t in a batch, want %t", c.name, single, batched, c.want)
		}
		if stded25519.Verify(c.key, message, c.signature) != c.want {
			disputed++
		}
	}
	if disputed == 0 {
		t.Error("no trial tells this rule from that of crypto/ed25519")
	}
}
