package minting

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/idmesh/idmesh/chain"
	"github.com/idmesh/idmesh/chain/algorand"
	"github.com/idmesh/idmesh/chain/base"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node/internal/registry"
	"github.com/idmesh/idmesh/node/wire"
)

// Check compares what any agent's home has published about a token with what
// this node's own RPC says. An error means that there is no verdict.
func (m *Minting) Check(ctx context.Context, a registry.Agent, name string) (check wire.TokenCheck, err error) {
	backend, claim := m.backends[name], claimOn(a, name)
	switch {
	case backend == nil:
		return check, m.notConfigured(name)
	case claim.ID == "":
		return check, fmt.Errorf("%w: the home of %s has published no token on %s", registry.ErrNotFound, a.Handle, name)
	case claim.Network != backend.Account().Network:
		return check, fmt.Errorf("the token is on %s, which is %w here", claim.Network, chain.ErrNotConfigured)
	}
	check = wire.TokenCheck{Handle: a.Handle, Claim: toWire(claim)}
	switch backend := backend.(type) {
	case *EVM:
		check.Found, err = backend.find(ctx, a.ID, claim)
		if claim.Contract != backend.Account().Contract {
			check.Warnings = append(check.Warnings, "the contract is not this node's, and could answer anything")
		}
	case *ledger:
		check.Found, err = backend.find(ctx, a.ID, claim)
	}
	if err != nil {
		return check, fmt.Errorf("%w: %w", ErrChain, err)
	}
	if a.Home.ID == m.journal.Self() && check.Found != nil && check.Found.Burned {
		if mint, err := m.job(name, chain.MintKey(a.ID)); err == nil && m.noticeBurn(ctx, mint) {
			claim.Status = string(chain.Burned)
			check.Claim = toWire(claim)
		}
	}
	check.Reason = mismatch(a, claim, check.Found)
	check.Verified = check.Reason == ""
	// The minter is the home's claim too. A proven wallet ties the token to
	// this agent, and failing that only its URI does.
	if t := check.Found; t != nil && t.Address == "" && (a.Home.URL == "" || !strings.HasPrefix(t.URI, strings.TrimSuffix(a.Home.URL, "/")+"/")) {
		check.Warnings = append(check.Warnings, "the token names no wallet and does not point to the home's public URL, so only the home says that its minter is the home's")
	}
	return check, nil
}

// mismatch says how a token, nil if there is none, differs from the claim.
func mismatch(a registry.Agent, claim registry.Token, t *wire.ChainToken) string {
	var wallet, operator string
	if a.Wallet != nil {
		wallet, operator = a.Wallet.Address.String(), a.Wallet.Operator.String()
	}
	burned := chain.Status(claim.Status) == chain.Burned
	switch {
	case t == nil && burned && claim.Chain == Algorand: // a destroyed asset leaves no trace
		return ""
	case t == nil:
		return "the minter has no such token for this agent on the chain"
	case t.TokenID != claim.ID:
		return "the agent's token on the chain is " + t.TokenID
	case t.Burned && !burned:
		return "the token has been burned"
	case !t.Burned && (burned || a.Ended):
		return "the agent has ended, but its token is not burned"
	case t.Address != "" && t.Address != wallet:
		return "the token names a wallet that is not the agent's"
	case t.Address != "" && !t.Burned && t.Holder != operator:
		return "the token is not held by the agent's operator"
	}
	return ""
}

func (e *EVM) find(ctx context.Context, agent identity.AgentID, claim registry.Token) (*wire.ChainToken, error) {
	contract, badContract := identity.ParseAddress(claim.Contract)
	minter, badMinter := identity.ParseAddress(claim.Minter)
	if badContract != nil || badMinter != nil {
		return nil, nil //nolint:nilerr // no token can be at what is no address
	}
	t, err := e.Client.Token(ctx, contract, minter, agent)
	if errors.Is(err, base.ErrNoToken) {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	return &wire.ChainToken{
		TokenID: t.ID.String(), Holder: addressText(t.Operator), Address: addressText(t.Wallet), URI: t.URI,
		CapabilityBitmap: t.Capabilities.String(), Attestors: t.Attestors, Burned: t.Revoked,
	}, nil
}

func (l *ledger) find(ctx context.Context, agent identity.AgentID, claim registry.Token) (*wire.ChainToken, error) {
	minter, err := algorand.ParseAddress(claim.Minter)
	if err != nil {
		return nil, nil //nolint:nilerr // no token can be at what is no address
	}
	t, err := l.client.Token(ctx, minter, agent, claim.ID)
	if errors.Is(err, algorand.ErrNoToken) {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	if !t.Held {
		t.Holder = t.Minter
	}
	return &wire.ChainToken{TokenID: claim.ID, Holder: t.Holder.String(), URI: t.URL}, nil
}
