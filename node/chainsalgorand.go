package node

import (
	"encoding/base64"
	"fmt"
	"strconv"
	"strings"

	"github.com/idmesh/idmesh/chain/algorand"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node/internal/minting"
)

// AlgorandConfig is the [chains.algorand] table.
type AlgorandConfig struct {
	Network         string `toml:"network"`
	GenesisHash     string `toml:"genesis_hash"`
	RPCURL          string `toml:"rpc_url"`
	TokenFile       string `toml:"token_file"`
	MaxFeeMicroALGO uint64 `toml:"max_fee_microalgo"`
}

func (c AlgorandConfig) check() error {
	if hash, err := base64.StdEncoding.DecodeString(c.GenesisHash); c.GenesisHash != "" && (err != nil || len(hash) != 32) {
		return &settingError{"chains.algorand.genesis_hash", c.GenesisHash}
	}
	if _, ok := c.network(); !ok && c.Network != "" {
		return &settingError{"chains.algorand.network", c.Network}
	}
	if c.MaxFeeMicroALGO != 0 && (c.MaxFeeMicroALGO < 1000 || c.MaxFeeMicroALGO > 1_000_000) {
		return &settingError{"chains.algorand.max_fee_microalgo", strconv.FormatUint(c.MaxFeeMicroALGO, 10)}
	}
	return checkEndpoint("chains.algorand.rpc_url", c.RPCURL)
}

func (c AlgorandConfig) network() (algorand.Network, bool) {
	preset, err := algorand.Preset(c.Network)
	if c.GenesisHash == "" || c.GenesisHash == preset.GenesisHash {
		return preset, err == nil
	}
	id := strings.TrimSpace(c.Network)
	return algorand.Network{Name: id, GenesisID: id, GenesisHash: c.GenesisHash}, id != ""
}

func (n *Node) algorandOptions(c AlgorandConfig) (o *minting.AlgorandOptions, err error) {
	if on, err := locateChain(minting.Algorand, &c, &c.Network, &c.RPCURL); !on {
		return nil, err
	}
	o = &minting.AlgorandOptions{URL: c.RPCURL, Token: envOr("IDMESH_ALGORAND_TOKEN", ""), MaxFee: c.MaxFeeMicroALGO}
	o.Network, _ = c.network()
	if o.Token == "" && c.TokenFile != "" {
		if o.Token, err = readSecretFile(n.options.Home, c.TokenFile); err != nil {
			return nil, fmt.Errorf("chains.algorand.token_file %w", err)
		}
	}
	o.Key, err = gasKey(n.vault, minting.Algorand, identity.Ed25519)
	return o, err
}
