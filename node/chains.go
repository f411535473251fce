package node

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net/url"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"github.com/idmesh/idmesh/chain/base"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/vault"
	"github.com/idmesh/idmesh/node/internal/api"
	"github.com/idmesh/idmesh/node/internal/minting"
)

// ChainsConfig is the [chains] table.
type ChainsConfig struct {
	PollMS int        `toml:"poll_ms"`
	Base   BaseConfig `toml:"base"`
}

// BaseConfig is the [chains.base] table.
type BaseConfig struct {
	Network           string  `toml:"network"`
	RPCURL            string  `toml:"rpc_url"`
	Contract          string  `toml:"contract"`
	ContractAddresses string  `toml:"contract_addresses"`
	MaxFeeGwei        float64 `toml:"max_fee_gwei"`
}

const (
	gwei          = 1e9
	addressesFile = "contract_addresses.json"
)

func defaultChains() ChainsConfig {
	return ChainsConfig{PollMS: 1000, Base: BaseConfig{MaxFeeGwei: base.DefaultMaxFee / gwei}}
}

var chainsForms = map[string]string{
	"chains.poll_ms":                 "a whole number from 10 to 60000",
	"chains.base.network":            `"base", "base-sepolia", or a chain id like "eip155:1337"`,
	"chains.base.rpc_url":            "an https:// or http:// URL",
	"chains.base.contract":           `an address in quotes, "0x" and 40 hex digits`,
	"chains.base.contract_addresses": "a path in quotes",
	"chains.base.max_fee_gwei":       "a number from 0.000001 to 100000",
}

// check looks at each setting alone: the environment may hold the rest.
func (c ChainsConfig) check() error {
	if c.PollMS < 10 || c.PollMS > 60_000 {
		return &settingError{"chains.poll_ms", strconv.Itoa(c.PollMS)}
	}
	return c.Base.check()
}

func (c BaseConfig) check() error {
	if _, ok := evmNetwork(c.Network); !ok && c.Network != "" {
		return &settingError{"chains.base.network", c.Network}
	}
	if _, err := identity.ParseAddress(c.Contract); err != nil && c.Contract != "" {
		return &settingError{"chains.base.contract", c.Contract}
	}
	if inRange := c.MaxFeeGwei >= 1e-6 && c.MaxFeeGwei <= 1e5; !inRange { // NaN is in no range
		return &settingError{"chains.base.max_fee_gwei", fmt.Sprint(c.MaxFeeGwei)}
	}
	return checkEndpoint("chains.base.rpc_url", c.RPCURL)
}

// checkEndpoint does not quote the URL, since providers put API keys in theirs.
func checkEndpoint(setting, text string) error {
	u, err := url.Parse(strings.TrimSpace(text))
	if text != "" && (err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Hostname() == "") {
		return &settingError{setting, "(another text, not shown)"}
	}
	return nil
}

// evmNetwork takes a chain that has no preset for a mainnet, unless it has the
// id of geth's or anvil's development chain.
func evmNetwork(name string) (base.Network, bool) {
	name = strings.TrimSpace(name)
	if preset, err := base.Preset(name); err == nil {
		return preset, true
	}
	id, err := strconv.ParseUint(strings.TrimPrefix(name, "eip155:"), 10, 63)
	network := base.Network{ChainID: id, Mainnet: id != 1337 && id != 31337}
	network.Name = network.CAIP2()
	return network, err == nil && id != 0
}

// startChains contacts no chain, so one that is down stops no node.
func (n *Node) startChains(routes *api.Options) (err error) {
	c := n.options.Config.Chains
	o := minting.Options{
		Journal: n.journal, Registry: n.registry, Secrets: routes.Secrets.Store, LocalURL: n.URL,
		Poll: time.Duration(c.PollMS) * time.Millisecond, Logger: n.options.Logger, Metrics: n.metrics,
	}
	if !n.options.Offline {
		if o.Base, err = n.baseOptions(c.Base); err != nil {
			return err
		}
	}
	m, err := minting.Open(o)
	if err != nil {
		return err
	}
	routes.Chains.Minting = m
	n.onClose(func() error {
		m.Close()
		return nil
	})
	return nil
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

func (n *Node) baseOptions(c BaseConfig) (o *minting.EVMOptions, err error) {
	c.Network, c.RPCURL = envOr("IDMESH_BASE_NETWORK", c.Network), envOr("IDMESH_BASE_RPC_URL", c.RPCURL)
	switch err := c.check(); {
	case err != nil:
		return nil, fmt.Errorf("from the environment: %w", err)
	case c.RPCURL == "":
		return nil, nil
	case c.Network == "":
		return nil, fmt.Errorf("an RPC URL needs chains.base.network beside it: %s", chainsForms["chains.base.network"])
	}
	o = &minting.EVMOptions{RPCURL: c.RPCURL, MaxFee: uint64(c.MaxFeeGwei * gwei)}
	o.Network, _ = evmNetwork(c.Network)
	if o.Contract, err = c.contract(n.options.Home, o.Network); err != nil {
		return nil, err
	}
	o.Key, err = gasKey(n.vault, minting.Base, identity.Secp256k1)
	return o, err
}

// contract returns zero if neither the settings nor a file name one.
func (c BaseConfig) contract(home string, network base.Network) (address identity.Address, err error) {
	if c.Contract != "" {
		return identity.ParseAddress(c.Contract)
	}
	path := cmp.Or(c.ContractAddresses, addressesFile)
	if !filepath.IsAbs(path) {
		path = filepath.Join(home, path)
	}
	file, err := os.Open(path)
	if errors.Is(err, fs.ErrNotExist) && c.ContractAddresses == "" {
		return address, nil
	}
	if err != nil {
		return address, fmt.Errorf("chains.base.contract_addresses: %w", err)
	}
	defer file.Close()
	if address, err = base.ReadAddress(file, network); err != nil && !errors.Is(err, base.ErrNoAddress) {
		return address, fmt.Errorf("%s: %w", path, err)
	}
	return address, nil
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
