package algorand_test

import (
	"testing"

	"github.com/idmesh/idmesh/chain/algorand"
)

func TestPresets(t *testing.T) {
	for caip2, names := range map[string][]string{
		"algorand:wGHE2Pwdvd7S12BL5FaOP20EGYesN73k": {"algorand", "MainNet", "algorand_mainnet", "mainnet-v1.0"},
		"algorand:SGO1GKSzyE7IEPItTxCByw9x8FmnrCDe": {"algorand-testnet", " Algorand TestNet\n", "testnet", "testnet-v1.0"},
	} {
		for _, name := range append(names, caip2) {
			n, err := algorand.Preset(name)
			if err != nil || n.CAIP2() != caip2 || n.Mainnet != (names[0] == "algorand") {
				t.Errorf("%q: got %+v, %v", name, n, err)
			}
			must(algorand.Dial("http://127.0.0.1", "", n))
		}
	}
	for _, name := range []string{"", "betanet"} {
		_, err := algorand.Preset(name)
		wantError(t, err, "no preset")
	}
}
