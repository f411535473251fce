package minting

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/idmesh/idmesh/chain"
	"github.com/idmesh/idmesh/chain/base"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/p2p/journal"
)

// EVMOptions configure an EVM chain.
type EVMOptions struct {
	Network base.Network
	RPCURL  string
	Key     *identity.PrivateKey
	// Contract is the IDNFT. Zero means the one that this node has deployed, if any.
	Contract identity.Address
	MaxFee   uint64 // in wei
	Patience time.Duration
}

// EVM is a configured EVM chain. It is the queue's back end, and unlike the one
// that it wraps can gain a contract while the queue runs.
type EVM struct {
	// Client reads the chain and checks the signatures of contract accounts.
	Client  *base.Client
	Network base.Network
	// Address is that of Key, which pays for gas and mints.
	Address identity.Address
	Key     *identity.PrivateKey

	journal  *journal.Journal
	config   base.Config
	backend  atomic.Pointer[base.Backend]
	changing sync.Mutex // held while the contract may change
}

// EVM returns a chain that has an RPC, with a contract or not.
func (m *Minting) EVM(name string) (*EVM, bool) {
	e, ok := m.backends[name].(*EVM)
	return e, ok
}

// deployments maps a network's CAIP-2 id to a deployment.
const deployments journal.Table = "chain-contracts"

type deployment struct {
	Contract identity.Address `cbor:"1,keyasint"`
	// Pending is set until the contract has been seen on the chain.
	Pending bool `cbor:"2,keyasint"`
}

func openEVM(j *journal.Journal, o EVMOptions) (*EVM, error) {
	client, err := base.Dial(o.RPCURL, o.Network.ChainID)
	if err != nil {
		return nil, err
	}
	e := &EVM{
		Client: client, Network: o.Network, Key: o.Key,
		journal: j, config: base.Config{Key: o.Key, MaxFee: o.MaxFee, Patience: o.Patience},
	}
	e.Address, _ = o.Key.Public().Address()
	d, err := e.deployment()
	if err != nil {
		return nil, err
	}
	if o.Contract == (identity.Address{}) && !d.Pending {
		o.Contract = d.Contract
	}
	return e, e.use(o.Contract)
}

func (e *EVM) deployment() (d deployment, err error) {
	err = e.journal.Read(func(s *journal.Snapshot) error {
		d, _ = journal.Get[deployment](s, deployments, e.Network.CAIP2())
		return nil
	})
	return d, err
}

func (e *EVM) use(contract identity.Address) error {
	config := e.config
	config.Contract = contract
	backend, err := base.NewBackend(e.Client, config)
	if err == nil {
		e.backend.Store(backend)
	}
	return err
}

// remember stores a deployment, and mints on it from now on unless it is pending.
func (e *EVM) remember(d deployment) error {
	if err := commit(e.journal, deployments.Put(e.Network.CAIP2(), d)); err != nil || d.Pending {
		return err
	}
	return e.use(d.Contract)
}

// recall takes the contract from one of this node's own claims, if a restore
// has left it without one.
func (e *EVM) recall(claimed chain.Account) error {
	e.changing.Lock()
	defer e.changing.Unlock()
	if here := e.Account(); here.Contract != "" || here.Network != claimed.Network || here.Address != claimed.Address {
		return nil
	}
	contract, err := identity.ParseAddress(claimed.Contract)
	if err != nil {
		return err
	}
	return e.remember(deployment{Contract: contract})
}

// Account implements [chain.Backend].
func (e *EVM) Account() chain.Account { return e.backend.Load().Account() }

// Supports implements [chain.Backend].
func (e *EVM) Supports(kind chain.Kind) bool { return e.backend.Load().Supports(kind) }

// Funds implements [chain.Backend].
func (e *EVM) Funds(ctx context.Context) (chain.Funds, error) { return e.backend.Load().Funds(ctx) }

// Probe implements [chain.Prober].
func (e *EVM) Probe(ctx context.Context) error { return e.backend.Load().Probe(ctx) }

// Advance implements [chain.Backend].
func (e *EVM) Advance(ctx context.Context, r *chain.Round) error {
	return e.backend.Load().Advance(ctx, r)
}
