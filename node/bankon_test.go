package node_test

import (
	"reflect"
	"strings"
	"testing"

	"github.com/idmesh/idmesh/node"
	"github.com/idmesh/idmesh/node/internal/nodetest"
)

func TestBANKONSettingsReadBack(t *testing.T) {
	t.Parallel()
	const address = "0x7E5F4552091A69125d5DfCb7b8C2659029395Bdf"
	want, home := node.DefaultConfig(), t.TempDir()
	want.BANKON = node.BANKONConfig{
		Open: true, Operators: []string{address}, Price: "0.02", MintPrices: map[string]string{"base": "0.05", "algorand": "$1"},
		PayTo: address, Facilitator: "http://127.0.0.1:1/x402",
	}
	if _, err := node.Init(t.Context(), node.InitOptions{Home: home, Config: &want}); err != nil {
		t.Fatal(err)
	}
	if got, err := node.LoadConfig(home); err != nil || !reflect.DeepEqual(got.BANKON, want.BANKON) {
		t.Errorf("got %+v, %v", got.BANKON, err)
	}
}

func TestBadBANKONSettings(t *testing.T) {
	for line, want := range map[string]string{
		`price = 0.02`:                               "price must be dollars in quotes",
		`price = "0,02"`:                             "price must be dollars in quotes",
		`mint_prices = { bsae = "1" }`:               `mint_prices must be a table of dollars in quotes for "base" and "algorand"`,
		`operators = ["0x12"]`:                       "operators must be a list of addresses",
		`pay_to = "` + strings.Repeat("0", 40) + `"`: "pay_to must be an address",
		`facilitator = "user:hunter2@host"`:          "facilitator must be a URL",
	} {
		_, err := loadConfig(t, "[bankon]\n"+line)
		if err == nil || !strings.Contains(err.Error(), ":2: bankon."+want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%s: got %v", line, err)
		}
	}
}

func TestAPriceNeedsAChain(t *testing.T) {
	t.Parallel()
	n := nodetest.New(t).Init("n1", "")
	n.Options.Config.BANKON.MintPrices = map[string]string{"algorand": "0.30"}
	if _, err := node.Start(t.Context(), n.Options); err == nil || !strings.Contains(err.Error(), "[chains.base]") {
		t.Errorf("got %v", err)
	}
}
