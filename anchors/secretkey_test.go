package anchors_test

import (
	"crypto/ed25519"
	"slices"
	"strings"
	"testing"

	"github.com/mr-tron/base58"

	"github.com/idmesh/idmesh/anchors"
	"github.com/idmesh/idmesh/identity/identitytest"
)

func TestSecretKey(t *testing.T) {
	key := identitytest.Key("registry")
	text := base58.Encode(ed25519.NewKeyFromSeed(key.Secret()))
	if got := anchors.FormatSecretKey(key); got != text {
		t.Errorf("got %s, want %s", got, text)
	}
	if got, err := anchors.ParseSecretKey("\ufeff " + text + "\r\n"); err != nil || got.Public() != key.Public() {
		t.Errorf("got %v, %v", got, err)
	}
	for bad, cause := range map[string]string{
		text[:60]:             "Pact's has 64",
		text + text:           "at most 88",
		text[:60] + "0":       "not Base58",
		key.Public().Base58(): "as a public key is",
		base58.Encode(slices.Concat(key.Secret(), identitytest.Key("other").Public().Bytes())): "do not belong together",
	} {
		_, err := anchors.ParseSecretKey(bad)
		if wantError(t, err, cause); err != nil && strings.Contains(err.Error(), bad[:8]) {
			t.Errorf("the error %q quotes the key", err)
		}
	}
}
