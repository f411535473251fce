package reference

import (
	"bytes"
	"encoding/hex"
	"errors"
	"slices"
	"strconv"
	"strings"

	"github.com/decred/dcrd/dcrec/secp256k1/v4"
	"github.com/decred/dcrd/dcrec/secp256k1/v4/ecdsa"
	"github.com/fxamacker/cbor/v2"
	"github.com/go-json-experiment/json/jsontext"
	"github.com/mr-tron/base58"
	"github.com/oasisprotocol/curve25519-voi/curve"
	"github.com/oasisprotocol/curve25519-voi/primitives/ed25519"
	"golang.org/x/crypto/sha3"
)

var encoder = func() cbor.EncMode {
	options := cbor.CoreDetEncOptions()
	options.NilContainers = cbor.NilContainerAsEmpty
	mode, err := options.EncMode()
	if err != nil {
		panic(err)
	}
	return mode
}()

// decode reports whether data is the one valid encoding of a value of v's type.
func decode(data []byte, v any) bool {
	if cbor.Unmarshal(data, v) != nil {
		return false
	}
	again, err := encoder.Marshal(v)
	return err == nil && bytes.Equal(again, data)
}

// Hash is a SHA-256.
type Hash [32]byte

// Peer is the libp2p peer id of an Ed25519 key.
type Peer [38]byte

// String returns the id in Base58.
func (p Peer) String() string { return base58.Encode(p[:]) }

func (p Peer) key() key { return key(p[6:]) }

func (p Peer) valid() bool { return string(p[:6]) == "\x00\x24\x08\x01\x12\x20" && p.key().valid() }

// key is 32 bytes of Ed25519 or 33 of secp256k1. In CBOR it is a byte string.
type key string

func (k key) MarshalBinary() ([]byte, error) { return []byte(k), nil }

func (k *key) UnmarshalBinary(data []byte) error {
	if *k = key(data); !k.valid() {
		return errors.New("not a key")
	}
	return nil
}

func (k key) isEd25519() bool { return len(k) == 32 }

func (k key) valid() bool {
	if !k.isEd25519() {
		_, err := secp256k1.ParsePubKey([]byte(k))
		return len(k) == 33 && err == nil
	}
	var point curve.EdwardsPoint
	y := curve.CompressedEdwardsY([]byte(k))
	_, err := point.SetCompressedY(&y)
	return err == nil && y.IsCanonicalVartime() && !point.IsSmallOrder()
}

func (k key) did() string {
	if k.isEd25519() {
		return "did:key:z" + base58.Encode([]byte("\xed\x01"+k))
	}
	return "did:key:z" + base58.Encode([]byte("\xe7\x01"+k))
}

func (k key) signed(message string, signature []byte) bool {
	if !k.isEd25519() {
		return k != "" && signer(message, signature) == k
	}
	cofactored := &ed25519.Options{Verify: &ed25519.VerifyOptions{AllowSmallOrderR: true}}
	return ed25519.VerifyWithOptions([]byte(k), []byte(message), signature, cofactored)
}

// signer returns the key that made an EIP-191 signature, or "".
func signer(message string, signature []byte) key {
	if len(signature) != 65 || !slices.Contains([]byte{0, 1, 27, 28}, signature[64]) {
		return ""
	}
	digest := keccak("\x19Ethereum Signed Message:\n" + strconv.Itoa(len(message)) + message)
	public, _, err := ecdsa.RecoverCompact(slices.Concat([]byte{27 + signature[64]%27}, signature[:64]), digest)
	if err != nil {
		return ""
	}
	return key(public.SerializeCompressed())
}

func keccak(text string) []byte {
	h := sha3.NewLegacyKeccak256()
	h.Write([]byte(text))
	return h.Sum(nil)
}

// uncompressed returns the 65 bytes of a secp256k1 key, and nil for any other.
func (k key) uncompressed() []byte {
	public, err := secp256k1.ParsePubKey([]byte(k))
	if err != nil {
		return nil
	}
	return public.SerializeUncompressed()
}

type address [20]byte

func (k key) address() address {
	if point := k.uncompressed(); point != nil {
		return address(keccak(string(point[1:]))[12:])
	}
	return address{}
}

// String returns the address as in EIP-55.
func (a address) String() string {
	digits := []byte(hex.EncodeToString(a[:]))
	for i, nibble := range hex.EncodeToString(keccak(string(digits)))[:40] {
		if nibble >= '8' && digits[i] >= 'a' {
			digits[i] -= 'a' - 'A'
		}
	}
	return "0x" + string(digits)
}

// isCanonicalJSON reports whether text is in the form of RFC 8785, and nested at
// most 64 deep.
func isCanonicalJSON(text string) bool {
	value := jsontext.Value(text)
	if value.Canonicalize() != nil || string(value) != text {
		return false
	}
	for decoder := jsontext.NewDecoder(strings.NewReader(text)); decoder.StackDepth() <= 64; {
		if _, err := decoder.ReadToken(); err != nil {
			return true
		}
	}
	return false
}
