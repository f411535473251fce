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
//  5. Only another hash at its height shows that a block was replaced. A back end
//     that lacks the block may simply lag.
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
	r := &round{Backend: b, queue: queue, jobs: map[string]*chain.Job{}, hashes: map[hexutil.Uint64]common.Hash{}}
	for i := range queue.Jobs {
		r.jobs[queue.Jobs[i].Key] = &queue.Jobs[i]
	}
	if err := r.loadFlights(); err != nil || len(r.jobs)+len(r.flights) == 0 {
		return err
	}
	finalized, err := r.client.header(ctx, "finalized")
	if err != nil {
		return err
	}
	r.finalized = finalized.Number
	if unchanged, err := r.stillAwaitsFinality(ctx); err != nil || unchanged {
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

// look comes after finalized is read, so the latest block is never the lower.
func (r *round) look(ctx context.Context) (err error) {
	if r.head, err = r.latest(ctx); err == nil {
		r.spent, err = r.client.nonce(ctx, r.address, r.head.tag())
	}
	return err
}

// stillAwaitsFinality reports whether every job is in a block that is neither final
// nor replaced. That is most of a job's life, and takes only one more request to see.
func (r *round) stillAwaitsFinality(ctx context.Context) (bool, error) {
	var blocks []block
	for _, f := range r.flights {
		if f.Mined == (common.Hash{}) {
			return false, nil
		}
		blocks = append(blocks, *f.Spent)
	}
	carried := r.carried()
	for key, job := range r.jobs {
		seen, sighted := sighting(job)
		if job.Status != chain.Confirmed || !sighted && !carried[key] {
			return false, nil
		}
		if sighted {
			blocks = append(blocks, seen)
		}
	}
	slices.SortFunc(blocks, func(a, b block) int { return cmp.Compare(a.Number, b.Number) })
	if blocks[0].Number <= r.finalized {
		return false, nil
	}
	newest, err := r.blockState(ctx, blocks[len(blocks)-1])
	return newest != replaced, err
}

// carried returns the keys of the jobs that have a flight.
func (r *round) carried() map[string]bool {
	keys := map[string]bool{}
	for _, f := range r.flights {
		for _, key := range f.Jobs {
			keys[key] = true
		}
	}
	return keys
}

// blockState says whether a block is the chain's at its height. It is asked after
// finalized is read, so a block that stands at or below that height does for ever.
func (r *round) blockState(ctx context.Context, b block) (blockState, error) {
	hash, known := r.hashes[b.Number]
	if !known {
		var err error
		if hash, err = r.client.hashAt(ctx, b.Number); err != nil {
			return unknown, err
		}
		r.hashes[b.Number] = hash
	}
	return b.beside(hash), nil
}
