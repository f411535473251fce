package minting

import (
	"strings"
	"testing"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node/internal/registry"
	"github.com/idmesh/idmesh/node/wire"
)

func TestAFalseClaimIsNotBorneOut(t *testing.T) {
	a := registry.Agent{Wallet: &registry.Wallet{Address: identity.Address{1}}}
	a.Wallet.Operator = identity.Address{2}
	wallet, operator, stranger := a.Wallet.Address.String(), a.Wallet.Operator.String(), identity.Address{3}.String()
	for _, c := range []struct {
		chain, status string
		found         *wire.ChainToken
		want          string
	}{
		{Base, "final", &wire.ChainToken{TokenID: "7", Address: wallet, Holder: operator}, ""},
		{Base, "burned", &wire.ChainToken{TokenID: "7", Address: wallet, Burned: true}, ""},
		{Algorand, "burned", nil, ""},
		{Algorand, "final", nil, "no such token"},
		{Base, "burned", nil, "no such token"},
		{Base, "final", &wire.ChainToken{TokenID: "8"}, "is 8"},
		{Base, "final", &wire.ChainToken{TokenID: "7", Burned: true}, "has been burned"},
		{Base, "burned", &wire.ChainToken{TokenID: "7"}, "not burned"},
		{Base, "final", &wire.ChainToken{TokenID: "7", Address: stranger, Holder: operator}, "not the agent's"},
		{Base, "final", &wire.ChainToken{TokenID: "7", Address: wallet, Holder: stranger}, "operator"},
	} {
		got := mismatch(a, registry.Token{Chain: c.chain, Status: c.status, ID: "7"}, c.found)
		if !strings.Contains(got, c.want) || (got == "") != (c.want == "") {
			t.Errorf("%s on %s, and %+v found: got %q, want %q", c.status, c.chain, c.found, got, c.want)
		}
	}
}
