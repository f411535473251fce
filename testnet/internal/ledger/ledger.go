// Package ledger puts nodes under a load of writes, remembers each write that a
// node acknowledged, and checks that the nodes still have it.
package ledger

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node/client"
)

const (
	// writersPerNode is how many clients write to each node at once.
	writersPerNode = 2
	// batch is how many writes [Ledger.AwaitWrites] waits for. Counting writes, not
	// time, makes a run mean the same on any machine.
	batch = 20
	// checkers is how many writes are looked up at once.
	checkers = 8
	// patience bounds the wait for a batch. No run that passes comes near it.
	patience = 2 * time.Minute
	// pause is how long a writer rests after an error, since its node may be down.
	pause = 50 * time.Millisecond
	// pollInterval is how often a wait looks at the count of writes.
	pollInterval = 10 * time.Millisecond
)

// Ledger makes writes and remembers them.
type Ledger struct {
	nodes   []*client.Client
	writers []*writer
	checked atomic.Int64
	// allowed paces the writers, so that a run's size follows from its waits.
	allowed chan struct{}

	mu        sync.Mutex
	writes    []Write
	lastError error
	verified  []int // for each node, how many writes CheckOwn has gone through
}

// writer makes the agents of one home, one after another.
type writer struct {
	number, agents int
	random         *rand.Rand
}

// New returns a ledger for admin clients of the nodes n1, n2 and so on. The seed
// fixes each writer's choices, but not their timing.
func New(nodes []*client.Client, seed uint64) *Ledger {
	l := &Ledger{nodes: nodes, allowed: make(chan struct{}, 4*batch), verified: make([]int, len(nodes))}
	for i := range len(nodes) * writersPerNode {
		l.writers = append(l.writers, &writer{number: i, random: rand.New(rand.NewPCG(seed, uint64(i+1)))})
	}
	return l
}

// Start starts the writers, which write as much as [Ledger.AwaitWrites] allows.
// stop waits for the writes under way, and then Start may be called again.
func (l *Ledger) Start(ctx context.Context) (stop func()) {
	writing, cancel := context.WithCancel(ctx)
	var running sync.WaitGroup
	for _, w := range l.writers {
		running.Go(func() {
			for writing.Err() == nil {
				l.writeAgent(ctx, writing.Done(), w)
			}
		})
	}
	return func() {
		cancel()
		running.Wait()
	}
}

// writeAgent takes a new agent through a life of random length. It leaves the
// agent at its first error, since that write may or may not have happened.
func (l *Ledger) writeAgent(ctx context.Context, stopped <-chan struct{}, w *writer) {
	id, _ := identity.ParseAgentID(fmt.Sprintf("w%d.%d", w.number, w.agents))
	w.agents++
	steps := life(id, w.number%len(l.nodes), len(l.nodes), w.random)
	for _, step := range steps[:1+w.random.IntN(len(steps))] {
		select {
		case <-l.allowed:
		case <-stopped:
			return
		}
		err := step.send(ctx, l.nodes[step.Node])
		l.mu.Lock()
		if err == nil {
			l.writes = append(l.writes, step.Write)
		} else if ctx.Err() == nil {
			l.lastError = fmt.Errorf("%s at n%d: %w", step.Kind, step.Node+1, err)
		}
		l.mu.Unlock()
		if err != nil {
			time.Sleep(pause)
			return
		}
	}
}

// Writes returns the acknowledged writes, oldest first.
func (l *Ledger) Writes() []Write {
	l.mu.Lock()
	defer l.mu.Unlock()
	return slices.Clip(l.writes)
}

// LastError returns that of the latest write that failed, if any has.
func (l *Ledger) LastError() error {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.lastError
}

// Checked returns how many look-ups the checks have made.
func (l *Ledger) Checked() int64 { return l.checked.Load() }

// AwaitWrites returns after a batch more, with others still under way.
func (l *Ledger) AwaitWrites(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	for goal := len(l.Writes()) + batch; len(l.Writes()) < goal; {
		select {
		case l.allowed <- struct{}{}:
		case <-time.After(pollInterval):
		case <-ctx.Done():
			return fmt.Errorf("the nodes have stopped taking writes: %w", errors.Join(context.Cause(ctx), l.LastError()))
		}
	}
	return nil
}

// CheckOwn holds a node to what it has acknowledged since the last such check.
func (l *Ledger) CheckOwn(ctx context.Context, node int) error {
	l.mu.Lock()
	recent := slices.Clone(l.writes[l.verified[node]:])
	l.verified[node] = len(l.writes)
	l.mu.Unlock()
	return l.check(ctx, node, slices.DeleteFunc(recent, func(w Write) bool { return w.Node != node }))
}

// Audit holds every node to every write, and finds forks and records that a node
// could not accept. The writers must have stopped, and the nodes must agree.
func (l *Ledger) Audit(ctx context.Context) error {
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
		if err := l.check(ctx, node, l.Writes()); err != nil {
			return err
		}
	}
	return nil
}

func (l *Ledger) check(ctx context.Context, node int, writes []Write) error {
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(checkers)
	for _, w := range writes {
		group.Go(func() error {
			l.checked.Add(1)
			if err := w.Check(ctx, l.nodes[node]); err != nil {
				return fmt.Errorf("at n%d: %w", node+1, err)
			}
			return nil
		})
	}
	return group.Wait()
}
