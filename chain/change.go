package chain

import (
	"errors"
	"fmt"
	"strconv"
	"time"

	"github.com/go-json-experiment/json"
)

// change gathers what one write does to jobs, so that a job, its indexes and
// the observers' news of it are stored together or not at all.
type change struct {
	*Queue
	entries []Entry
	jobs    map[string]Job // by jobKey, as they will be
	moved   []Job          // the transitions
	err     error
}

// update stores what build gathers, unless build fails.
func (q *Queue) update(build func(*change) error) error {
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.failure != nil {
		return q.failure
	}
	c := &change{Queue: q, jobs: map[string]Job{}}
	if err := build(c); err != nil || c.err != nil || len(c.entries) == 0 {
		return errors.Join(err, c.err)
	}
	c.set(sequenceKey, strconv.AppendUint(nil, q.sequence, 10))
	if err := q.store.Write(c.entries...); err != nil {
		q.stop(fmt.Errorf("%w, because a write failed: %w", ErrStopped, err))
		return q.failure
	}
	c.publish()
	return nil
}

func (c *change) publish() {
	for _, job := range c.jobs {
		if w := c.workers[job.Chain]; w != nil {
			w.keep(job)
		}
	}
	for _, job := range c.moved {
		c.metrics.transitions.WithLabelValues(job.Chain, string(job.Kind), string(job.Status)).Inc()
		if job.Status == Failed {
			c.log.Warn("a chain job failed", "chain", job.Chain, "job", job.Key, "error", job.Error)
		}
		for _, o := range c.outboxes {
			o.wakeup.send()
		}
	}
	close(c.changed)
	c.changed = make(chan struct{})
}

func (c *change) set(key string, value []byte) { c.entries = append(c.entries, Entry{key, value}) }

func (c *change) next() uint64 {
	c.sequence++
	return c.sequence
}

// get sees the change's own writes. An error of the store spoils the change.
func (c *change) get(chain, key string) (Job, bool) {
	if job, ok := c.jobs[jobKey(chain, key)]; ok {
		return job, true
	}
	if w := c.workers[chain]; w != nil {
		if job, ok := w.open[key]; ok {
			return job, true
		}
	}
	job, err := loadJob(c.store, jobKey(chain, key))
	if err != nil && !errors.Is(err, ErrNotFound) {
		c.err = err
	}
	return job, err == nil
}

func (c *change) ended(job Job) bool {
	mark, err := c.store.Get(endedKey(job.Agent.String()))
	if err != nil {
		c.err = err
	}
	return mark != nil
}

// add stores a new job.
func (c *change) add(job Job) Job {
	job.Number, job.Created, job.Status = c.next(), time.Now().UTC(), Queued
	// A restored store may be asked again for what it has forgotten. Calls
	// have Done for that.
	job.Recheck = job.Recheck || c.restored && job.Kind != KindCall
	c.set(numbered(listPrefix(job.Chain), job.Number), []byte(job.Key))
	return c.put(Job{}, job)
}

// put stores a job that was old.
func (c *change) put(old, job Job) Job {
	job.Updated = time.Now().UTC()
	open := numbered(openPrefix+job.Chain+" ", job.Number)
	if job.Status.Done() {
		job.State = nil
		c.set(open, nil)
	} else {
		c.set(open, []byte(job.Key))
	}
	c.set(jobKey(job.Chain, job.Key), c.encode(job))
	c.jobs[jobKey(job.Chain, job.Key)] = job

	if old.Status != job.Status || old.TokenID != job.TokenID || old.TxHash != job.TxHash {
		news := job
		news.State, news.Mint.Metadata = nil, nil
		c.moved = append(c.moved, news)
		for _, o := range c.outboxes {
			c.set(numbered(outboxPrefix(o.name), c.next()), c.encode(news))
		}
	}
	return job
}

// finish ends a job without a transaction.
func (c *change) finish(job Job, status Status, why string) {
	old := job
	job.Status, job.Error = status, why
	c.put(old, job)
}

func (c *change) encode(job Job) []byte {
	value, err := json.Marshal(job)
	if err != nil {
		c.err = err
	}
	return value
}
