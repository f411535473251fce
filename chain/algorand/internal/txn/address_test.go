package txn

import (
	"strings"
	"testing"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/identitytest"
)

func TestAddresses(t *testing.T) {
	zero := strings.Repeat("A", 52) + "Y5HFKQ"
	if got := (Address{}).String(); got != zero {
		t.Errorf("the zero address is %s", got)
	}
	want, _ := AddressOf(identitytest.Key("ann").Public())
	if got, err := ParseAddress(" " + strings.ToLower(want.String()) + "\r\n"); err != nil || got != want || got.IsZero() {
		t.Errorf("got %s, %v", got, err)
	}
	for text, cause := range map[string]string{
		"": "58 characters", zero[1:]: "58 characters", "0" + zero[1:]: "58 characters", zero[:9] + "\n\n\n\n\n\n\n\n" + zero[17:]: "58 characters",
		"B" + zero[1:]: "checksum", zero[:57] + "R": "checksum",
	} {
		if _, err := ParseAddress(text); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("%q: got %v, want %q", text, err, cause)
		}
	}
	for _, key := range []identity.PublicKey{{}, identitytest.Wallet("ann").Public()} {
		if _, err := AddressOf(key); err == nil {
			t.Errorf("%v has an account", key)
		}
	}
}
