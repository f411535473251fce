package minting_test

import (
	"strings"
	"testing"
)

func TestTheChecksNameEachGasKeyToFund(t *testing.T) {
	w := unfunded(t, 1337)
	others := []JSON{{"name": "store"}, {"name": "api-keys"}, {"name": "secrets"}, {"name": "peers"}, {"name": "clock"}}
	checks := func(algorand, base JSON) JSON { return JSON{"checks": append(others[:5:5], algorand, base)} }
	empty := JSON{"name": "gas", "ok": false}
	answer := w.Admin.Get("/v1/checks").Want(200, checks(empty, empty))
	for path, want := range map[string]string{
		"checks.5.detail": "on algorand holds 0 ALGO, too little", "checks.5.advice": "send funds to " + w.algoMinter.String(),
		"checks.6.detail": "on base holds 0 ETH, too little", "checks.6.advice": "send funds to " + w.minter.String() + " on eip155:1337",
	} {
		if got := answer.Text(path); !strings.Contains(got, want) {
			t.Errorf("%s is %q, want %q", path, got, want)
		}
	}

	w.fund()
	w.Admin.Await("/v1/checks", 200, checks(JSON{"ok": true}, JSON{"ok": true, "detail": "the gas key on base holds 1 ETH"}))

	w.setDown(true)
	w.Stop().Start()
	w.Admin.Await("/v1/checks", 200, checks(JSON{"ok": true}, JSON{"ok": false, "detail": "the balance of the gas key on base cannot be read"}))
}
