package chain

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"
)

// worker is one chain's share of the queue, and its loop.
type worker struct {
	queue   *Queue
	name    string
	backend Backend
	wakeup  wakeup // sent when a job changes
	asked   wakeup // sent when someone wants the balance read

	// These are the loop's own.
	notes map[string][]byte
	spent bool // whether there has been work since funds was read

	// These are guarded by the queue's mutex.
	open    map[string]Job // by key
	funds   Funds
	checked time.Time // when funds was read
	tried   time.Time // when that was last tried
	trouble error
	// reading is set while a reading of the balance is wanted, and closed after it.
	reading chan struct{}
}

func openWorker(q *Queue, name string, backend Backend) (*worker, error) {
	w := &worker{
		queue: q, name: name, backend: backend, wakeup: newWakeup(), asked: newWakeup(),
		notes: map[string][]byte{}, open: map[string]Job{}, reading: make(chan struct{}),
	}
	open, err := scanAll(q.store, openPrefix+name+" ")
	if err != nil {
		return nil, err
	}
	for _, e := range open {
		if w.open[string(e.Value)], err = q.Job(name, string(e.Value)); err != nil {
			return nil, err
		}
	}
	notes, err := scanAll(q.store, notePrefix(name))
	for _, e := range notes {
		w.notes[strings.TrimPrefix(e.Key, notePrefix(name))] = e.Value
	}
	return w, err
}

func (w *worker) keep(job Job) {
	if job.Status.Done() {
		delete(w.open, job.Key)
	} else {
		w.open[job.Key] = job
	}
	w.wakeup.send()
}

// run asks nothing of a chain that has no work and no trouble.
func (w *worker) run(ctx context.Context) {
	for moved := time.Now(); ; {
		asked := w.readingWanted()
		round, err := w.turn(ctx, asked)
		if ctx.Err() != nil {
			return
		}
		if errors.Is(err, errCancelled) {
			continue
		}
		w.report(err, asked)
		var again <-chan time.Time
		switch {
		case round.saved && err == nil:
			moved, again = time.Now(), time.After(0)
		case round.busy() || err != nil:
			again = time.After(w.pause(round, time.Since(moved)))
		}
		select {
		case <-w.wakeup:
			moved = time.Now()
		case <-w.asked:
		case <-again:
		case <-ctx.Done():
			return
		}
	}
}

// pause grows with the time for which nothing has moved. So a block is noticed
// at once, and the wait for finality takes some twenty looks.
func (w *worker) pause(round *Round, still time.Duration) time.Duration {
	longest := maxPause
	if slices.ContainsFunc(round.Jobs, func(job Job) bool { return job.Status != Confirmed }) {
		longest = min(longest, maxUnminedPolls*w.queue.poll)
	}
	return max(w.queue.poll, min(still/2, longest))
}

func (r *Round) busy() bool { return len(r.Jobs)+len(r.Notes) > 0 }

// turn gives the back end one round.
func (w *worker) turn(ctx context.Context, asked bool) (round *Round, err error) {
	ctx, cancel := context.WithTimeout(ctx, roundTimeout)
	defer cancel()
	round = &Round{worker: w, Notes: maps.Clone(w.notes), staged: map[string][]byte{}}
	var held error
	if round.Jobs, held, err = w.ready(); err != nil {
		return round, err
	}
	if round.busy() {
		err = w.backend.Advance(ctx, round)
	}
	// The balance is read when work pauses, so that it holds none up. Only this
	// goroutine writes funds and trouble, so it may read them freely.
	w.spent = w.spent || round.saved
	recovering := w.trouble != nil && err == nil
	if asked || recovering || w.spent && !round.saved || errors.Is(err, ErrLowFunds) && !w.funds.Low {
		w.spent = false
		if prober, ok := w.backend.(Prober); ok && !round.busy() {
			err = prober.Probe(ctx)
		}
		err = cmp.Or(err, w.readFunds(ctx))
	}
	return round, cmp.Or(err, held)
}

// ready returns the jobs for a round, and why some are held back, if the
// operator has to know. It finishes those that have nothing left to do.
func (w *worker) ready() (jobs []Job, held, err error) {
	here := w.backend.Account()
	err = w.queue.update(func(c *change) error {
		for _, job := range w.open {
			begun := job.Account
			if job.Kind == KindBurn || job.Kind == KindAttest {
				mint, proceed := c.follow(job)
				if !proceed {
					continue
				}
				job.TokenID, begun = cmp.Or(job.TokenID, mint.TokenID), cmp.Or(begun, mint.Account)
			}
			if job.Kind == KindCall && begun != (Account{}) {
				begun.Contract = here.Contract
			}
			switch {
			case begun != Account{} && begun != here:
				held = fmt.Errorf("%s belongs to account %s and contract %q on %s; configure those to finish it",
					job.Key, begun.Address, begun.Contract, begun.Network)
			case !w.backend.Supports(job.Kind):
				held = fmt.Errorf("%s waits, because the chain is %w for it", job.Key, ErrNotConfigured)
			default:
				jobs = append(jobs, job)
			}
		}
		return nil
	})
	slices.SortFunc(jobs, func(a, b Job) int { return cmp.Compare(a.Number, b.Number) })
	return jobs, held, err
}

// follow decides whether a burn or an attestation may proceed, given its mint.
func (c *change) follow(job Job) (mint Job, proceed bool) {
	mint, _ = c.get(job.Chain, MintKey(job.Agent))
	switch {
	case job.Status != Queued:
		return mint, true
	case mint.Status == Queued, mint.Status == Submitted:
		return mint, false
	case len(c.moved) >= maxFinish:
		return mint, false // the write wakes the worker for the rest
	case job.Kind == KindAttest && (mint.Status == Failed || mint.Status == Burned):
		c.finish(job, Failed, "the agent has no token on this chain")
		return mint, false
	case job.Kind == KindBurn && mint.TokenID == "" && !job.Recheck:
		c.finish(job, Final, "")
		return mint, false
	}
	return mint, true
}

func (w *worker) save(jobs []Job, notes map[string][]byte) (changed bool, err error) {
	err = w.queue.update(func(c *change) error {
		for _, job := range jobs {
			if err := w.progress(c, job.Key, job.Progress); err != nil {
				return err
			}
		}
		for name, value := range notes {
			if !bytes.Equal(value, w.notes[name]) {
				c.set(notePrefix(w.name)+name, value)
			}
		}
		changed = len(c.entries) > 0
		return nil
	})
	if err != nil {
		return false, err
	}
	for name, value := range notes {
		setNote(w.notes, name, value)
	}
	return changed, nil
}

func (w *worker) progress(c *change, key string, p Progress) error {
	old, ok := c.get(w.name, key)
	p.Error = scrub(p.Error)
	switch {
	case !ok:
		return fmt.Errorf("%w: %q", ErrNotFound, key)
	case old.Status == Burned && (old.TokenID == "" || p.Status == Submitted):
		return errCancelled
	case old.Status.Done(), old.equal(p):
		return nil
	}
	job := old
	job.Progress, job.Account = p, w.backend.Account()
	if job.Status == Queued {
		job.Account = Account{}
		if job.Kind == KindMint && c.ended(job) {
			job.Progress = Progress{Status: Burned}
		}
	}
	c.put(old, job)

	// A burn that a reorganisation undoes is made again, so the token may
	// count as burned from the first confirmation.
	if job.Kind == KindBurn && (job.Status == Confirmed || job.Status == Final) {
		if mint, ok := c.get(w.name, MintKey(job.Agent)); ok && mint.Status != Burned && mint.Status != Failed {
			c.finish(mint, Burned, "")
		}
	}
	return nil
}

func (p Progress) equal(o Progress) bool {
	return p.Status == o.Status && p.TokenID == o.TokenID && p.TxHash == o.TxHash &&
		p.Error == o.Error && p.Recheck == o.Recheck && bytes.Equal(p.State, o.State)
}
