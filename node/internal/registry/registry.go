// Package registry turns records into facts, and facts into answers.
//
// Its files are in three layers:
//
//   - record*.go check one record each and give its facts (facts.go), and kinds.go
//     is the table of them all;
//   - reading.go gathers the facts about a key or agent, for package status to judge;
//   - the methods of [Registry] answer callers and write this node's records.
package registry

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/p2p/journal"
)

// Mesh is what the registry needs of the network; see package p2p.
type Mesh interface {
	AsOf(v *journal.View, origin peer.ID) time.Time
	Behind() bool
	Ask(ctx context.Context, satisfied func() bool) error
}

// Options are the arguments of [Open].
type Options struct {
	Journal *journal.Journal // opened with an [Indexer]
	Mesh    Mesh
	Issuer  *identity.PrivateKey
	Name    string           // of this node, for its own entry in the trust list
	KeyLife KeyLife          // binds every signing key that is registered here
	Logger  *slog.Logger     // nil discards
	Now     func() time.Time // nil is time.Now
}

// Registry is safe for concurrent use.
type Registry struct {
	journal *journal.Journal
	mesh    Mesh
	meshID  string
	indexer Indexer
	name    string
	keyLife KeyLife
	log     *slog.Logger
	clock   func() time.Time

	issuers  atomic.Pointer[issuerKeys]
	proving  sync.Mutex    // orders proofs of the issuer key
	reissued chan struct{} // tells Run that the issuer key has changed
	// signing is held for reading from the signing of an anchor until it is stored, and
	// for writing to replace the issuer key.
	signing  sync.RWMutex
	follower follower

	// hasUnpublished spares most nodes a look into unpublishedTable on each read.
	hasUnpublished atomic.Bool
	issuerCache    atomic.Pointer[issuerCache]
	ejectorList    atomic.Pointer[ejectorList]

	voiding Voiding // nil until [Registry.OnRevoke]

	replays  replays
	lastFeed atomic.Pointer[sharedFeed]

	locks      locks
	challenges challenges
	trust      atomic.Pointer[trustList]
	trusting   sync.Mutex // orders changes of trust

	trustChanged atomic.Pointer[chan struct{}] // see [Registry.TrustChanged]
}

// Open returns the registry over a journal. The caller then runs [Registry.Run].
func Open(o Options) (*Registry, error) {
	r := &Registry{
		journal: o.Journal, mesh: o.Mesh, meshID: o.Journal.Genesis().MeshID().String(), name: o.Name, keyLife: o.KeyLife,
		log: cmp.Or(o.Logger, slog.New(slog.DiscardHandler)), clock: o.Now, reissued: make(chan struct{}, 1),
	}
	r.follower.wake = make(chan struct{}, 1)
	r.indexer = NewIndexer(o.Journal.Genesis().MeshID())
	if r.clock == nil {
		r.clock = time.Now
	}
	r.issuers.Store(&issuerKeys{o.Issuer})
	if err := errors.Join(r.loadTrust(), r.findUnpublished()); err != nil {
		return nil, err
	}
	_, err := r.proveIssuer()
	return r, err
}

// now has the precision of a stored time, so that a write's answer equals a
// later read's.
func (r *Registry) now() time.Time { return r.clock().UTC().Truncate(time.Millisecond) }

// read answers from what this node holds.
func read[T any](r *Registry, answer func(*reading) (T, error)) (T, error) {
	var result T
	err := r.journal.Read(func(s *journal.Snapshot) (err error) {
		rd := &reading{Snapshot: s, registry: r, now: r.now()}
		result, err = answer(rd)
		return rd.explain(err)
	})
	return result, err
}

// local returns an entry of one of the node's own tables, or zero.
func local[T any](r *Registry, table journal.Table, key string) (T, error) {
	return read(r, func(rd *reading) (T, error) {
		value, _ := journal.Get[T](rd.Snapshot, table, key)
		return value, nil
	})
}

// find is read, but asks the mesh before it gives [ErrNotFound] or [ErrStale].
func find[T any](ctx context.Context, r *Registry, answer func(*reading) (T, error)) (T, error) {
	result, err := read(r, answer)
	settled := func() bool { return !errors.Is(err, ErrNotFound) && !errors.Is(err, ErrStale) }
	if settled() {
		return result, err
	}
	askErr := r.mesh.Ask(ctx, func() bool {
		result, err = read(r, answer)
		return settled()
	})
	if askErr != nil && errors.Is(err, ErrNotFound) {
		return result, askErr
	}
	return result, err
}
