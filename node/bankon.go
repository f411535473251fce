package node

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/idmesh/idmesh/chain/x402"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node/internal/api"
	"github.com/idmesh/idmesh/node/internal/minting"
	"github.com/idmesh/idmesh/node/internal/provision"
)

// BANKONConfig is the [bankon] table.
type BANKONConfig struct {
	Open        bool              `toml:"open"`
	Operators   []string          `toml:"operators"`
	Price       string            `toml:"price"`
	MintPrices  map[string]string `toml:"mint_prices"`
	PayTo       string            `toml:"pay_to"`
	Facilitator string            `toml:"facilitator"`
}

var bankonForms = map[string]string{
	"bankon.open":        "true or false",
	"bankon.operators":   "a list of addresses in quotes, each 0x and 40 hex digits",
	"bankon.price":       `dollars in quotes, like "0.02", with at most six decimals`,
	"bankon.mint_prices": `a table of dollars in quotes for "base" and "algorand", like { base = "0.05" }`,
	"bankon.pay_to":      "an address in quotes, 0x and 40 hex digits that are not all zero",
	"bankon.facilitator": "a URL in quotes that begins with https:// or http://",
}

func (c BANKONConfig) check() error {
	_, err := c.policy()
	if err == nil {
		_, err = c.till()
	}
	return err
}

func (c BANKONConfig) policy() (p provision.Policy, err error) {
	p = provision.Policy{Open: c.Open, MintPrices: map[string]x402.Amount{}}
	for _, text := range c.Operators {
		operator, err := identity.ParseAddress(text)
		if err != nil {
			return p, &settingError{"bankon.operators", text}
		}
		p.Operators = append(p.Operators, operator)
	}
	if p.Fee, err = x402.ParseDollars(c.Price); err != nil && c.Price != "" {
		return p, &settingError{"bankon.price", c.Price}
	}
	for _, name := range slices.Sorted(maps.Keys(c.MintPrices)) {
		if name != minting.Base && name != minting.Algorand {
			return p, &settingError{"bankon.mint_prices", name}
		}
		if p.MintPrices[name], err = x402.ParseDollars(c.MintPrices[name]); err != nil {
			return p, &settingError{"bankon.mint_prices", c.MintPrices[name]}
		}
	}
	return p, nil
}

// till returns the parts of a till that the settings alone give.
func (c BANKONConfig) till() (t provision.Till, err error) {
	if t.PayTo, _ = identity.ParseAddress(c.PayTo); c.PayTo != "" && t.PayTo == (identity.Address{}) {
		return t, &settingError{"bankon.pay_to", c.PayTo}
	}
	if c.Facilitator != "" {
		if t.Facilitator, err = x402.NewFacilitator(c.Facilitator); err != nil {
			return t, &settingError{"bankon.facilitator", "(not shown, as it may hold a password)"}
		}
	}
	return t, nil
}

// openTill completes the till from the chain that takes payments. It returns nil
// if there is none and nothing has a price.
func (c BANKONConfig) openTill(m *minting.Minting, policy provision.Policy) (*provision.Till, error) {
	evm, configured := m.EVM(minting.Base)
	var lack error
	switch {
	case !configured:
		lack = errors.New("[bankon] has a price, so it needs network and rpc_url in [chains.base]")
	case evm.Network.Mainnet && evm.Network.USDC.Address == identity.Address{}:
		lack = fmt.Errorf(`[bankon] has a price, and the node knows no USDC on %s; use the network "base" or "base-sepolia"`, evm.Network.Name)
	}
	if lack != nil {
		if policy.Priced() {
			return nil, lack
		}
		return nil, nil
	}
	t, err := c.till()
	t.Chain, t.Calls, t.GasKey, t.PayTo = minting.Base, m.Queue(), evm.Key, cmp.Or(t.PayTo, evm.Address)
	t.Ledger = x402.Ledger{Client: evm.Client, Network: x402.NetworkOf(evm.Network.ChainID)}
	return &t, err
}

func (n *Node) startBANKON(routes *api.Options) (err error) {
	c, m := n.options.Config.BANKON, routes.Chains.Minting
	o := provision.Options{
		Store: n.journal, Registry: n.registry, Vault: routes.Secrets.Store, Minter: m,
		Mesh: n.journal.Genesis().MeshID().String(), Home: n.journal.Self().String(), NodeKey: n.key,
		Logger: n.options.Logger, Metrics: n.metrics,
	}
	if o.Policy, err = c.policy(); err != nil {
		return err
	}
	if o.Till, err = c.openTill(m, o.Policy); err != nil {
		return err
	}
	if evm, ok := m.EVM(minting.Base); ok {
		o.Accounts = evm.Client
	}
	desk := provision.Open(o)
	routes.BANKON.Desk = desk
	m.Observe("bankon", desk.Observe)
	n.onClose(func() error {
		desk.Close()
		return nil
	})
	// An offline node has no chains, and would take its orders for undeliverable.
	if n.options.Offline {
		return nil
	}
	return desk.Resume()
}
