package minting

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/idmesh/idmesh/chain"
	"github.com/idmesh/idmesh/node/internal/registry"
	"github.com/idmesh/idmesh/node/wire"
)

// Tokens lists an agent's tokens by chain: those that its home has published
// and, if that is this node, those still on their way. This is on the path of
// every look-up, so it reads at most one job for each configured chain.
func (m *Minting) Tokens(a registry.Agent) []wire.Token {
	var tokens []wire.Token
	for _, t := range a.Tokens {
		if a.Home.ID != m.journal.Self() || m.backends[t.Chain] == nil {
			tokens = append(tokens, toWire(t))
		}
	}
	if a.Home.ID != m.journal.Self() {
		return tokens
	}
	for _, name := range m.names {
		t := claimOn(a, name)
		if chain.Status(t.Status) != chain.Burned {
			// If the disk fails, the node stops; until then the claim stands.
			if mint, err := m.queue.Job(name, chain.MintKey(a.ID)); err == nil {
				t = current(t, mint)
			}
		}
		if t.Status != "" {
			tokens = append(tokens, toWire(t))
		}
	}
	slices.SortFunc(tokens, func(x, y wire.Token) int { return cmp.Compare(x.Chain, y.Chain) })
	return tokens
}

func toWire(t registry.Token) wire.Token {
	return wire.Token{
		Chain: t.Chain, Status: t.Status, TokenID: t.ID, TxHash: t.TxHash,
		Network: t.Network, Contract: t.Contract, Minter: t.Minter,
	}
}

// claimOn returns what the home has published about a chain, or zero.
func claimOn(a registry.Agent, name string) registry.Token {
	for _, t := range a.Tokens {
		if t.Chain == name {
			return t
		}
	}
	return registry.Token{}
}

func accountOf(t registry.Token) chain.Account {
	return chain.Account{Network: t.Network, Contract: t.Contract, Address: t.Minter}
}

// current brings a claim, which may be zero, up to date with its mint.
func current(claim registry.Token, mint chain.Job) registry.Token {
	if claim.ID != "" && mint.TokenID == "" && (mint.Recheck || mint.Status == chain.Burned) {
		return claim // the queue may have forgotten the token, and has yet to look
	}
	at := cmp.Or(mint.Account, accountOf(claim))
	t := registry.Token{
		Chain: mint.Chain, Status: string(mint.Status), ID: mint.TokenID, TxHash: mint.TxHash,
		Network: at.Network, Contract: at.Contract, Minter: at.Address,
	}
	if t.ID != "" && t.ID == claim.ID {
		t.TxHash = cmp.Or(t.TxHash, claim.TxHash)
	}
	return t
}

func inBlock(s chain.Status) bool { return s == chain.Confirmed || s == chain.Final }

// publish is the observer that keeps the mesh up to date. It reads the jobs
// afresh, so that news which is late or replayed never takes a claim back.
func (m *Minting) publish(_ context.Context, news chain.Job) error {
	if news.Kind != chain.KindMint && news.Kind != chain.KindBurn {
		return nil
	}
	a, err := m.registry.Local(news.Agent)
	if err != nil {
		return err
	}
	mint, mintErr := m.job(news.Chain, chain.MintKey(a.ID))
	burn, burnErr := m.job(news.Chain, chain.BurnKey(a.ID))
	if err := cmp.Or(mintErr, burnErr); err != nil {
		return err
	}
	claim := claimOn(a, news.Chain)
	t := claim
	if mint.Status != "" && chain.Status(claim.Status) != chain.Burned {
		t = current(claim, mint)
	}
	// A burn that is final with no token has looked, and found none left.
	gone := inBlock(burn.Status) && burn.TokenID != "" || burn.Status == chain.Final && t.ID != ""
	if at := cmp.Or(accountOf(t), burn.Account); gone && at == cmp.Or(burn.Account, at) {
		t.Chain, t.Status, t.ID = burn.Chain, string(chain.Burned), cmp.Or(burn.TokenID, t.ID)
		t.Network, t.Contract, t.Minter = at.Network, at.Contract, at.Address
	}
	status := chain.Status(t.Status)
	made := t.ID != "" && (inBlock(status) || status == chain.Burned)
	if t == claim || !made && claim.Status == "" {
		return nil
	}
	_, err = m.registry.SetToken(a.ID, t, claims.Put(claimKey(a.ID, t.Chain), true))
	return err
}

// job returns zero for a job that does not exist.
func (m *Minting) job(name, key string) (chain.Job, error) {
	job, err := m.queue.Job(name, key)
	if errors.Is(err, chain.ErrNotFound) {
		err = nil
	}
	return job, err
}
