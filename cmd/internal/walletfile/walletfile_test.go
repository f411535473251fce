package walletfile

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"errors"
	"strings"
	"testing"

	"github.com/ethereum/go-ethereum/accounts/keystore"
)

func TestParse(t *testing.T) {
	secret := bytes.Repeat([]byte{0xab}, 32)
	digits := hex.EncodeToString(secret)
	sealed, err := keystore.EncryptDataV3(secret, []byte("sésame"), 2, 1)
	if err != nil {
		t.Fatal(err)
	}
	data, err := json.Marshal(map[string]any{"version": 3, "crypto": sealed})
	if err != nil {
		t.Fatal(err)
	}
	store := string(data)
	saying := func(phrase string) func() ([]byte, error) {
		return func() ([]byte, error) { return []byte(phrase), nil }
	}
	for _, text := range []string{
		digits, "\ufeff0x" + strings.ToUpper(digits) + "\r\n", `"0x` + digits + `"`, `{"address": "0x", "private_key": "0x` + digits + `"}`,
		store, strings.Replace(store, `"crypto"`, `"Crypto"`, 1),
	} {
		if key, err := Parse([]byte(text), saying("sésame")); err != nil || !bytes.Equal(key.Secret(), secret) {
			t.Errorf("%q: got %v, %v", text, key, err)
		}
	}
	for text, want := range map[string]string{
		"":                      "64 hex digits",
		digits[2:]:              "64 hex digits",
		digits + "\n" + digits:  "64 hex digits",
		strings.Repeat("0", 64): "not a valid secp256k1",
		store[:40]:              "line 1, column 41: this is not valid JSON",
		"{}":                    "neither",
		store:                   "passphrase does not open",
		strings.Replace(store, `"n":2`, `"n":1073741824`, 1): "out of range",
		strings.Replace(store, `"n":2`, `"n":"2"`, 1):        "out of range",
		strings.Replace(store, `"dklen":32`, `"dklen":8`, 1): "out of range",
		strings.Replace(store, `"salt"`, `"pepper"`, 1):      "missing",
	} {
		if _, err := Parse([]byte(text), saying("wrong")); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "abab") {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
}

func TestKeystoreOpensAsItsWalletWouldOpenIt(t *testing.T) {
	secret := bytes.Repeat([]byte{0xab}, 32)
	for sealedWith, passphrase := range map[string]func() ([]byte, error){
		"":            func() ([]byte, error) { return nil, errors.New("there is no terminal") },
		"s\u00e9same": func() ([]byte, error) { return []byte("se\u0301same"), nil },
	} {
		sealed, err := keystore.EncryptDataV3(secret, []byte(sealedWith), 2, 1)
		if err != nil {
			t.Fatal(err)
		}
		data, err := json.Marshal(map[string]any{"version": 3, "crypto": sealed})
		if err != nil {
			t.Fatal(err)
		}
		if key, err := Parse(data, passphrase); err != nil || !bytes.Equal(key.Secret(), secret) {
			t.Errorf("with the passphrase %q: got %v, %v", sealedWith, key, err)
		}
	}
}
