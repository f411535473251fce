package chain

import (
	"context"
	"slices"

	"github.com/idmesh/idmesh/identity"
)

// Job returns a job, or [ErrNotFound].
func (q *Queue) Job(chain, key string) (Job, error) { return loadJob(q.store, jobKey(chain, key)) }

// Tokens returns an agent's mints, in the order of their chains' names.
func (q *Queue) Tokens(agent identity.AgentID) ([]Job, error) {
	entries, err := scanAll(q.store, jobPrefix(MintKey(agent)))
	if err != nil {
		return nil, err
	}
	jobs := make([]Job, len(entries))
	for i, e := range entries {
		if jobs[i], err = decodeJob(e); err != nil {
			return nil, err
		}
	}
	return jobs, nil
}

// List returns up to limit jobs of a chain whose Number is greater than after,
// oldest first. A limit of zero or beyond [MaxPage] means MaxPage.
func (q *Queue) List(chain string, after uint64, limit int) ([]Job, error) {
	if limit <= 0 || limit > MaxPage {
		limit = MaxPage
	}
	entries, err := q.store.Scan(listPrefix(chain), numbered(listPrefix(chain), after), limit)
	if err != nil {
		return nil, err
	}
	jobs := make([]Job, len(entries))
	for i, e := range entries {
		if jobs[i], err = q.Job(chain, string(e.Value)); err != nil {
			return nil, err
		}
	}
	return jobs, nil
}

var stages = []Status{Queued, Submitted, Confirmed, Final, Burned}

// Wait returns a job once it has reached or passed a status, or has failed.
// If ctx ends first, it returns the job as it stands and ctx's error; the job
// goes on.
func (q *Queue) Wait(ctx context.Context, chain, key string, status Status) (Job, error) {
	for {
		q.mu.Lock()
		changed := q.changed
		q.mu.Unlock()
		job, err := q.Job(chain, key)
		switch {
		case err != nil, job.Status == Failed, job.Status == Burned:
			return job, err
		case slices.Index(stages, job.Status) >= slices.Index(stages, status):
			return job, nil
		}
		select {
		case <-changed:
		case <-q.stopped:
			return job, ErrStopped
		case <-ctx.Done():
			return job, ctx.Err()
		}
	}
}
