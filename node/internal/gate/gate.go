// Package gate lets through only the requests that a node admits to one of its
// services, and ends them when their agent loses access. It is the part that
// `idmesh gate` and package guard share, and it links neither libp2p nor Badger.
//
// Call [Start], put [Gate.Wrap] around a handler, which finds its caller with
// [CallOf], and end with [Gate.Close].
//
// The gate decides nothing itself. It asks the node's /v1/check, and keeps a yes
// until a time that the node names, or until /v1/watch tells of a change that could
// end it. The requests that are still open are then put to the node again.
package gate

import (
	"context"
	"fmt"
	"log/slog"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/idmesh/idmesh/node/client"
	"github.com/idmesh/idmesh/node/wire"
)

// Options are the arguments of [Start].
type Options struct {
	// Node returns a client of the node. It is called again whenever the watch is
	// lost, since a node that restarts can have a new port and key.
	Node func() (*client.Client, error)
	// Service is the name of one of the node's services.
	Service string
	// Scope, if set, is required of every caller.
	Scope string
	// MaxOpen bounds the requests that are being served. Zero means [DefaultMaxOpen].
	MaxOpen int
	// Refused, if set, is told of each request that the gate refuses.
	Refused func(*http.Request, *Refusal)
	Logger  *slog.Logger
}

// Gate is safe for concurrent use.
type Gate struct {
	options  Options
	node     atomic.Pointer[client.Client]
	resource atomic.Pointer[resource]

	changes changeLog
	kept    *lru.Cache[string, *decision] // by token
	open    openCalls

	// Rechecks have turns of their own, so that a flood of new requests cannot keep
	// a revoked agent's stream open.
	checkTurns, recheckTurns chan struct{}
	asked                    atomic.Uint64

	// These wake [Gate.reviewOpenCalls] and [Gate.followResource].
	callsChanged, resourceChanged signal

	stop    context.CancelFunc
	workers sync.WaitGroup
}

// Start returns once the node has described the service and the watch is in place.
// ctx bounds only that wait.
func Start(ctx context.Context, o Options) (*Gate, error) {
	node, err := o.Node()
	if err != nil {
		return nil, err
	}
	g := newGate(o, node)
	ctx, cancel := context.WithTimeout(ctx, startTimeout)
	defer cancel()
	if err := g.fetchResource(ctx); err != nil {
		return nil, fmt.Errorf("asking for the service %q: %w", o.Service, err)
	}

	running, stop := context.WithCancel(context.WithoutCancel(ctx))
	g.stop = stop
	watching := make(chan error, 1)
	g.workers.Go(func() { g.followChanges(running, watching) })
	g.workers.Go(func() { g.followResource(running) })
	g.workers.Go(func() { g.reviewOpenCalls(running) })
	select {
	case err = <-watching:
	case <-ctx.Done():
		err = ctx.Err()
	}
	if err != nil {
		g.Close()
		return nil, fmt.Errorf("watching the node for revocations: %w", err)
	}
	return g, nil
}

func newGate(o Options, node *client.Client) *Gate {
	if o.MaxOpen == 0 {
		o.MaxOpen = DefaultMaxOpen
	}
	g := &Gate{
		options:    o,
		open:       openCalls{limit: o.MaxOpen, byAgent: map[string]usage{}},
		checkTurns: make(chan struct{}, maxChecks), recheckTurns: make(chan struct{}, maxRechecks),
		callsChanged: newSignal(), resourceChanged: newSignal(),
	}
	g.kept, _ = lru.New[string, *decision](maxKept) // fails only on a size below 1
	g.node.Store(node)
	return g
}

// Close ends the open calls, and refuses later ones.
func (g *Gate) Close() {
	g.open.close()
	g.stop()
	g.workers.Wait()
}

// Wrap passes on the requests that the node admits, and refuses the others. It
// answers for the service's RFC 9728 metadata itself.
//
// The context of a request that was passed on ends when its agent loses access.
// Its cause is then a [*Refusal].
func (g *Gate) Wrap(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		var refusal *Refusal
		if strings.HasPrefix(r.URL.Path, wire.ProtectedResourcePath) {
			refusal = g.serveMetadata(w, r)
		} else {
			refusal = g.serve(w, r, next)
		}
		if refusal != nil {
			g.Refuse(w, r, refusal)
		}
	})
}

func (g *Gate) serve(w http.ResponseWriter, r *http.Request, next http.Handler) *Refusal {
	began := time.Now()
	d, refusal := g.decide(r, began)
	if refusal != nil {
		return refusal
	}
	call, ctx := newCall(w, r, d, began)
	defer call.cancel(nil)
	if refusal := g.open.add(call); refusal != nil {
		return refusal
	}
	defer g.open.remove(call)
	// A review that ran since the decision was made did not see this call.
	if g.changes.affects(d) {
		g.callsChanged.raise()
	}
	r = r.WithContext(ctx)
	if d.Credential != wire.CredentialToken {
		if refusal := g.verifyBody(r, call); refusal != nil {
			return refusal
		}
	}
	next.ServeHTTP(w, r)
	return nil
}

// Stats is the state of a gate.
type Stats struct {
	// Watching is false while the gate cannot hear of changes, and so keeps nothing.
	Watching bool
	// Open counts the requests being served, and Kept the decisions in memory.
	Open, Kept int
	// Asked counts the checks and rechecks that have been sent to the node.
	Asked uint64
}

// Stats returns the gate's state now.
func (g *Gate) Stats() Stats {
	return Stats{g.changes.watching.Load(), g.open.count(), g.kept.Len(), g.asked.Load()}
}

// signal wakes one goroutine. Those raised while it is busy count as one.
type signal chan struct{}

func newSignal() signal { return make(signal, 1) }

func (s signal) raise() {
	select {
	case s <- struct{}{}:
	default:
	}
}
