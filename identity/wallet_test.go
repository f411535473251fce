package identity_test

import (
	"math/big"
	"strings"
	"testing"

	"github.com/decred/dcrd/dcrec/secp256k1/v4"
	"github.com/decred/dcrd/dcrec/secp256k1/v4/ecdsa"
	"golang.org/x/crypto/sha3"

	"github.com/idmesh/idmesh/identity"
)

// generatorAddress is the well-known account of the secret 1.
const generatorAddress = "0x7E5F4552091A69125d5DfCb7b8C2659029395Bdf"

func TestAddressOfKey(t *testing.T) {
	key := must(identity.NewPrivateKey(identity.Secp256k1, big.NewInt(1).FillBytes(make([]byte, 32))))
	if address, ok := key.Public().Address(); !ok || address.String() != generatorAddress {
		t.Errorf("got %s, want %s", address, generatorAddress)
	}
	for _, key := range []identity.PublicKey{alice.Public(), {}} {
		if address, ok := key.Address(); ok {
			t.Errorf("%q has the address %s", key, address)
		}
	}
}

func TestParseAddress(t *testing.T) {
	const a = generatorAddress
	for _, s := range []string{a, a[2:], strings.ToLower(a), strings.ToUpper(a), " " + a + "\n", "did:pkh:eip155:8453:" + a} {
		if got, err := identity.ParseAddress(s); err != nil || got.String() != a {
			t.Errorf("%q gave %s, %v", s, got, err)
		}
	}
	for s, want := range map[string]string{
		"":                         "40 hex digits",
		a[:41]:                     "40 hex digits",
		a + "00":                   "40 hex digits",
		"0xg" + a[3:]:              "40 hex digits",
		"did:pkh:eip155:" + a:      "did:pkh:eip155:<chain id>",
		"did:pkh:solana:1:" + a:    "did:pkh:eip155:<chain id>",
		"did:pkh:eip155:base:" + a: "chain id",
	} {
		_, err := identity.ParseAddress(s)
		wantError(t, err, want)
	}
}

func TestWalletSignsTheLengthInBytes(t *testing.T) {
	hash := sha3.NewLegacyKeccak256()
	hash.Write([]byte("\x19Ethereum Signed Message:\n5café"))
	signature := wallet.Sign([]byte("café"))
	var r, s secp256k1.ModNScalar
	r.SetByteSlice(signature[:32])
	s.SetByteSlice(signature[32:64])
	if !ecdsa.NewSignature(&r, &s).Verify(hash.Sum(nil), must(secp256k1.ParsePubKey(wallet.Public().Bytes()))) {
		t.Error("the signature is not over EIP-191's hash")
	}
	if s.IsOverHalfOrder() {
		t.Error("s is high, which contracts refuse")
	}
}

func TestRecoverTakesFourValuesOfV(t *testing.T) {
	signature := wallet.Sign(message)
	right := signature[64]
	for v := range 256 {
		signature[64] = byte(v)
		key, err := identity.Recover(message, signature)
		if valid := v == 0 || v == 1 || v == 27 || v == 28; valid != (err == nil) {
			t.Errorf("v = %d gave %v", v, err)
		}
		if want := byte(v) == right || byte(v) == right-27; want != (key == wallet.Public()) {
			t.Errorf("v = %d recovered %s", v, key)
		}
	}
}

// Key services do not lower s, and ecrecover takes either. So a wallet's
// signature has a twin, and must never serve as the name of anything.
func TestRecoverTakesHighS(t *testing.T) {
	signature := wallet.Sign(message)
	s := signature[32:64]
	new(big.Int).Sub(secp256k1.Params().N, new(big.Int).SetBytes(s)).FillBytes(s)
	signature[64] = 27 + 28 - signature[64]
	if !wallet.Public().Verify(message, signature) {
		t.Error("the twin is refused")
	}
}

func TestRecoverRefuses(t *testing.T) {
	_, err := identity.Recover(message, alice.Sign(message))
	wantError(t, err, "64 bytes")
	_, err = identity.Recover(message, make([]byte, 65))
	wantError(t, err, "no key")
}
