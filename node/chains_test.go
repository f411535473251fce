package node_test

import (
	"os"
	"strings"
	"testing"

	"github.com/idmesh/idmesh/node"
	"github.com/idmesh/idmesh/node/internal/nodetest"
)

const someContract = "0x5FbDB2315678afecb367f032d93F642f64180aa3"

func TestChainSettingsAreWrittenAndReadBack(t *testing.T) {
	want, home := node.DefaultConfig(), t.TempDir()
	want.Chains = node.ChainsConfig{
		PollMS: 250,
		Base:   node.BaseConfig{Network: "base", RPCURL: "https://a.example", Contract: someContract, ContractAddresses: "b", MaxFeeGwei: 0.000001},
		Algorand: node.AlgorandConfig{
			Network: "own-v1", GenesisHash: strings.Repeat("A", 43) + "=", RPCURL: "https://c.example", TokenFile: "d", MaxFeeMicroALGO: 2000,
		},
	}
	_, err := node.Init(t.Context(), node.InitOptions{Home: home, Config: &want})
	must(t, err)
	if got, err := node.LoadConfig(home); err != nil || got.Chains != want.Chains {
		t.Errorf("got %+v, %v", got.Chains, err)
	}
}

func TestBadChainSettingsNameTheLine(t *testing.T) {
	for text, want := range map[string]string{
		"[chains]\npoll_ms = 1":                              ":2: chains.poll_ms must be",
		"[chains.base]\nnetwork = 'goerli'":                  `:2: chains.base.network must be "base"`,
		"[chains.base]\nnetwork = 'eip155:0'":                ":2: chains.base.network must be",
		"[chains.base]\n\nrpc_url = 'wss://a.example/sk_1'":  ":3: chains.base.rpc_url must be an https://",
		"[chains.base]\ncontract = '0x12'":                   ":2: chains.base.contract must be an address",
		"[chains.base]\nmax_fee_gwei = nan":                  ":2: chains.base.max_fee_gwei must be",
		"[chains.algorand]\nnetwork = 'own-v1'":              ":2: chains.algorand.network must be",
		"[chains.algorand]\ngenesis_hash = 'AAAA'":           ":2: chains.algorand.genesis_hash must be 32 bytes",
		"[chains.algorand]\nmax_fee_microalgo = -1":          ":2: chains.algorand.max_fee_microalgo must be",
		"[chains.algorand]\nrpc_url = 'algod.example/sk_1/'": ":2: chains.algorand.rpc_url must be",
	} {
		if _, err := loadConfig(t, text); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "sk_1") {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
}

func TestChainsComeFromTheEnvironmentAndAFileOfAddresses(t *testing.T) {
	n := nodetest.Founder(t)
	refused := func(want string) {
		t.Helper()
		if _, err := node.Start(t.Context(), n.Options); err == nil || !strings.Contains(err.Error(), want) {
			t.Fatalf("got %v, want %q", err, want)
		}
	}
	t.Setenv("IDMESH_BASE_RPC_URL", n.URL()) // which is about to be closed
	n.Stop()
	refused("needs chains.base.network")
	t.Setenv("IDMESH_BASE_NETWORK", "base-sepolia \r")
	n.Options.Config.Chains.Base.ContractAddresses = "addresses.json"
	refused("chains.base.contract_addresses")
	must(t, os.WriteFile(n.Path("addresses.json"), []byte(`{"base_sepolia": {"IDNFT": "0x12"}}`), 0o600))
	refused("addresses.json: the IDNFT")
	must(t, os.WriteFile(n.Path("addresses.json"), []byte(`{"base_sepolia": {"IDNFT": "`+someContract+`"}}`), 0o600))
	n.Start().Public.Await("/v1/chains", 200, nodetest.JSON{"chains": []nodetest.JSON{{"network": "eip155:84532", "contract": someContract, "state": "delayed"}}})
}
