package testnet

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/idmesh/idmesh/anchors"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node/client"
	"github.com/idmesh/idmesh/node/wire"
)

// promise is what a node said when it acknowledged a write. It must hold on that
// node from then on, and on every node in the end.
type promise struct {
	what  string
	holds func(context.Context, *client.Client) error
}

// ledger makes writes and remembers their promises.
type ledger struct {
	nodes                 []*client.Client
	acknowledged, checked atomic.Int64
	// allowed paces the writers, so that a run's size follows from its rounds.
	allowed chan struct{}

	mu       sync.Mutex
	promises [][]promise // by the node that made them
	verified []int       // how many of each node's it has been held to since a fault
}

func newLedger(ctx context.Context, net *Net) (*ledger, error) {
	reports, err := net.Status(ctx)
	if err != nil {
		return nil, err
	}
	l := &ledger{allowed: make(chan struct{}, 4*chaosWrites), promises: make([][]promise, len(reports)), verified: make([]int, len(reports))}
	for _, r := range reports {
		api, err := r.Client()
		if err != nil {
			return nil, err
		}
		l.nodes = append(l.nodes, api)
	}
	return l, nil
}

// awaitWrites returns after chaosWrites more, with others still under way.
func (l *ledger) awaitWrites(ctx context.Context) error {
	goal := l.acknowledged.Load() + chaosWrites
	return until(ctx, chaosPatience, func() error {
		for len(l.allowed) < cap(l.allowed) {
			l.allowed <- struct{}{}
		}
		if short := goal - l.acknowledged.Load(); short > 0 {
			return fmt.Errorf("the nodes have stopped taking writes, %d short", short)
		}
		return nil
	})
}

// write takes one agent after another through a life of random length. It leaves
// an agent at its first error, since that write may or may not have happened.
func (l *ledger) write(ctx context.Context, writer int, random *rand.Rand) {
	for n := 0; ctx.Err() == nil; n++ {
		id, _ := identity.ParseAgentID(fmt.Sprintf("w%d.%d", writer, n))
		life := l.life(id, writer%len(l.nodes), random)
		for _, step := range life[:1+random.IntN(len(life))] {
			select {
			case <-l.allowed:
			case <-ctx.Done():
				return
			}
			p, err := step.do(ctx, l.nodes[step.node])
			if err != nil {
				time.Sleep(5 * pollInterval) // its node may be down
				break
			}
			l.mu.Lock()
			l.promises[step.node] = append(l.promises[step.node], p)
			l.mu.Unlock()
			l.acknowledged.Add(1)
		}
	}
}

type lifeStep struct {
	node int
	do   func(context.Context, *client.Client) (promise, error)
}

func (l *ledger) life(id identity.AgentID, home int, random *rand.Rand) []lifeStep {
	first, second := identity.GenerateKey(identity.Ed25519), identity.GenerateKey(identity.Ed25519)
	issuer := random.IntN(len(l.nodes))
	var anchor *anchors.Attestation
	end := lifeStep{random.IntN(len(l.nodes)), func(ctx context.Context, api *client.Client) (promise, error) {
		_, err := api.RevokeKey(ctx, second)
		return keyIs(second, identity.Revoked), err
	}}
	if random.IntN(2) == 0 {
		end = lifeStep{home, func(ctx context.Context, api *client.Client) (promise, error) {
			_, err := api.ForceRevoke(ctx, id, "")
			return keyIs(second, identity.Revoked), err
		}}
	}
	return []lifeStep{
		{home, func(ctx context.Context, api *client.Client) (promise, error) {
			_, err := api.Register(ctx, id, first, time.Time{})
			return keyIs(first, identity.Active, identity.Rotated), err
		}},
		{issuer, func(ctx context.Context, api *client.Client) (_ promise, err error) {
			anchor, err = api.IssueAnchor(ctx, wire.IssueRequest{Subject: first.Public().Base58(), Type: string(anchors.KYBVerified)})
			return anchorIs(anchor, false), err
		}},
		{home, func(ctx context.Context, api *client.Client) (promise, error) {
			_, err := api.Rotate(ctx, id, first, second, time.Time{})
			return keyIs(first, identity.Rotated), err
		}},
		{issuer, func(ctx context.Context, api *client.Client) (promise, error) {
			_, err := api.RevokeAnchor(ctx, anchor.ID, "")
			return anchorIs(anchor, true), err
		}},
		end,
	}
}

// keyIs promises one of the statuses that later writes could lead to.
func keyIs(key *identity.PrivateKey, statuses ...identity.Status) promise {
	did := key.Public().DID()
	return promise{fmt.Sprint(did, " is ", statuses), func(ctx context.Context, api *client.Client) error {
		found, err := api.Resolve(ctx, did, 0)
		if err == nil && !slices.Contains(statuses, found.Status) {
			err = fmt.Errorf("it is %s", found.Status)
		}
		return err
	}}
}

func anchorIs(a *anchors.Attestation, revoked bool) promise {
	if a == nil {
		return promise{}
	}
	return promise{fmt.Sprintf("%s is there (revoked: %v)", a.ID, revoked), func(ctx context.Context, api *client.Client) error {
		list, err := api.Anchors(ctx, a.Subject, true)
		if err == nil && !slices.ContainsFunc(list, func(b client.Anchor) bool { return b.Attestation.ID == a.ID && (b.Revoked || !revoked) }) {
			err = fmt.Errorf("the node has %+v", list)
		}
		return err
	}}
}

func (l *ledger) check(ctx context.Context, node int, promises []promise) error {
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(chaosCheckers)
	for _, p := range promises {
		group.Go(func() error {
			l.checked.Add(1)
			if err := p.holds(ctx, l.nodes[node]); err != nil {
				return fmt.Errorf("it was acknowledged that %s, but at n%d: %w", p.what, node+1, err)
			}
			return nil
		})
	}
	return group.Wait()
}

// checkOwn holds a node to what it has acknowledged since it was last hit.
func (l *ledger) checkOwn(ctx context.Context, node int) error {
	l.mu.Lock()
	recent := slices.Clone(l.promises[node][l.verified[node]:])
	l.verified[node] = len(l.promises[node])
	l.mu.Unlock()
	return l.check(ctx, node, recent)
}

// audit holds every node to every promise. The writers have stopped.
func (l *ledger) audit(ctx context.Context, net *Net) error {
	if err := net.Wait(ctx, chaosPatience); err != nil {
		return err
	}
	for node, api := range l.nodes {
		status, err := api.Status(ctx)
		if err != nil {
			return err
		}
		for _, origin := range status.Origins {
			if origin.Forks > 0 || origin.Skipped > 0 {
				return fmt.Errorf("at %s, the log of %s has %d forks and %d bad records", status.Name, origin.Name, origin.Forks, origin.Skipped)
			}
		}
		if err := l.check(ctx, node, slices.Concat(l.promises...)); err != nil {
			return err
		}
	}
	return nil
}
