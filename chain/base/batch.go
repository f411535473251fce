package base

import (
	"context"
	"errors"
	"iter"
	"slices"

	"github.com/idmesh/idmesh/chain"
)

// queued yields the jobs of a kind that need a transaction, oldest first, for
// as long as there is room for another.
func (r *round) queued(kind chain.Kind) iter.Seq[*chain.Job] {
	return func(yield func(*chain.Job) bool) {
		for i := range r.queue.Jobs {
			if job := &r.queue.Jobs[i]; job.Kind == kind && job.Status == chain.Queued && (r.full() || !yield(job)) {
				return
			}
		}
	}
}

// gathering reports whether a batch of this kind is on its way. A batch that
// is not full waits for it, so a crowd shares a transaction and a lone job
// waits for no timer.
func (r *round) gathering(kind chain.Kind) bool {
	return slices.ContainsFunc(r.unspent(), func(f *flight) bool {
		return slices.ContainsFunc(r.cargo(f), func(job *chain.Job) bool { return job.Kind == kind })
	})
}

// launchBatch sends as much of a batch as the account can pay for and the
// provider will estimate.
func (r *round) launchBatch(ctx context.Context, batch []*chain.Job, build func([]*chain.Job) message) error {
	return halving(batch, func(part []*chain.Job) error {
		m := build(part)
		gas, err := r.client.estimate(ctx, m, r.head.tag())
		if err != nil {
			return err
		}
		return r.launch(ctx, m, gas, part...)
	})
}

// halving tries a batch, and then ever smaller halves for as long as it is too
// large and none of it has left the queue.
func halving(batch []*chain.Job, try func([]*chain.Job) error) (err error) {
	for ; len(batch) > 0; batch = batch[:len(batch)/2] {
		err = try(batch)
		if tooLarge := errors.Is(err, chain.ErrLowFunds) || refusedFor(err, overGasCap); !tooLarge || batch[0].Status != chain.Queued {
			break
		}
	}
	return err
}
