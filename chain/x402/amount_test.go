package x402_test

import (
	"testing"

	"github.com/idmesh/idmesh/chain/x402"
)

func TestDollars(t *testing.T) {
	for text, want := range map[string]x402.Amount{"0.02": 20_000, "$0.02": 20_000, ".5": 500_000, "3": 3e6, "0.000001": 1, "0": 0} {
		if got, err := x402.ParseDollars(text); got != want || err != nil {
			t.Errorf("%q: got %d, %v; want %d", text, got, err, want)
		}
	}
	for _, text := range []string{"", "$", ".", "0,02", "1,000", "-1", "2e-2", "0.0000001", "1000001", "99999999999999999999", "€1"} {
		if got, err := x402.ParseDollars(text); err == nil {
			t.Errorf("%q was read as %s", text, got)
		}
	}
	for amount, want := range map[x402.Amount]string{0: "$0.00", 20_000: "$0.02", 1_500_000: "$1.50", 1: "$0.000001"} {
		if got := amount.String(); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}
