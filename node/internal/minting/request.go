package minting

import (
	"cmp"
	"context"
	"fmt"

	"github.com/idmesh/idmesh/chain"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node/internal/registry"
)

// Request is [Minting.Mint] for someone who wants to know how far the mint has
// come. With retry, one that has failed is queued again. The error may also wrap
// [ErrMoved].
func (m *Minting) Request(ctx context.Context, agent identity.AgentID, name string, capabilities uint64, retry bool) (chain.Job, error) {
	a, err := m.registry.Local(agent)
	if err != nil {
		return chain.Job{}, err
	}
	key := chain.MintKey(agent)
	earlier, err := m.job(name, key)
	if err := cmp.Or(err, m.moved(a, name, earlier)); err != nil {
		return chain.Job{}, err
	}
	if retry && earlier.Status == chain.Failed {
		if err := mintable(a); err != nil {
			return chain.Job{}, err
		}
		return m.queue.Retry(name, key)
	}
	if err := m.Mint(agent, name, capabilities); err != nil {
		return chain.Job{}, err
	}
	m.noticeBurn(ctx, earlier)
	return m.queue.Job(name, key)
}

// moved refuses to pass off a token on another network or contract as one on
// those that the chain's name stands for now. The mint may be zero.
func (m *Minting) moved(a registry.Agent, name string, mint chain.Job) error {
	backend := m.backends[name]
	if backend == nil || mint.Status == chain.Failed {
		return nil
	}
	// A restored store may have forgotten the mint, or the contract, of a claim.
	there, here := cmp.Or(mint.Account, accountOf(claimOn(a, name))), backend.Account()
	if there.Network == "" || there.Network == here.Network && there.Contract == cmp.Or(here.Contract, there.Contract) {
		return nil
	}
	return fmt.Errorf("%w: that of %s is on %s, but %s is now %s; mint for a new agent, or configure the former again",
		ErrMoved, a.ID, place(there), name, place(here))
}

func place(at chain.Account) string {
	if at.Contract == "" {
		return at.Network
	}
	return at.Network + " (contract " + at.Contract + ")"
}

// noticeBurn looks whether the holder of a finished mint's token has burned it
// on the contract, and if so ends the mint, which publishes that. If the chain
// does not answer, the mint stands.
func (m *Minting) noticeBurn(ctx context.Context, mint chain.Job) (burned bool) {
	e, ok := m.EVM(mint.Chain)
	if !ok || mint.Status != chain.Final || mint.Account != e.Account() {
		return false
	}
	ctx, cancel := context.WithTimeout(ctx, glanceTimeout)
	defer cancel()
	burned, err := e.backend.Load().Burned(ctx, mint.Agent)
	return err == nil && burned && m.queue.Burned(mint.Chain, mint.Agent) == nil
}
