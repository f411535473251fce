package node

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/idmesh/idmesh/chain/algorand"
	"github.com/idmesh/idmesh/chain/base"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/vault"
	"github.com/idmesh/idmesh/node/internal/minting"
	"github.com/idmesh/idmesh/node/internal/secrets"
)

// ChainsConfig is the [chains] table. A number that is zero means its default.
type ChainsConfig struct {
	PollMS   int            `toml:"poll_ms"`
	Base     BaseConfig     `toml:"base"`
	Algorand AlgorandConfig `toml:"algorand"`
}

func defaultChains() ChainsConfig {
	return ChainsConfig{
		PollMS:   1000,
		Base:     BaseConfig{MaxFeeGwei: base.DefaultMaxFee / gwei},
		Algorand: AlgorandConfig{MaxFeeMicroALGO: algorand.DefaultMaxFee},
	}
}

var chainsForms = map[string]string{
	"chains.poll_ms":                 "a whole number from 10 to 60000",
	"chains.base.network":            `"base", "base-sepolia", or a chain id like "eip155:1337"`,
	"chains.base.rpc_url":            "an https:// or http:// URL",
	"chains.base.contract":           `an address in quotes, "0x" and 40 hex digits`,
	"chains.base.contract_addresses": "a path in quotes",
	"chains.base.max_fee_gwei":       "a number from 0.000001 to 100000",

	"chains.algorand.network":           `"algorand", "algorand-testnet", or the genesis id of another network beside genesis_hash`,
	"chains.algorand.genesis_hash":      "32 bytes in Base64",
	"chains.algorand.rpc_url":           "an https:// or http:// URL",
	"chains.algorand.token_file":        "a path in quotes",
	"chains.algorand.max_fee_microalgo": "a whole number from 1000 to 1000000",
}

// check looks at each setting alone: the environment may hold the rest.
func (c ChainsConfig) check() error {
	if c.PollMS != 0 && (c.PollMS < 10 || c.PollMS > 60_000) {
		return &settingError{"chains.poll_ms", strconv.Itoa(c.PollMS)}
	}
	return cmp.Or(c.Base.check(), c.Algorand.check())
}

// checkEndpoint does not quote the URL, since providers put API keys in theirs.
func checkEndpoint(setting, text string) error {
	u, err := url.Parse(strings.TrimSpace(text))
	if text != "" && (err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Hostname() == "") {
		return &settingError{setting, "(another text, not shown)"}
	}
	return nil
}

// locateChain lets the environment replace the network and URL in a chain's table,
// and reports whether the chain is to be used.
func locateChain(name string, table interface{ check() error }, network, rpcURL *string) (on bool, err error) {
	prefix, setting := "IDMESH_"+strings.ToUpper(name), "chains."+name+".network"
	*network, *rpcURL = envOr(prefix+"_NETWORK", *network), envOr(prefix+"_RPC_URL", *rpcURL)
	if err := table.check(); err != nil {
		return false, fmt.Errorf("from the environment: %w", err)
	}
	if *rpcURL != "" && *network == "" {
		return false, fmt.Errorf("an RPC URL needs %s beside it: %s", setting, chainsForms[setting])
	}
	return *rpcURL != "", nil
}

// startChains contacts no chain, so one that is down stops no node.
func (n *Node) startChains(agentSecrets *secrets.Store, restored bool) (m *minting.Minting, err error) {
	c := n.options.Config.Chains
	o := minting.Options{
		Journal: n.journal, Registry: n.registry, Secrets: agentSecrets, LocalURL: n.URL,
		Poll: time.Duration(c.PollMS) * time.Millisecond, Logger: n.options.Logger, Metrics: n.metrics,
	}
	if !n.options.Offline {
		if o.Base, err = n.baseOptions(c.Base); err != nil {
			return nil, err
		}
		if o.Algorand, err = n.algorandOptions(c.Algorand); err != nil {
			return nil, err
		}
	}
	if m, err = minting.Open(o); err != nil {
		return nil, err
	}
	n.onClose(func() error {
		m.Close()
		return nil
	})
	if restored {
		err = m.Restored()
	}
	return m, err
}

// runChains comes after every part has started, and so has had its chance to observe.
func (n *Node) runChains(m *minting.Minting) {
	if n.options.Offline {
		return
	}
	n.background(func(ctx context.Context) {
		if err := m.Run(ctx); err != nil {
			n.fail(err)
		}
	})
}

// gasKey loads the key that pays on a chain, or makes and seals it.
func gasKey(v *vault.Vault, chain string, algorithm identity.Algorithm) (*identity.PrivateKey, error) {
	id := "gas:" + chain
	secret, err := v.Get(nodeContext, id)
	if errors.Is(err, vault.ErrNotFound) {
		secret = identity.GenerateKey(algorithm).Secret()
		err = v.Put(nodeContext, id, secret)
	}
	defer clear(secret)
	if err != nil {
		return nil, fmt.Errorf("the gas key for %s: %w", chain, err)
	}
	return identity.NewPrivateKey(algorithm, secret)
}
