package identity_test

import (
	"testing"

	"github.com/idmesh/idmesh/identity"
)

func TestTheThumbprintOfRFC8037(t *testing.T) {
	const text = "kPrK_qmxVWaYVA9wwBF6Iuo3vVzz7TxHCTwXBygrS4k"
	key, _ := identity.ParsePublicKey("ed25519:11qYAYKxCrfVS_7TyWQHOg7hcvPapiMlrwIaaPcHURo")
	if parsed, err := identity.ParseThumbprint(text); err != nil || parsed != key.Thumbprint() || parsed.String() != text {
		t.Errorf("parsed %s, %v; the key's is %s", parsed, err, key.Thumbprint())
	}
	for _, bad := range []string{"", text + "=", text[1:], text + "A", text[:42] + "l"} {
		if _, err := identity.ParseThumbprint(bad); err == nil {
			t.Errorf("%q was taken", bad)
		}
	}
}
