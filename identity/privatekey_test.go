package identity_test

import (
	"bytes"
	"crypto/ed25519"
	"fmt"
	"log/slog"
	"strings"
	"testing"

	"github.com/decred/dcrd/dcrec/secp256k1/v4"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/identitytest"
)

var algorithms = []identity.Algorithm{identity.Ed25519, identity.Secp256k1}

func TestGeneratedKeysSurviveStorage(t *testing.T) {
	for _, algorithm := range algorithms {
		key := identity.GenerateKey(algorithm)
		if key.Public().Algorithm() != algorithm || key.Public() == identity.GenerateKey(algorithm).Public() {
			t.Errorf("%s: generated %s", algorithm, key)
		}
		secret := key.Secret()
		loaded := must(identity.NewPrivateKey(algorithm, secret))
		clear(secret)
		for _, k := range []*identity.PrivateKey{key, loaded} {
			if !key.Public().Verify(message, k.Sign(message)) {
				t.Errorf("%s: clearing a copy of the secret spoiled a key", algorithm)
			}
		}
	}
}

func TestEd25519SignaturesSuitOtherVerifiers(t *testing.T) {
	if !ed25519.Verify(alice.Public().Bytes(), message, alice.Sign(message)) {
		t.Error("crypto/ed25519 refuses the signature")
	}
}

func TestNewPrivateKeyRefuses(t *testing.T) {
	for _, c := range []struct {
		algorithm identity.Algorithm
		secret    []byte
		want      string
	}{
		{identity.Ed25519, make([]byte, 64), "64 bytes"},
		{identity.Secp256k1, nil, "0 bytes"},
		{identity.Secp256k1, make([]byte, 32), "scalar"},
		{identity.Secp256k1, secp256k1.Params().N.Bytes(), "scalar"},
		{identity.Secp256k1, bytes.Repeat([]byte{0xff}, 32), "scalar"},
		{"RSA", make([]byte, 32), "unknown key algorithm"},
	} {
		_, err := identity.NewPrivateKey(c.algorithm, c.secret)
		wantError(t, err, c.want)
	}
}

func TestWipedKeySignsNothing(t *testing.T) {
	for _, key := range []*identity.PrivateKey{identitytest.Key("wiped"), identitytest.Wallet("wiped")} {
		t.Run(string(key.Public().Algorithm()), func(t *testing.T) {
			key.Wipe()
			key.Wipe()
			defer func() {
				if recover() == nil {
					t.Error("the key signed")
				}
			}()
			key.Sign(message)
		})
	}
}

// fmt cannot call Format on an unexported field, nor while it reports a wrong
// verb. It then prints whatever reflection finds.
func TestPrivateKeyNeverPrintsItsSecret(t *testing.T) {
	for _, algorithm := range algorithms {
		key := must(identity.NewPrivateKey(algorithm, bytes.Repeat([]byte{'S'}, 32)))
		if got, want := fmt.Sprint(key), "private key of "+key.Public().String(); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
		var out strings.Builder
		for _, v := range []any{key, *key, struct{ key *identity.PrivateKey }{key}, struct{ key identity.PrivateKey }{*key}} {
			for _, verb := range strings.Fields("%v %+v %#v %s %q %x %d %t %p %w") {
				fmt.Fprintf(&out, verb+"\n", v)
			}
			slog.New(slog.NewTextHandler(&out, nil)).Info("", "key", v)
			slog.New(slog.NewJSONHandler(&out, nil)).Info("", "key", v)
		}
		for line := range strings.Lines(out.String()) {
			for _, leak := range []string{"SSSS", "83 83 83", "uint8=83", "53535353", "0x53, 0x53", "U1NTU1NT"} {
				if strings.Contains(line, leak) {
					t.Errorf("the secret shows in %.120q", line)
				}
			}
		}
	}
}
