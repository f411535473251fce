package base_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/idmesh/idmesh/chain/base"
)

func TestReadAddress(t *testing.T) {
	t.Parallel()
	const a, b = "0x5FbDB2315678afecb367f032d93F642f64180aa3", "0x00000000000000000000000000000000000000aa"
	for file, want := range map[string]string{
		`{"base": {"IDNFT": "B"}, "base-sepolia": {"IDNFT": "A", "Other": 1}, "note": "x"}`: a,
		"\uFEFF{\"Base_Sepolia\":\r\n{\"idnft\": \"A\"}}":                                   a,
		`{"84532": {"IDNFT": "A"}, "eip155:84532": {"IDNFT": "A"}}`:                         a,
		`{"84532": {"IDNFT": "A"}, "base-sepolia": {"IDNFT": "B"}}`:                         "two different",
		`{"base": {"IDNFT": "A"}}`:                                                          "no IDNFT address",
		`{"base-sepolia": {"IDNFT": null}}`:                                                 "no IDNFT address",
		`{"base-sepolia": {"IDNFT": "0x12"}}`:                                               "40 hex digits",
		`{"base-sepolia": {"IDNFT": 12}}`:                                                   "must be a string",
		`{"base-sepolia": "A"}`:                                                             "must be an object",
		"{\n\"base\": {},\n}":                                                               "line 2",
		`[]`:                                                                                "must be an object",
		``:                                                                                  "bad JSON",
		strings.Repeat(" ", 2<<20):                                                          "longer than",
	} {
		text := strings.NewReplacer(`"A"`, `"`+strings.ToLower(a)+`"`, `"B"`, `"`+b+`"`).Replace(file)
		address, err := base.ReadAddress(strings.NewReader(text), must(base.Preset("base-sepolia")))
		if got := fmt.Sprint(address, err); !strings.Contains(got, want) || (err == nil) != (want == a) {
			t.Errorf("%.80q gave %s, not %s", file, got, want)
		}
	}
}

func TestPresets(t *testing.T) {
	t.Parallel()
	for name, want := range map[string]string{
		"base":         "eip155:8453 true {0x833589fCD6eDb6E08f4c7C32D4f71b54bdA02913 USD Coin 2}",
		"eip155:84532": "eip155:84532 false {0x036CbD53842c5426634e7929541eC2318f3dCF7e USDC 2}",
	} {
		n := must(base.Preset(name))
		if got := fmt.Sprint(n.CAIP2(), " ", n.Mainnet, " ", n.USDC); got != want {
			t.Errorf("%s is %s", name, got)
		}
	}
	if _, err := base.Preset(""); err == nil {
		t.Error("the empty name has a preset")
	}
}
