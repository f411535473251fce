// Package witness makes receipts, and co-signs those that other members make. It
// writes nothing.
package witness

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"golang.org/x/time/rate"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/internal/receipt"
	"github.com/idmesh/idmesh/node/internal/registry"
	"github.com/idmesh/idmesh/p2p"
	"github.com/idmesh/idmesh/p2p/journal"
)

const (
	// maxSkew is how far a receipt's time may be from a signer's clock.
	maxSkew = 30 * time.Second
	// collectTimeout bounds the wait for all witnesses together.
	collectTimeout = 5 * time.Second
	// spareWitnesses are asked beyond the need, so that a silent member costs no time.
	spareWitnesses = 2
	// maxCollecting receipts are made at once. A member serves a peer only a few streams,
	// which its catch-up needs too.
	maxCollecting = 4
	// These are receipts a second, for all callers with an API key and all without.
	keyedRate, strangerRate = 50, 10
)

// The kinds of refusal, besides the registry's.
var (
	ErrNotActive = errors.New("only an active key gets a receipt")
	ErrTooFew    = errors.New("too few witnesses")
	ErrTooMany   = errors.New("too many receipts are being asked for")
)

// Options are the arguments of [New].
type Options struct {
	Journal  *journal.Journal
	Mesh     *p2p.Mesh
	Registry *registry.Registry
	NodeKey  *identity.PrivateKey
	MeshID   string
	Now      func() time.Time
}

// Witness is safe for concurrent use.
type Witness struct {
	Options
	keyed, strangers *rate.Limiter
	collecting       chan struct{}
}

// New returns a witness. Give its [Witness.Cosign] to [p2p.Mesh.ServeWitness].
func New(o Options) *Witness {
	return &Witness{o, rate.NewLimiter(keyedRate, 2*keyedRate), rate.NewLimiter(strangerRate, 2*strangerRate), make(chan struct{}, maxCollecting)}
}

// Cosign signs a statement if this node's own copy of the mesh and its own clock
// agree with every line.
func (w *Witness) Cosign(ctx context.Context, text string) (signature []byte, _ error) {
	s, err := receipt.Parse(text)
	if err != nil {
		return nil, err
	}
	return w.sign(ctx, s)
}

func (w *Witness) sign(ctx context.Context, s receipt.Statement) (signature []byte, _ error) {
	if s.Mesh != w.MeshID {
		return nil, errors.New("the receipt is of another mesh")
	}
	if skew := w.Now().Sub(s.Time).Abs(); skew > maxSkew {
		return nil, fmt.Errorf("the receipt's time is %s from this node's clock, and the limit is %s", skew.Round(time.Second), maxSkew)
	}
	if w.Mesh.Loss() != nil {
		return nil, fmt.Errorf("%w: this node may lack part of its own log", registry.ErrStale)
	}
	if !w.Mesh.CaughtUp() { // what it missed while it was stopped may revoke the key
		if err := w.Mesh.Ask(ctx, w.Mesh.CaughtUp); err != nil {
			return nil, err
		}
	}
	holders, err := w.Registry.Holders(ctx, s.Key, registry.AnyAge)
	if err != nil {
		return nil, err
	}
	if !slices.ContainsFunc(holders.Active, func(a registry.Agent) bool { return a.ID == s.Agent && a.Home.ID == s.Home && a.Handle == s.Handle }) {
		return nil, fmt.Errorf("%w, and this is not that of %s; its status is %s", ErrNotActive, s.Handle, holders.Status)
	}
	return receipt.Sign(w.NodeKey, s), nil
}
