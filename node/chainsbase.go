package node

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"strconv"
	"strings"

	"github.com/idmesh/idmesh/chain/base"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/usertext"
	"github.com/idmesh/idmesh/node/internal/minting"
)

// BaseConfig is the [chains.base] table.
type BaseConfig struct {
	Network           string  `toml:"network"`
	RPCURL            string  `toml:"rpc_url"`
	Contract          string  `toml:"contract"`
	ContractAddresses string  `toml:"contract_addresses"`
	MaxFeeGwei        float64 `toml:"max_fee_gwei"`
}

const gwei = 1e9

func (c BaseConfig) check() error {
	if _, ok := evmNetwork(c.Network); !ok && c.Network != "" {
		return &settingError{"chains.base.network", c.Network}
	}
	if _, err := identity.ParseAddress(c.Contract); err != nil && c.Contract != "" {
		return &settingError{"chains.base.contract", c.Contract}
	}
	if inRange := c.MaxFeeGwei >= 1e-6 && c.MaxFeeGwei <= 1e5; !inRange && c.MaxFeeGwei != 0 { // NaN is in no range
		return &settingError{"chains.base.max_fee_gwei", fmt.Sprint(c.MaxFeeGwei)}
	}
	return checkEndpoint("chains.base.rpc_url", c.RPCURL)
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

func (n *Node) baseOptions(c BaseConfig) (o *minting.EVMOptions, err error) {
	if on, err := locateChain(minting.Base, &c, &c.Network, &c.RPCURL); !on {
		return nil, err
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
	path := inHome(home, cmp.Or(c.ContractAddresses, addressesFile))
	file, err := usertext.Open(path)
	if errors.Is(err, fs.ErrNotExist) && c.ContractAddresses == "" {
		return address, nil
	}
	if err != nil {
		return address, fmt.Errorf("chains.base.contract_addresses: %w", err)
	}
	defer func() { _ = file.Close() }()
	if address, err = base.ReadAddress(file, network); err != nil && !errors.Is(err, base.ErrNoAddress) {
		return address, fmt.Errorf("%s: %w", path, err)
	}
	return address, nil
}
