package provision

import (
	"maps"
	"slices"
	"strings"

	"github.com/idmesh/idmesh/chain/x402"
	"github.com/idmesh/idmesh/identity"
)

// Policy says who may provision, and at what price.
//
// An API key or a listed operator never pays. Anyone else pays the price of
// the order; if it has none, they are served only if the service is open. They
// get tokens only on the chains in MintPrices, since a mint spends the node's gas.
type Policy struct {
	Open      bool
	Operators []identity.Address
	// Fee is the price of a wallet, and what a failed mint gives back.
	Fee x402.Amount
	// MintPrices are added for each token, by chain.
	MintPrices map[string]x402.Amount
}

// chains sorts the names that a caller gave into those that this node can mint
// on and the rest, which cost nothing.
func (s *Service) chains(names []string) (configured, unconfigured []string, err error) {
	if len(names) > maxMints {
		return nil, nil, refuse(Invalid, "mint names %d chains; the limit is %d", len(names), maxMints)
	}
	for _, name := range names {
		switch name = strings.ToLower(strings.TrimSpace(name)); {
		case name == "" || len(name) > maxChainName || strings.ContainsFunc(name, func(r rune) bool { return r <= ' ' || r > '~' || r == ',' }):
			return nil, nil, refuse(Invalid, "mint has %.80q, which is not the name of a chain, such as \"base\"", name)
		case slices.Contains(configured, name), slices.Contains(unconfigured, name):
		case s.o.Minter.Configured(name):
			configured = append(configured, name)
		default:
			unconfigured = append(unconfigured, name)
		}
	}
	return configured, unconfigured, nil
}

// Priced reports whether anything costs money.
func (p Policy) Priced() bool { return p.price(slices.Collect(maps.Keys(p.MintPrices))) > 0 }

func (p Policy) price(chains []string) x402.Amount {
	total := p.Fee
	for _, chain := range chains {
		total += p.MintPrices[chain]
	}
	return total
}

// Quote returns the terms of a wallet with tokens on some chains, sold at a URL.
// Their price is zero if it is free.
func (s *Service) Quote(mint []string, resource string) (x402.Terms, error) {
	chains, _, err := s.chains(mint)
	if price := s.o.Policy.price(chains); err == nil && price > 0 {
		return s.o.Payee.terms(price, resource), nil
	}
	return x402.Terms{}, err
}

// due returns what a caller must pay for an order, or refuses it.
func (p Policy) due(o order, trusted bool) (x402.Amount, error) {
	if trusted || slices.Contains(p.Operators, o.Operator) {
		return 0, nil
	}
	price := p.price(o.Mint)
	if price == 0 && !p.Open {
		return 0, refuse(NotAllowed, "the operator %s is not on this node's list; send an API key of an admin or of agent %q, or ask to be listed", o.Operator, o.Agent)
	}
	for _, chain := range o.Mint {
		if _, listed := p.MintPrices[chain]; !listed {
			return 0, refuse(NotAllowed, "this node mints on %s only for API keys and listed operators, as mint_prices in its [bankon] settings "+
				"does not list that chain; leave it out of mint", chain)
		}
	}
	return price, nil
}
