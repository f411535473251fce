package minting

import (
	"context"
	"fmt"

	"github.com/idmesh/idmesh/chain/base"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node/wire"
)

// withContracts returns a chain on which there can be an IDNFT.
func (m *Minting) withContracts(name string) (*EVM, error) {
	if e, ok := m.EVM(name); ok {
		return e, nil
	}
	if name == Algorand {
		return nil, fmt.Errorf("%w; on Algorand each token is an asset of its own", ErrUnsupported)
	}
	return nil, m.notConfigured(name)
}

// Deploy creates an IDNFT, remembers it, and mints on it from now on. An earlier
// deployment that was not seen through is taken up, so there is never a second.
func (m *Minting) Deploy(ctx context.Context, name string, confirmed bool) (wire.ContractChange, error) {
	e, err := m.withContracts(name)
	if err != nil {
		return wire.ContractChange{}, err
	}
	e.changing.Lock()
	defer e.changing.Unlock()
	if contract := e.Account().Contract; contract != "" {
		return wire.ContractChange{}, fmt.Errorf("%w, at %s", ErrDeployed, contract)
	}
	if e.Network.Mainnet && !confirmed {
		return wire.ContractChange{}, fmt.Errorf("%s: %w", e.Network.Name, ErrUnconfirmed)
	}
	ctx, cancel := context.WithTimeout(ctx, transactTimeout)
	defer cancel()
	txHash, err := e.deploy(ctx)
	return e.changed(name, e.Address, txHash), err
}

func (e *EVM) deploy(ctx context.Context) (txHash string, err error) {
	earlier, err := e.deployment()
	if err != nil {
		return "", err
	}
	var unsaved error
	contract, txHash, err := e.backend.Load().DeployOnce(ctx, earlier.Contract, func(contract identity.Address) error {
		unsaved = e.remember(deployment{Contract: contract, Pending: true})
		return unsaved
	})
	switch {
	case unsaved != nil:
		return "", unsaved
	case err != nil:
		return txHash, fmt.Errorf("%w: %w", ErrChain, err)
	}
	return txHash, e.remember(deployment{Contract: contract})
}

// Grant lets another node's gas key mint on the contract that this node deployed.
func (m *Minting) Grant(ctx context.Context, name string, minter identity.Address) (wire.ContractChange, error) {
	return m.changeRole(ctx, name, minter, (*base.Backend).GrantMinter)
}

// Revoke undoes [Minting.Grant].
func (m *Minting) Revoke(ctx context.Context, name string, minter identity.Address) (wire.ContractChange, error) {
	return m.changeRole(ctx, name, minter, (*base.Backend).RevokeMinter)
}

type roleChange func(*base.Backend, context.Context, identity.Address) (txHash string, err error)

func (m *Minting) changeRole(ctx context.Context, name string, minter identity.Address, change roleChange) (wire.ContractChange, error) {
	e, err := m.withContracts(name)
	if err != nil {
		return wire.ContractChange{}, err
	}
	if !m.Configured(name) {
		return wire.ContractChange{}, m.notConfigured(name)
	}
	e.changing.Lock()
	defer e.changing.Unlock()
	ctx, cancel := context.WithTimeout(ctx, transactTimeout)
	defer cancel()
	txHash, err := change(e.backend.Load(), ctx, minter)
	if err != nil {
		err = fmt.Errorf("%w: %w", ErrChain, err)
	}
	return e.changed(name, minter, txHash), err
}

func (e *EVM) changed(name string, minter identity.Address, txHash string) wire.ContractChange {
	return wire.ContractChange{Chain: name, Network: e.Network.CAIP2(), Contract: e.Account().Contract, Minter: minter.String(), TxHash: txHash}
}
