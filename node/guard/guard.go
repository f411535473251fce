// Package guard lets a Go service accept agents of a mesh.
//
// Apply the service's rules to a node, call [NewGate], and put [Gate.Wrap] around a
// handler, which finds its caller with [CallerFrom]. This is `idmesh gate` without
// the proxy: it takes OAuth tokens and signed requests, and ends the requests of an
// agent that loses access.
//
// For the tokens of client.Login, list the service's audience in a node's
// configuration, make a [Guard] with [New], and use [Guard.Wrap] and [From].
//
// In both, a token is not enough: the guard also asks the node whether the key is
// still good, so a revocation ends tokens that are already out. If the node cannot be
// asked, nobody gets in. The package links neither libp2p nor Badger.
package guard

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync/atomic"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node/client"
)

// Options are the arguments of [New].
type Options struct {
	// Node issues the tokens, and is trusted to. It needs an API key only if its
	// reads are private.
	Node *client.Client
	// Audience names this service, exactly as the node's configuration does.
	Audience string
	// CacheAge is how long an answer of the node is reused, and so how long a
	// revocation that the node knows can go unnoticed. Zero means
	// [DefaultCacheAge]; a negative age asks on every request.
	CacheAge time.Duration
	// MaxAge, if set, refuses an agent whose home the node last heard from longer
	// ago than this. Without it a node that is cut off answers from what it has.
	MaxAge time.Duration
	// MembershipMaxAge, if set, does the same for the founder and the stewards, so that
	// the ejection of a home cannot go unseen. Nobody gets in while one of them is down.
	MembershipMaxAge time.Duration
	// Logger is told why the node could not be asked. Nil is slog.Default.
	Logger *slog.Logger
}

// Agent is a caller that has been let in.
type Agent struct {
	// Key is the wallet or signing key that logged in.
	Key identity.PublicKey
	// ID and Home, a peer id, name the agent for good. An ID alone does not:
	// every home can have an agent of that name.
	ID   identity.AgentID
	Home string
	// Handle is "agent_id@node", for people.
	Handle string
}

// Every error of [Guard.Check] wraps one of these.
var (
	ErrToken       = errors.New("the token is not accepted")
	ErrRevoked     = errors.New("the agent's key is no longer good")
	ErrUnavailable = errors.New("the node could not say whether the token is good")
)

// Guard is safe for concurrent use.
type Guard struct {
	options  Options
	now      func() time.Time
	keys     atomic.Pointer[dated[[]identity.PublicKey]]
	statuses *lru.Cache[Agent, dated[identity.Status]]
}

// dated is an answer, and when the question was asked.
type dated[T any] struct {
	value T
	asked time.Time
}

// New returns a guard. It does not contact the node.
func New(o Options) (*Guard, error) {
	if o.Node == nil {
		return nil, errors.New("a guard needs a node")
	}
	if err := identity.CheckAudience(o.Audience); err != nil {
		return nil, err
	}
	o.CacheAge, o.Logger = cmp.Or(o.CacheAge, DefaultCacheAge), cmp.Or(o.Logger, slog.Default())
	if o.MembershipMaxAge > 0 {
		o.Node = o.Node.WithMembershipMaxAge(o.MembershipMaxAge)
	}
	statuses, err := lru.New[Agent, dated[identity.Status]](maxCached)
	return &Guard{options: o, now: time.Now, statuses: statuses}, err
}

// Check returns the agent of a token, for services that do not speak HTTP. A
// long-lived connection should repeat it.
func (g *Guard) Check(ctx context.Context, token string) (Agent, error) {
	if token == "" {
		return Agent{}, fmt.Errorf("%w: there is none; send it as a Bearer token", ErrToken)
	}
	ctx, cancel := context.WithTimeout(ctx, askTimeout)
	defer cancel()
	keys, err := g.issuerKeys(ctx)
	if err != nil {
		return Agent{}, fmt.Errorf("%w: %w", ErrUnavailable, err)
	}
	pass, err := identity.VerifyPass(token, g.options.Audience, g.now(), keys...)
	if err != nil {
		return Agent{}, fmt.Errorf("%w: %w", ErrToken, err)
	}
	agent := Agent{ID: pass.Agent, Home: pass.Home, Handle: pass.Handle}
	if agent.Key, err = identity.ParsePublicKey(pass.Subject); err != nil {
		return Agent{}, fmt.Errorf("%w: %w", ErrToken, err)
	}
	switch status, err := g.status(ctx, agent); {
	case err != nil:
		return Agent{}, fmt.Errorf("%w: %w", ErrUnavailable, err)
	case status != identity.Active:
		return Agent{}, fmt.Errorf("%w: its status is %s", ErrRevoked, status)
	}
	return agent, nil
}

func (g *Guard) fresh(asked time.Time) bool { return g.now().Sub(asked) < g.options.CacheAge }

func (g *Guard) issuerKeys(ctx context.Context) ([]identity.PublicKey, error) {
	if held := g.keys.Load(); held != nil && g.fresh(held.asked) {
		return held.value, nil
	}
	asked := g.now()
	keys, err := g.options.Node.LoginKeys(ctx)
	if err == nil {
		g.keys.Store(&dated[[]identity.PublicKey]{keys, asked})
	}
	return keys, err
}

func (g *Guard) status(ctx context.Context, agent Agent) (identity.Status, error) {
	if held, ok := g.statuses.Get(agent); ok && g.fresh(held.asked) {
		return held.value, nil
	}
	asked := g.now()
	found, err := g.options.Node.Resolve(ctx, agent.Key.DID(), g.options.MaxAge)
	if refusal, ok := errors.AsType[*client.Error](err); ok && refusal.Code == "not_found" {
		found.Status, err = identity.Unregistered, nil
	}
	if err != nil {
		return "", err
	}
	status := found.Status // the best reason, unless the key itself is good
	if status == identity.Active {
		status = identity.Unregistered
		for _, entry := range found.Agents {
			if entry.AgentID == agent.ID.String() && entry.Home.PeerID == agent.Home {
				status = client.Standing(found, entry, agent.Key)
			}
		}
	}
	g.statuses.Add(agent, dated[identity.Status]{status, asked})
	return status, nil
}
