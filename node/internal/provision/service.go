// Package provision is the life of a BANKON order: challenge, payment, wallet,
// mint and refund.
//
// What a [Service] keeps, whatever crashes or times out:
//
//   - No money moves before the operator, the name and the payment are checked
//     and the order is on disk.
//   - A payment belongs to one order for ever, and an order gives one wallet.
//   - The wallet, its vault entries and the order's completion are one commit.
//   - Money that arrives is served or refunded, never both and never neither.
//   - A private key leaves at most once, and only after that is on disk.
package provision

import (
	"cmp"
	"context"
	"crypto/hmac"
	"crypto/sha256"
	"hash/maphash"
	"log/slog"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/idmesh/idmesh/chain/base"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node/internal/registry"
	"github.com/idmesh/idmesh/node/internal/secrets"
	"github.com/idmesh/idmesh/p2p/journal"
)

// Store is what a service needs of the journal.
type Store interface {
	Read(func(*journal.Snapshot) error) error
	Append([]journal.Record, ...journal.Change) error
}

// Registry is what a service needs of package registry.
type Registry interface {
	Local(identity.AgentID) (registry.Agent, error)
	RegisterWallet(identity.AgentID, *identity.PrivateKey, identity.Address, ...journal.Change) (registry.Agent, error)
	RevokeWallet(context.Context, identity.Query, []byte) (registry.Agent, error)
	End(identity.AgentID, string) (registry.Agent, error)
	Apply(registry.Application, bool) (registry.Challenge, error)
}

// Minter is what a service needs of package minting. Mint may be repeated.
type Minter interface {
	Configured(chain string) bool
	Mint(agent identity.AgentID, chain string, capabilities uint64) error
}

// Options are the arguments of [Open].
type Options struct {
	Store    Store
	Registry Registry
	Vault    *secrets.Store
	Minter   Minter
	// Mesh and Home are the ids of the mesh and of this node.
	Mesh, Home string
	// NodeKey is the root of the secret behind challenges and links.
	NodeKey *identity.PrivateKey
	Policy  Policy
	// Accounts checks the signatures of multisig operators. It may be nil.
	Accounts *base.Client
	// Payee takes payments. It may be nil if Policy has no price.
	Payee *Payee

	Logger         *slog.Logger          // nil discards
	Metrics        prometheus.Registerer // may be nil
	Now            func() time.Time      // nil is time.Now
	Poll, Patience time.Duration         // zero is the default
}

// Service provisions agents. It is safe for concurrent use.
type Service struct {
	o       Options
	secret  []byte
	backlog backlog
	// An order is written only under its agent's lock. A new one also holds its
	// payment's, taken second.
	agents, payments locks

	ctx     context.Context // ends at Close
	stop    context.CancelFunc
	workers sync.WaitGroup

	mu        sync.Mutex
	working   map[string]bool  // by order; true asks for another pass
	unsettled map[string]claim // by order
	heldUp    map[string]error // by order: why its last step failed
	changed   chan struct{}    // closed and replaced by each write
}

// Open returns a service. The caller then passes the chain queue's news to
// [Service.Observe], and calls [Service.Resume] once the queue takes jobs.
func Open(o Options) *Service {
	o.Logger = cmp.Or(o.Logger, slog.New(slog.DiscardHandler))
	o.Poll, o.Patience = cmp.Or(o.Poll, defaultPoll), cmp.Or(o.Patience, defaultPatience)
	if o.Now == nil {
		o.Now = time.Now
	}
	root := o.NodeKey.Secret()
	defer clear(root)
	s := &Service{
		o: o, secret: mac(root, "idmesh-bankon:1"), backlog: backlog{orders: map[string]orderProgress{}},
		working: map[string]bool{}, unsettled: map[string]claim{}, heldUp: map[string]error{}, changed: make(chan struct{}),
	}
	if o.Metrics != nil {
		o.Metrics.MustRegister(&s.backlog)
	}
	s.ctx, s.stop = context.WithCancel(context.Background())
	return s
}

// Close stops work on orders. The next [Service.Resume] takes it up again.
func (s *Service) Close() {
	s.mu.Lock()
	s.stop()
	s.mu.Unlock()
	s.workers.Wait()
}

// mac separates its parts by a zero byte, which only the last may hold.
func mac(key []byte, parts ...string) []byte {
	h := hmac.New(sha256.New, key)
	for _, part := range parts {
		h.Write(append([]byte(part), 0))
	}
	return h.Sum(nil)
}

type locks [256]sync.Mutex

var lockSeed = maphash.MakeSeed()

func (ls *locks) hold(name string) (release func()) {
	l := &ls[maphash.String(lockSeed, name)%uint64(len(ls))]
	l.Lock()
	return l.Unlock
}
