// Package minting joins the chain queue to the registry. It mints the tokens of
// this node's agents, publishes them to the mesh, and burns them when an agent
// ends.
//
// Invariants:
//
//   - A token is published only once it is in a block, and the claim follows it
//     from then on, backwards too.
//   - Every record about this node's agents is looked at once, under a durable
//     cursor, so no end is missed however long the node was down.
//   - Nothing here waits for a chain on the way to starting or to resolving.
package minting

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/idmesh/idmesh/chain"
	"github.com/idmesh/idmesh/chain/algorand"
	"github.com/idmesh/idmesh/node/internal/registry"
	"github.com/idmesh/idmesh/node/internal/secrets"
	"github.com/idmesh/idmesh/p2p/journal"
)

// The names under which a node knows its chains.
const (
	Base     = "base"
	Algorand = "algorand"
)

func exists(name string) bool { return name == Base || name == Algorand }

// Options are the arguments of [Open].
type Options struct {
	Journal  *journal.Journal
	Registry *registry.Registry
	Secrets  *secrets.Store
	// Each is nil unless that chain is configured.
	Base     *EVMOptions
	Algorand *AlgorandOptions
	// LocalURL stands in for the node's public URL while it has none.
	LocalURL func() string
	Poll     time.Duration
	Logger   *slog.Logger
	Metrics  prometheus.Registerer
}

// Minting is safe for concurrent use.
type Minting struct {
	journal  *journal.Journal
	registry *registry.Registry
	secrets  *secrets.Store
	localURL func() string
	log      *slog.Logger

	queue     *chain.Queue
	writes    *writeCounts // of the queue's store
	catalog   *algorand.Catalog
	backends  map[string]chain.Backend
	names     []string // of backends, in order
	observers map[string]chain.Observer
	recheck   func() error // acts once in a run
}

// Open reads the queue and contacts no chain. The caller then runs [Minting.Run].
func Open(o Options) (m *Minting, err error) {
	m = &Minting{
		journal: o.Journal, registry: o.Registry, secrets: o.Secrets, localURL: o.LocalURL, log: o.Logger,
		backends: map[string]chain.Backend{}, observers: map[string]chain.Observer{}, writes: new(writeCounts),
	}
	if o.Base != nil {
		if m.backends[Base], err = openEVM(o.Journal, *o.Base); err != nil {
			return nil, err
		}
	}
	if o.Algorand != nil {
		if m.backends[Algorand], err = m.openLedger(*o.Algorand); err != nil {
			return nil, err
		}
	}
	m.names = slices.Sorted(maps.Keys(m.backends))
	m.queue, err = chain.Open(chain.Config{
		Store: store{o.Journal, m.writes}, Chains: m.backends, Poll: o.Poll, Log: o.Logger, Metrics: o.Metrics,
		Observers: map[string]chain.Observer{"mesh": m.publish, "parts": m.tellParts},
	})
	m.recheck = sync.OnceValue(m.queue.Recheck)
	m.catalog = algorand.NewCatalog(m.queue, Algorand)
	return m, err
}

// Queue returns the queue, for calls and for waiting. Mints go through [Minting.Mint].
func (m *Minting) Queue() *chain.Queue { return m.queue }

// Configured reports whether tokens can be minted on a chain.
func (m *Minting) Configured(name string) bool { return m.queue.Supports(name, chain.KindMint) }

// Observe has another part of the node told of every change of a job. It must be
// called before [Minting.Run]. Such parts share one place in the queue's news,
// so when one returns an error, the others hear of that change again too.
func (m *Minting) Observe(name string, observer chain.Observer) { m.observers[name] = observer }

func (m *Minting) tellParts(ctx context.Context, job chain.Job) (refusals error) {
	for name, observer := range m.observers {
		if err := observer(ctx, job); err != nil {
			refusals = errors.Join(refusals, fmt.Errorf("%s: %w", name, err))
		}
	}
	return refusals
}

// Run works until ctx ends. It returns an error only if the disk has failed.
func (m *Minting) Run(ctx context.Context) error {
	ctx, stop := context.WithCancel(ctx)
	var following sync.WaitGroup
	defer following.Wait()
	defer stop()

	// What happened while the node was down comes first: it may cancel a mint,
	// or show that the queue is older than the chains.
	caughtUp := make(chan struct{})
	following.Go(func() { m.follow(ctx, sync.OnceFunc(func() { close(caughtUp) })) })
	select {
	case <-caughtUp:
	case <-ctx.Done():
	}
	return m.queue.Run(ctx)
}

// Close releases the connections to the chains.
func (m *Minting) Close() {
	if e, ok := m.EVM(Base); ok {
		e.Client.Close()
	}
	if l, ok := m.backends[Algorand].(*ledger); ok {
		l.client.Close()
	}
}
