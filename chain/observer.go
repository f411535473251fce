package chain

import (
	"context"
	"time"
)

// Observer is told of a job each time its status, token id or transaction
// changes, its creation included. The job lacks State and Mint.Metadata.
//
// It hears of each change at least once, across crashes, and of one job's
// changes in order; after a crash the last few may be replayed. If it returns
// an error it hears of that change again later, and of other jobs meanwhile.
// It may call the queue.
type Observer func(context.Context, Job) error

// outbox is what one observer has yet to hear.
type outbox struct {
	queue    *Queue
	name     string
	observer Observer
	wakeup   wakeup
}

func (o *outbox) run(ctx context.Context) {
	for failures := 0; ctx.Err() == nil; {
		var retry <-chan time.Time
		if err := o.drain(ctx); err == nil {
			failures = 0
		} else if ctx.Err() == nil {
			if failures++; failures == 1 {
				o.queue.log.Warn("a chain job's follow-up failed and will be tried again", "observer", o.name, "error", scrub(err.Error()))
			}
			o.queue.metrics.refusals.WithLabelValues(o.name).Inc()
			retry = time.After(o.queue.backoff(failures))
		}
		select {
		case <-o.wakeup:
		case <-retry:
		case <-ctx.Done():
		}
	}
}

// drain offers everything once, and returns the last refusal.
func (o *outbox) drain(ctx context.Context) (refusal error) {
	refused := map[string]bool{}
	for after := ""; ctx.Err() == nil; {
		page, err := o.queue.store.Scan(outboxPrefix(o.name), after, outboxPage)
		if err != nil {
			return err
		}
		if len(page) == 0 {
			break
		}
		after = page[len(page)-1].Key
		var heard []Entry
		for _, e := range page {
			job, err := decodeJob(e)
			id := jobKey(job.Chain, job.Key)
			if refused[id] {
				continue
			}
			if err == nil {
				err = o.tell(ctx, job)
			}
			if err != nil {
				refused[id], refusal = true, err
				continue
			}
			heard = append(heard, Entry{Key: e.Key})
		}
		if err := o.queue.update(func(c *change) error { c.entries = heard; return nil }); err != nil {
			return err
		}
	}
	return refusal
}

func (o *outbox) tell(ctx context.Context, job Job) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, roundTimeout)
	defer cancel()
	return o.observer(ctx, job)
}
