package chain

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/idmesh/idmesh/chain/internal/safetext"
)

// The queue's refusals.
var (
	ErrNotConfigured = errors.New("not configured")
	ErrNotFound      = errors.New("no such job")
	ErrEnded         = errors.New("the agent has ended")
	ErrNoToken       = errors.New("the agent has no token on this chain; mint one first")
	ErrFull          = errors.New("too many jobs are waiting for this chain; try later")
	ErrStopped       = errors.New("the chain queue has stopped")
)

// Config is what a queue needs. Only Store is required.
type Config struct {
	Store Store
	// Chains are the back ends, by the node's names for them.
	Chains map[string]Backend
	// Observers are told of every change of a job. What each has yet to hear
	// is stored under its name, so names must be stable.
	Observers map[string]Observer
	// Poll is the shortest pause between looks at a chain with unfinished jobs.
	// The default is a second.
	Poll    time.Duration
	Log     *slog.Logger
	Metrics prometheus.Registerer
}

// Queue holds the jobs of all chains. It is safe for concurrent use.
type Queue struct {
	store    Store
	workers  map[string]*worker
	outboxes []*outbox
	poll     time.Duration
	log      *slog.Logger
	metrics  *metrics
	stopped  chan struct{}

	// mu is held across each write, so that memory and disk change together.
	mu       sync.Mutex
	sequence uint64
	restored bool
	changed  chan struct{} // closed and replaced by each write
	failure  error         // why stopped is closed
}

// Open reads the unfinished jobs. It contacts no chain.
func Open(c Config) (*Queue, error) {
	q := &Queue{
		store:   c.Store,
		workers: map[string]*worker{},
		poll:    cmp.Or(max(c.Poll, 0), defaultPoll),
		log:     cmp.Or(c.Log, slog.New(slog.DiscardHandler)),
		stopped: make(chan struct{}),
		changed: make(chan struct{}),
	}
	if err := q.load(); err != nil {
		return nil, err
	}
	for name, backend := range c.Chains {
		err := checkName("chain", name)
		if err == nil {
			q.workers[name], err = openWorker(q, name, backend)
		}
		if err != nil {
			return nil, err
		}
	}
	for name, observer := range c.Observers {
		if err := checkName("observer", name); err != nil {
			return nil, err
		}
		q.outboxes = append(q.outboxes, &outbox{q, name, observer, newWakeup()})
	}
	q.metrics = newMetrics(q, c.Metrics)
	return q, nil
}

func (q *Queue) load() error {
	restored, err := q.store.Get(restoredKey)
	if err != nil {
		return err
	}
	q.restored = restored != nil
	sequence, err := q.store.Get(sequenceKey)
	if err == nil && sequence != nil {
		q.sequence, err = strconv.ParseUint(string(sequence), 10, 64)
	}
	return err
}

func checkName(of, name string) error {
	if name == "" || len(name) > maxName || strings.ContainsFunc(name, safetext.Invisible) {
		return fmt.Errorf("the %s's name must be 1 to %d visible ASCII characters", of, maxName)
	}
	return nil
}

// Run works on every chain and tells the observers until ctx ends, and then
// returns nil. If a write to the store fails it returns why. Either way the
// queue is finished.
func (q *Queue) Run(ctx context.Context) error {
	ctx, cancel := context.WithCancel(ctx)
	var loops sync.WaitGroup
	for _, w := range q.workers {
		loops.Go(func() { w.run(ctx) })
	}
	for _, o := range q.outboxes {
		loops.Go(func() { o.run(ctx) })
	}
	select {
	case <-ctx.Done():
	case <-q.stopped:
	}
	cancel()
	loops.Wait()

	q.mu.Lock()
	defer q.mu.Unlock()
	err := q.failure
	q.stop(ErrStopped)
	return err
}

// stop refuses all later writes. The caller holds mu.
func (q *Queue) stop(why error) {
	if q.failure == nil {
		q.failure = why
		close(q.stopped)
	}
}

// wakeup is a signal to a loop. Several that are sent before it receives count as one.
type wakeup chan struct{}

func newWakeup() wakeup { return make(wakeup, 1) }

func (w wakeup) send() {
	select {
	case w <- struct{}{}:
	default:
	}
}

// backoff is the pause after so many failures in a row.
func (q *Queue) backoff(failures int) time.Duration {
	return q.poll * time.Duration(min(failures, maxBackoff))
}
