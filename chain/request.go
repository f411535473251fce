package chain

import (
	"cmp"
	"errors"
	"fmt"
	"strings"

	"github.com/idmesh/idmesh/chain/internal/safetext"
	"github.com/idmesh/idmesh/identity"
)

var errNoAgent = errors.New("the agent id is empty")

// Mint asks for an agent's token. If that was asked before, it returns the
// earlier job whatever mint says. An agent that has ended gets [ErrEnded].
func (q *Queue) Mint(chain string, agent identity.AgentID, mint Mint) (Job, error) {
	switch {
	case agent.IsZero():
		return Job{}, errNoAgent
	case len(mint.URI) > MaxURI || strings.ContainsFunc(mint.URI, safetext.Invisible):
		return Job{}, fmt.Errorf("the attestation URI must be at most %d visible ASCII characters", MaxURI)
	case len(mint.Metadata) > maxMetadata:
		return Job{}, fmt.Errorf("the token's metadata is %d bytes; the limit is %d", len(mint.Metadata), maxMetadata)
	}
	return q.enqueue(Job{Chain: chain, Key: MintKey(agent), Kind: KindMint, Agent: agent, Mint: mint})
}

// Attest records an anchor on an agent's token, which may still be on its way.
func (q *Queue) Attest(chain string, agent identity.AgentID, a Attestation) (Job, error) {
	return q.enqueue(Job{Chain: chain, Key: AttestKey(agent, a.Anchor), Kind: KindAttest, Agent: agent, Attestation: a})
}

// Call asks for a contract call, once for each name. If the name was used
// before, it returns the earlier job whatever call says.
func (q *Queue) Call(chain, name string, call Call) (Job, error) {
	if err := checkName("call", name); err != nil {
		return Job{}, err
	}
	if size := len(call.Data) + len(call.Done); size > maxCallData {
		return Job{}, fmt.Errorf("the call's data is %d bytes; the limit is %d", size, maxCallData)
	}
	return q.enqueue(Job{Chain: chain, Key: CallKey(name), Kind: KindCall, Call: call})
}

func (q *Queue) enqueue(job Job) (Job, error) {
	err := q.update(func(c *change) error {
		if earlier, ok := c.get(job.Chain, job.Key); ok {
			job = earlier
			return nil
		}
		if err := c.admit(job); err != nil {
			return err
		}
		job = c.add(job)
		return nil
	})
	if err != nil {
		return Job{}, err
	}
	return job, nil
}

func (c *change) admit(job Job) error {
	switch {
	case !c.Supports(job.Chain, job.Kind):
		return fmt.Errorf("chain %q is %w for %s jobs", job.Chain, ErrNotConfigured, job.Kind)
	case job.Kind != KindCall && c.ended(job):
		return ErrEnded
	case len(c.workers[job.Chain].open) >= maxOpen:
		return ErrFull
	case job.Kind == KindAttest:
		if mint, ok := c.get(job.Chain, MintKey(job.Agent)); !ok || mint.Status == Failed {
			return ErrNoToken
		}
	}
	return nil
}

// Supports reports whether a chain is configured for jobs of a kind.
func (q *Queue) Supports(chain string, kind Kind) bool {
	w := q.workers[chain]
	return w != nil && w.backend.Supports(kind)
}

// Retry queues a job that has failed again, and returns any other as it is.
// Unlike asking again it is not harmless: the failure may have been refunded.
func (q *Queue) Retry(chain, key string) (job Job, err error) {
	err = q.update(func(c *change) error {
		old, ok := c.get(chain, key)
		if job = old; !ok {
			return ErrNotFound
		}
		if old.Status != Failed {
			return nil
		}
		if err := c.admit(old); err != nil && (old.Kind != KindBurn || !errors.Is(err, ErrEnded)) {
			return err
		}
		job.Progress = Progress{Status: Queued, Recheck: c.restored && job.Kind != KindCall}
		job.Account = Account{}
		job = c.put(old, job)
		return nil
	})
	return job, err
}

// Burned records that the token of an agent's final mint has been burned for
// good by someone else. The agent does not end by that.
func (q *Queue) Burned(chain string, agent identity.AgentID) error {
	return q.update(func(c *change) error {
		if mint, ok := c.get(chain, MintKey(agent)); ok && mint.Status == Final {
			c.finish(mint, Burned, "")
		}
		return nil
	})
}

// End burns an agent's tokens on every chain and forbids new ones. A mint that
// is still queued is cancelled; one in flight is awaited and then burned.
//
// known names the chains on which the caller knows of a token. They get a burn
// even if the store has forgotten the mint, or the agent has ended before.
func (q *Queue) End(agent identity.AgentID, known ...string) error {
	if agent.IsZero() {
		return errNoAgent
	}
	return q.update(func(c *change) (err error) {
		if !c.ended(Job{Agent: agent}) {
			err = c.end(agent)
		}
		for _, chain := range known {
			if _, ok := c.get(chain, BurnKey(agent)); !ok {
				err = cmp.Or(err, checkName("chain", chain))
				c.add(Job{Chain: chain, Key: BurnKey(agent), Kind: KindBurn, Agent: agent, Progress: Progress{Recheck: true}})
			}
		}
		return err
	})
}

func (c *change) end(agent identity.AgentID) error {
	burn := Job{Key: BurnKey(agent), Kind: KindBurn, Agent: agent}
	c.set(endedKey(agent.String()), []byte{1})
	// A chain that has left the configuration gets its burn when it returns.
	mints, err := c.Tokens(agent)
	for _, mint := range mints {
		if mint.Status == Queued {
			c.finish(mint, Burned, "")
		}
		if mint.Recheck || mint.Status != Queued && mint.Status != Failed {
			burn.Chain, burn.Mint = mint.Chain, mint.Mint
			c.add(burn)
		}
	}
	for chain := range c.workers {
		if _, known := c.get(chain, MintKey(agent)); !known && c.restored && c.Supports(chain, KindBurn) {
			burn.Chain, burn.Mint = chain, Mint{}
			c.add(burn)
		}
	}
	return err
}

// Recheck tells a queue that its store came from a backup, so that the chains
// may have seen more than it remembers. Unfinished jobs, and from now on all
// mints, burns and attestations, get [Progress.Recheck]. Call it before
// anything else; it is durable, and needs no chain to be configured.
func (q *Queue) Recheck() error {
	open, err := scanAll(q.store, openPrefix)
	if err != nil {
		return err
	}
	// A write is bounded, so this takes many. If it is cut short, the caller
	// still knows of the restore and calls again.
	for _, e := range open {
		chain, _, _ := strings.Cut(strings.TrimPrefix(e.Key, openPrefix), " ")
		err := q.update(func(c *change) error {
			if job, ok := c.get(chain, string(e.Value)); ok && !job.Recheck {
				job.Recheck = true
				c.put(job, job)
			}
			return nil
		})
		if err != nil {
			return err
		}
	}
	return q.update(func(c *change) error {
		c.restored = true
		c.set(restoredKey, []byte{1})
		return nil
	})
}
