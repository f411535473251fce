package registry

import (
	"slices"
	"sync"
	"time"

	"github.com/idmesh/idmesh/identity"
)

// Challenge is an open invitation for a key to accept its binding.
type Challenge struct {
	identity.Binding
	Nonce     identity.Nonce
	ExpiresAt time.Time

	application Application
}

// Value returns what the key must sign.
func (c Challenge) Value() identity.Challenge { return c.Challenge(c.Nonce) }

// challenges live in memory. After a restart a client asks for another.
type challenges struct {
	mu      sync.Mutex
	byAgent map[identity.AgentID][]Challenge // the oldest first
	count   int
	swept   time.Time
}

func (cs *challenges) add(c Challenge, now time.Time) error {
	cs.mu.Lock()
	defer cs.mu.Unlock()
	if cs.count >= maxChallenges && now.Sub(cs.swept) >= time.Second {
		cs.swept = now
		for id, open := range cs.byAgent {
			cs.set(id, slices.DeleteFunc(slices.Clone(open), func(c Challenge) bool { return !now.Before(c.ExpiresAt) }))
		}
	}
	open := cs.byAgent[c.Agent]
	if len(open) == maxAgentChallenges {
		open = open[1:]
	} else if cs.count >= maxChallenges {
		return refuse(ErrTooMany, "%d challenges are open, which is the limit; answer some or let them expire", maxChallenges)
	}
	cs.set(c.Agent, append(slices.Clone(open), c))
	return nil
}

// take removes and returns a challenge, so that it is answered at most once.
func (cs *challenges) take(id identity.AgentID, value identity.Challenge, now time.Time) (Challenge, error) {
	cs.mu.Lock()
	defer cs.mu.Unlock()
	open := cs.byAgent[id]
	i := slices.IndexFunc(open, func(c Challenge) bool { return c.Value() == value })
	if i < 0 {
		return Challenge{}, refuse(ErrForbidden, "the challenge has been used, or was not made for agent %q; ask for another", id)
	}
	c := open[i]
	cs.set(id, slices.Concat(open[:i], open[i+1:]))
	if !now.Before(c.ExpiresAt) {
		return Challenge{}, refuse(ErrForbidden, "the challenge has expired; ask for another")
	}
	return c, nil
}

func (cs *challenges) set(id identity.AgentID, open []Challenge) {
	if cs.byAgent == nil {
		cs.byAgent = map[identity.AgentID][]Challenge{}
	}
	cs.count += len(open) - len(cs.byAgent[id])
	if cs.byAgent[id] = open; len(open) == 0 {
		delete(cs.byAgent, id)
	}
}
