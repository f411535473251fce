package minting

import (
	"context"

	"github.com/idmesh/idmesh/chain"
	"github.com/idmesh/idmesh/node/wire"
)

// FreshStatus is [Minting.Status] for someone who asks about the chains. It waits
// a moment for those whose last reading is old.
func (m *Minting) FreshStatus(ctx context.Context) []wire.Chain {
	ctx, cancel := context.WithTimeout(ctx, glanceTimeout)
	defer cancel()
	m.queue.Refresh(ctx)
	return m.Status()
}

// Status returns each configured chain as the queue last saw it. It waits for none.
func (m *Minting) Status() []wire.Chain {
	var chains []wire.Chain
	for _, h := range m.queue.Status() {
		c := wire.Chain{
			Name: h.Chain, Network: h.Network, State: m.stateOf(h), Error: h.Error,
			Address: h.Address, Contract: h.Contract, LowFunds: h.Funds.Low, CheckedAt: h.Checked,
			Queued: h.Queued, Submitted: h.Submitted, Confirmed: h.Confirmed, OldestAt: h.Oldest,
		}
		if h.Funds.Amount != nil {
			c.Balance, c.BalanceUnits = h.Funds.String(), h.Funds.Amount.String()
		}
		if m.publicURL() == "" {
			c.Warnings = append(c.Warnings, "the node has no public URL, so new tokens will point to its own address for good; set one with idmesh peer rename --url")
		}
		switch backend := m.backends[h.Chain].(type) {
		case *EVM:
			c.Mainnet = backend.Network.Mainnet
		case *ledger:
			c.Mainnet = backend.network.Mainnet
			if _, err := backend.at(m.Site()); err != nil {
				c.Warnings = append(c.Warnings, "new tokens will have no URL: "+err.Error())
			}
		}
		chains = append(chains, c)
	}
	return chains
}

// stateOf names what the operator should see to first.
func (m *Minting) stateOf(h chain.Health) wire.ChainState {
	switch {
	case h.Funds.Low:
		return wire.ChainNeedsFunds
	case h.Error != "":
		return wire.ChainDelayed
	case h.Checked.IsZero():
		return wire.ChainConnecting
	case !m.Configured(h.Chain):
		return wire.ChainNoContract
	}
	return wire.ChainOK
}
