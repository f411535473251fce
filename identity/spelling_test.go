package identity_test

import (
	"bytes"
	"encoding/base64"
	"encoding/hex"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/mr-tron/base58"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/identitytest"
	"github.com/idmesh/idmesh/identity/usertext"
)

// spellings returns every way to write a key.
func spellings(key identity.PublicKey) []string {
	multibase := strings.TrimPrefix(key.DID(), "did:key:")
	digits := hex.EncodeToString(key.Bytes())
	all := []string{
		key.String(), " " + key.String() + "\r\n", key.DID(), key.DID() + "#" + multibase, multibase,
		key.Base58(), digits, "0x" + digits, "0X" + strings.ToUpper(digits),
	}
	if key.Algorithm() == identity.Ed25519 {
		return append(all, key.String()+"=")
	}
	long := hex.EncodeToString(uncompressed(key))
	return append(all, long, "0x"+long, "secp256k1:0x"+long, base58.Encode(uncompressed(key)))
}

func checkPrintable(t *testing.T, err error) {
	t.Helper()
	if err != nil && usertext.Printable(err.Error()) != err.Error() {
		t.Errorf("the error %q is not safe in a terminal", err)
	}
}

func TestEverySpellingGivesTheSameKey(t *testing.T) {
	// Enough keys to meet leading zeros and the shorter lengths of Base58.
	for i := range 300 {
		name := strconv.Itoa(i)
		for _, key := range []identity.PublicKey{identitytest.Key(name).Public(), identitytest.Wallet(name).Public()} {
			for _, s := range spellings(key) {
				if got, err := identity.ParsePublicKey(s); err != nil || got != key {
					t.Errorf("%q gave %s, %v; want %s", s, got, err, key)
				}
			}
		}
	}
}

func TestBase58KeyThatBeginsLikeMultibase(t *testing.T) {
	for _, last := range "23456789ABCDEFGH" {
		s := "z6Mk" + strings.Repeat("a", 38) + string(last)
		if want, err := identity.NewPublicKey(must(base58.Decode(s))); err == nil {
			if got, err := identity.ParsePublicKey(s); err != nil || got != want {
				t.Errorf("%s gave %s, %v", s, got, err)
			}
			return
		}
	}
	t.Fatal("no candidate is a key")
}

func TestParsePublicKeyNamesTheCause(t *testing.T) {
	ed, secp := alice.Public(), wallet.Public()
	for s, want := range map[string]string{
		" ":                        "empty",
		strings.Repeat("z", 1<<20): "more than any key",
		"abc":                      "3 bytes",
		"0x1234":                   "2 bytes",
		"0OIl":                     "none of",
		"ed25519:":                 "0 bytes",
		"ed25519:+/-_":             "not base64url",
		"secp256k1:xyz":            "not hex",
		"ed25519:" + base64.RawURLEncoding.EncodeToString(secp.Bytes()): "wrong size for Ed25519",
		"secp256k1:" + hex.EncodeToString(ed.Bytes()):                   "wrong size for secp256k1",
	} {
		_, err := identity.ParsePublicKey(s)
		wantError(t, err, want)
	}
}

func TestEverySpellingGivesTheSameSignature(t *testing.T) {
	hardware := wallet.Sign(message)
	hardware[64] -= 27
	// The Base64 of zeros is also valid hex.
	for _, c := range [][2][]byte{
		{alice.Sign(message), alice.Sign(message)},
		{wallet.Sign(message), wallet.Sign(message)},
		{hardware, wallet.Sign(message)},
		{make([]byte, 64), make([]byte, 64)},
	} {
		sent, want := c[0], c[1]
		digits := hex.EncodeToString(sent)
		for _, s := range []string{
			identity.FormatSignature(sent), base64.RawURLEncoding.EncodeToString(sent), base64.URLEncoding.EncodeToString(sent) + "\n",
			digits, "0x" + strings.ToUpper(digits),
		} {
			if got, err := identity.ParseSignature(s); err != nil || !bytes.Equal(got, want) {
				t.Errorf("%q gave %x, %v; want %x", s, got, err, want)
			}
		}
	}
}

func TestParseSignatureNamesTheCause(t *testing.T) {
	for s, want := range map[string]string{
		"":                              "0 bytes",
		"not a signature":               "not base64url",
		strings.Repeat("A", 85) + "B":   "not base64url", // stray bits would be a second spelling
		strings.Repeat("_", 84):         "63 bytes",
		strings.Repeat("ab", 66):        "66 bytes",
		"0x" + strings.Repeat("ab", 63): "63 bytes",
	} {
		_, err := identity.ParseSignature(s)
		wantError(t, err, want)
	}
}

func FuzzParsePublicKey(f *testing.F) {
	for _, s := range append(spellings(alice.Public()), spellings(wallet.Public())...) {
		f.Add(s)
	}
	f.Fuzz(func(t *testing.T, s string) {
		key, err := identity.ParsePublicKey(s)
		if checkPrintable(t, err); (err != nil) != key.IsZero() {
			t.Fatalf("%q gave %s, %v", s, key, err)
		}
		if err != nil {
			return
		}
		// Only a key in unpadded Base64, or a long one in hex, may also be a name.
		if id, err := identity.ParseAgentID(strings.TrimSpace(strings.TrimPrefix(s, "\ufeff"))); err == nil {
			if q, err := identity.ParseQuery(s); err != nil || q.Agent != id || slices.Contains(spellings(key), s) {
				t.Errorf("%s is both a key and an agent id", id)
			}
			return
		}
		for _, spelling := range append(spellings(key), s) {
			if got, err := identity.ParseQuery(spelling); err != nil || got.Key != key {
				t.Errorf("%q gave %+v, %v; want %s", spelling, got, err, key)
			}
		}
	})
}

func FuzzParseSignature(f *testing.F) {
	f.Add(identity.FormatSignature(alice.Sign(message)))
	f.Add(identity.FormatSignature(wallet.Sign(message)))
	f.Fuzz(func(t *testing.T, s string) {
		signature, err := identity.ParseSignature(s)
		if checkPrintable(t, err); err != nil {
			return
		}
		if again, err := identity.ParseSignature(identity.FormatSignature(signature)); err != nil || !bytes.Equal(again, signature) {
			t.Errorf("%x reads back as %x, %v", signature, again, err)
		}
		if bob.Public().Verify(message, signature) || identitytest.Wallet("other").Public().Verify(message, signature) {
			t.Errorf("%x verifies under a key that signed nothing", signature)
		}
	})
}
