// Package base is the chain queue's back end for Base and other EVM chains,
// over JSON-RPC.
//
// [Dial] makes a [Client], which reads tokens and checks the signatures of
// contract accounts. [NewBackend] adds the gas key; hand the result to
// chain.Open. [Backend.Deploy] creates the IDNFT contract.
package base

import (
	"fmt"
	"strconv"

	"github.com/ethereum/go-ethereum/common"

	"github.com/idmesh/idmesh/identity"
)

// Network is an EVM chain.
type Network struct {
	// Name is as x402 version 1 spells it.
	Name    string
	ChainID uint64
	// Mainnet says that its money is real.
	Mainnet bool
	USDC    Currency
}

// Currency is an EIP-3009 token and its EIP-712 domain.
type Currency struct {
	Address       identity.Address
	Name, Version string
}

// Networks returns the presets. None names an RPC URL.
func Networks() []Network {
	address := func(s string) identity.Address { return identity.Address(common.HexToAddress(s)) }
	return []Network{
		{"base", 8453, true, Currency{address("0x833589fCD6eDb6E08f4c7C32D4f71b54bdA02913"), "USD Coin", "2"}},
		{"base-sepolia", 84532, false, Currency{address("0x036CbD53842c5426634e7929541eC2318f3dCF7e"), "USDC", "2"}},
	}
}

// Preset finds a network by its name, CAIP-2 id or chain id.
func Preset(name string) (Network, error) {
	for _, n := range Networks() {
		if n.calledBy(name) {
			return n, nil
		}
	}
	return Network{}, fmt.Errorf(`there is no preset for the network %q; there are "base" and "base-sepolia"`, name)
}

// CAIP2 returns the network's id, such as "eip155:8453".
func (n Network) CAIP2() string { return caip2(n.ChainID) }

func caip2(chainID uint64) string { return "eip155:" + strconv.FormatUint(chainID, 10) }

func (n Network) calledBy(name string) bool {
	name = plain(name)
	return name != "" && name == plain(n.Name) || name == n.CAIP2() || name == strconv.FormatUint(n.ChainID, 10) ||
		n.Mainnet && name == plain(n.Name)+"mainnet"
}
