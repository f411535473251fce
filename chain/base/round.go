package base

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/common/hexutil"
	"github.com/go-json-experiment/json"

	"github.com/idmesh/idmesh/chain"
)

// round is one call of Advance. These rules make each job happen once:
//
//  1. A transaction is stored, as a flight, before it is sent.
//  2. A flight owns its nonce and its jobs until the block that spent the nonce
//     is final. Until then only its fees change, and every hash is remembered.
//  3. What sending answers decides nothing. Only a receipt in a block of the
//     chain does.
//  4. A job with no flight is looked for on the chain before one is built.
type round struct {
	*Backend
	queue   *chain.Round
	jobs    map[string]*chain.Job
	flights []*flight // by nonce

	head      header
	finalized hexutil.Uint64
	spent     uint64                         // the account's nonce at head
	hashes    map[hexutil.Uint64]common.Hash // of the heights asked about
}

// Advance implements [chain.Backend].
func (b *Backend) Advance(ctx context.Context, queue *chain.Round) error {
	r := &round{Backend: b, queue: queue, jobs: map[string]*chain.Job{}}
	for i := range queue.Jobs {
		r.jobs[queue.Jobs[i].Key] = &queue.Jobs[i]
	}
	if err := r.loadFlights(); err != nil || len(r.jobs)+len(r.flights) == 0 {
		return err
	}
	for _, step := range []func(context.Context) error{r.look, r.undo, r.land, r.settle, r.watch, r.reclaim} {
		if err := step(ctx); err != nil {
			return err
		}
	}
	// Trouble with one transaction or one kind of job must not hold up the rest.
	var trouble error
	for _, step := range []func(context.Context) error{r.fillGaps, r.push, r.burn, r.call, r.mint, r.attest} {
		err := step(ctx)
		if _, unsaved := errors.AsType[saveError](err); unsaved {
			return err
		}
		trouble = cmp.Or(trouble, err)
	}
	return trouble
}

// saveError ends a round, after which memory is ahead of the store.
type saveError struct{ error }

func (e saveError) Unwrap() error { return e.error }

func (r *round) save(jobs ...*chain.Job) error {
	if err := r.queue.Save(values(jobs)...); err != nil {
		return saveError{err}
	}
	return nil
}

func values(jobs []*chain.Job) []chain.Job {
	values := make([]chain.Job, len(jobs))
	for i, job := range jobs {
		values[i] = *job
	}
	return values
}

// notePrefix keeps apart the nonces of each network and key that has been used.
func (r *round) notePrefix() string { return r.account.Network + "/" + r.account.Address + "/" }

func (r *round) noteName(f *flight) string { return fmt.Sprint(r.notePrefix(), f.Nonce) }

func (r *round) loadFlights() error {
	for name, note := range r.queue.Notes {
		if strings.HasPrefix(name, r.notePrefix()) {
			f := new(flight)
			if err := json.Unmarshal(note, f); err != nil {
				return fmt.Errorf("the stored transaction %s is damaged: %w", name, err)
			}
			r.flights = append(r.flights, f)
		}
	}
	r.sortFlights()
	return nil
}

func (r *round) sortFlights() {
	slices.SortFunc(r.flights, func(a, b *flight) int { return cmp.Compare(a.Nonce, b.Nonce) })
}

// saveFlight stores a flight and its jobs together.
func (r *round) saveFlight(f *flight) error {
	note, err := json.Marshal(f)
	if err != nil {
		return saveError{err}
	}
	r.queue.Note(r.noteName(f), note)
	return r.save(r.cargo(f)...)
}

// cargo returns those of a flight's jobs that are still unfinished.
func (r *round) cargo(f *flight) (jobs []*chain.Job) {
	for _, key := range f.Jobs {
		if job := r.jobs[key]; job != nil {
			jobs = append(jobs, job)
		}
	}
	return jobs
}

func (r *round) look(ctx context.Context) (err error) {
	if r.head, err = r.latest(ctx); err != nil {
		return err
	}
	finalized, err := r.client.header(ctx, "finalized")
	if err != nil {
		return err
	}
	r.finalized = finalized.Number
	r.hashes = map[hexutil.Uint64]common.Hash{}
	r.spent, err = r.client.nonce(ctx, r.address, r.head.tag())
	return err
}

// canonical reports whether a block is the chain's at its height. It is asked
// after finalized is read, so a yes at or below that height holds for ever.
func (r *round) canonical(ctx context.Context, b block) (bool, error) {
	hash, known := r.hashes[b.Number]
	if !known {
		h, err := r.client.header(ctx, b.tag())
		if err != nil {
			return false, err
		}
		hash, r.hashes[b.Number] = h.Hash, h.Hash
	}
	return hash == b.Hash && hash != common.Hash{}, nil
}
