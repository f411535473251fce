package node

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"net/http"
	"slices"

	"github.com/idmesh/idmesh/chain/x402"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/usertext"
	"github.com/idmesh/idmesh/node/internal/minting"
	"github.com/idmesh/idmesh/node/internal/provision"
	"github.com/idmesh/idmesh/node/internal/secrets"
)

// BANKONConfig is the [bankon] table.
type BANKONConfig struct {
	Open        bool              `toml:"open"`
	Operators   []string          `toml:"operators"`
	Price       string            `toml:"price"`
	MintPrices  map[string]string `toml:"mint_prices"`
	PayTo       string            `toml:"pay_to"`
	Facilitator string            `toml:"facilitator"`
	// FacilitatorKeyFile holds an API key for Coinbase's facilitator.
	FacilitatorKeyFile string `toml:"facilitator_key_file"`
}

var bankonForms = map[string]string{
	"bankon.open":        "true or false",
	"bankon.operators":   "a list of addresses in quotes, each 0x and 40 hex digits",
	"bankon.price":       `dollars in quotes, like "0.02", with at most six decimals`,
	"bankon.mint_prices": `a table of dollars in quotes for "base" and "algorand", like { base = "0.05" }`,
	"bankon.pay_to":      "an address in quotes, 0x and 40 hex digits that are not all zero",
	"bankon.facilitator": "a URL in quotes that begins with https:// or http://",

	"bankon.facilitator_key_file": "a path in quotes",
}

func (c BANKONConfig) check() error {
	_, err := c.policy()
	if err == nil {
		_, err = c.payee(nil)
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

// payee returns the parts of a payee that the settings alone give.
func (c BANKONConfig) payee(authorize func(*http.Request) error) (t provision.Payee, err error) {
	if t.PayTo, _ = identity.ParseAddress(c.PayTo); c.PayTo != "" && t.PayTo == (identity.Address{}) {
		return t, &settingError{"bankon.pay_to", c.PayTo}
	}
	if c.Facilitator != "" {
		if t.Facilitator, err = x402.NewAuthorizedFacilitator(c.Facilitator, authorize); err != nil {
			return t, &settingError{"bankon.facilitator", "(not shown, as it may hold a password)"}
		}
	}
	return t, nil
}

// openPayee completes the payee from the chain that takes payments. It returns nil
// if there is none and nothing has a price.
func (c BANKONConfig) openPayee(home string, m *minting.Minting, policy provision.Policy) (*provision.Payee, error) {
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
	key, err := c.facilitatorKey(home)
	if err != nil {
		return nil, err
	}
	var authorize func(*http.Request) error
	if key != nil {
		authorize = key.Authorize
	}
	t, err := c.payee(authorize)
	t.Chain, t.Calls, t.GasKey, t.PayTo = minting.Base, m.Queue(), evm.Key, cmp.Or(t.PayTo, evm.Address)
	t.Ledger = x402.Ledger{Client: evm.Client, Network: x402.NetworkOf(evm.Network.ChainID)}
	return &t, err
}

// facilitatorKey returns nil if there is no facilitator, or no key is given for it.
func (c BANKONConfig) facilitatorKey(home string) (key *provision.CoinbaseKey, err error) {
	const idName, secretName = "IDMESH_FACILITATOR_KEY_ID", "IDMESH_FACILITATOR_KEY_SECRET"
	switch id, secret := envOr(idName, ""), envOr(secretName, ""); {
	case c.Facilitator == "":
	case id != "" || secret != "":
		if key, err = provision.ParseCoinbaseKey(id, secret); err != nil {
			err = fmt.Errorf("%s and %s: %w", idName, secretName, err)
		}
	case c.FacilitatorKeyFile != "":
		if key, err = readCoinbaseKey(inHome(home, c.FacilitatorKeyFile)); err != nil {
			err = fmt.Errorf("bankon.facilitator_key_file cannot be used: %w", err)
		}
	}
	return key, err
}

// readCoinbaseKey leaves the path out of its errors, as it may be a misplaced secret.
func readCoinbaseKey(path string) (*provision.CoinbaseKey, error) {
	const maxSize = 64 << 10
	data, err := usertext.ReadFile(path, maxSize)
	if failure, ok := errors.AsType[*fs.PathError](err); ok {
		err = failure.Err
	}
	if err == nil {
		data, err = usertext.Decode(data)
	}
	if err != nil {
		return nil, err
	}
	return provision.ParseCoinbaseKeyFile(data)
}

func (n *Node) startBANKON(agentSecrets *secrets.Store, m *minting.Minting) (_ *provision.Service, err error) {
	c := n.options.Config.BANKON
	o := provision.Options{
		Store: n.journal, Registry: n.registry, Vault: agentSecrets, Minter: m,
		Mesh: n.journal.Genesis().MeshID().String(), Home: n.journal.Self().String(), NodeKey: n.key,
		Logger: n.options.Logger, Metrics: n.metrics,
	}
	if o.Policy, err = c.policy(); err != nil {
		return nil, err
	}
	if o.Payee, err = c.openPayee(n.options.Home, m, o.Policy); err != nil {
		return nil, err
	}
	if evm, ok := m.EVM(minting.Base); ok {
		o.Accounts = evm.Client
	}
	service := provision.Open(o)
	m.Observe("bankon", service.Observe)
	n.onClose(func() error {
		service.Close()
		return nil
	})
	// An offline node has no chains, and would take its orders for undeliverable.
	if n.options.Offline {
		return service, nil
	}
	return service, service.Resume()
}
