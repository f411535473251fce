package minting_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/idmesh/idmesh/node/client"
	"github.com/idmesh/idmesh/node/internal/nodetest"
	"github.com/idmesh/idmesh/node/wire"
)

// awaitGas waits until the findings about the gas keys, one for each chain, have these words.
func (w *world) awaitGas(algorand, base string) {
	w.t.Helper()
	api := must(client.Local(w.Options.Home))
	nodetest.Eventually(w.t, func() error {
		gas := slices.DeleteFunc(must(api.Checks(w.t.Context())), func(c wire.Check) bool { return c.Name != "gas" })
		says := func(c wire.Check, words string) bool {
			return strings.HasPrefix(fmt.Sprintf("%t: %s; %s", c.OK, c.Detail, c.Advice), words)
		}
		if !slices.EqualFunc(gas, []string{algorand, base}, says) {
			return fmt.Errorf("doctor finds %+v", gas)
		}
		return nil
	})
}

func TestTheChecksNameEachGasKeyToFund(t *testing.T) {
	w := unfunded(t, 1337)
	w.awaitGas(
		"false: the gas key on algorand holds 0 ALGO, too little to mint or burn; send funds to "+w.algoMinter.String(),
		"false: the gas key on base holds 0 ETH, too little to mint or burn; send funds to "+w.minter.String()+" on eip155:1337")

	w.fund()
	w.awaitGas("true", "true: the gas key on base holds 1 ETH")

	w.setDown(true)
	w.Stop().Start()
	w.awaitGas("true", "false: the balance of the gas key on base cannot be read")
}
