package guard

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"net/http"
	"slices"

	"github.com/idmesh/idmesh/node/client"
	"github.com/idmesh/idmesh/node/internal/gate"
)

// GateOptions are the arguments of [NewGate].
type GateOptions struct {
	// Node decides, and is trusted to. It needs an API key, of any scope, only if its
	// reads are private.
	Node *client.Client
	// Service names one of the node's services.
	Service string
	// Scope, if set, is required of every caller.
	Scope string
	// Logger is told why the node could not be asked. Nil is slog.Default.
	Logger *slog.Logger
}

// Gate applies the rules of one of a node's services. It is safe for concurrent use.
type Gate struct{ gate *gate.Gate }

// NewGate returns once it is in contact with the node, and ctx bounds only that wait.
// The gate follows the node's changes until it is closed.
func NewGate(ctx context.Context, o GateOptions) (*Gate, error) {
	if o.Node == nil || o.Service == "" {
		return nil, errors.New("a gate needs a node and the name of a service")
	}
	log := cmp.Or(o.Logger, slog.Default())
	g, err := gate.Start(ctx, gate.Options{
		Node:    func() (*client.Client, error) { return o.Node, nil },
		Service: o.Service, Scope: o.Scope, Logger: log,
		Refused: func(r *http.Request, why *gate.Refusal) {
			if why.Cause != nil && r.Context().Err() == nil {
				log.Warn("refusing an agent", "error", why)
			}
		},
	})
	if err != nil {
		return nil, err
	}
	return &Gate{g}, nil
}

// Wrap passes a request on only if the node admits it, and answers others in JSON
// with 401, 403 or 503. Put it around the whole server, since it also answers for
// /.well-known/oauth-protected-resource.
//
// When an agent loses access, the contexts of its requests end, and a second later
// their connections stop working. That holds for a WebSocket too, as long as its
// handler has not returned.
func (g *Gate) Wrap(next http.Handler) http.Handler { return g.gate.Wrap(next) }

// Close ends the requests that are open, and refuses later ones.
func (g *Gate) Close() { g.gate.Close() }

// Caller is who made a request that a [Gate] let in.
type Caller struct {
	// Subject is "agent_id@<home's peer id>", which survives rotations and renames.
	Subject string
	// Handle is "agent_id@node", for people.
	Handle string
	// Key is the DID of the agent's key.
	Key    string
	Scopes []string
	// Actor is the subject of the delegate that acts for the agent, or empty.
	Actor string
}

// CallerFrom returns the caller that [Gate.Wrap] let in, given the request's context.
// The request's own Idmesh-* headers are whatever its sender wrote.
func CallerFrom(ctx context.Context) (Caller, bool) {
	call := gate.CallOf(ctx)
	if call == nil {
		return Caller{}, false
	}
	a := call.Admission()
	return Caller{Subject: a.Subject, Handle: a.Agent, Key: a.Key, Scopes: slices.Clone(a.Scopes), Actor: a.Actor}, true
}
