package registry

import (
	"sync"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node/internal/status"
	"github.com/idmesh/idmesh/p2p/journal"
)

// replayed is the sum of an agent's facts, up to a cursor. It holds no status and
// nothing that depends on the time, and it is never changed.
type replayed struct {
	records  agentRecords
	history  status.History
	previous []identity.PublicKey // the keys of all claims but the latest

	view  *journal.View  // whose membership decided which facts count
	last  journal.Cursor // of the last fact read
	facts int
}

// size is an upper bound on its bytes in memory, but for tokens and wallets.
func (p *replayed) size() int {
	return 12<<10 + 128*(len(p.history.Claims)+len(p.history.Tips)+p.history.Recovery.Entries())
}

// replays keeps the replays of agents that have many facts, so that a read of one
// costs only the facts that are new.
type replays struct {
	mu      sync.RWMutex
	byAgent map[handle]*replayed
	size    int
}

// of brings an agent's kept replay up to a snapshot, or makes one.
func (rs *replays) of(s *journal.Snapshot, h handle) replayed {
	rs.mu.RLock()
	kept := rs.byAgent[h]
	rs.mu.RUnlock()
	var p replayed
	extended := false
	if kept != nil && kept.last <= s.Latest() && sameBlocksCount(kept.view, s.View, h.home) {
		if p, extended = kept.extend(s, h); extended && p.last == kept.last {
			return p
		}
	}
	if !extended {
		p, _ = replayed{}.extend(s, h)
	}
	if p.facts >= keptReplayFacts && !s.Failed() {
		rs.keep(h, p)
	}
	return p
}

// sameBlocksCount reports whether two views are known to agree on which blocks of a
// home count. All those of a present member do.
func sameBlocksCount(a, b *journal.View, home peer.ID) bool {
	return a.SameMembership(b) || a.IsMember(home) && b.IsMember(home)
}

// extend adds the facts after p.last. It fails if the history must be replayed from
// its start, which the zero value does.
func (p replayed) extend(s *journal.Snapshot, h handle) (_ replayed, ok bool) {
	var facts []agentFact
	fromStart := p.facts == 0
	for f := range s.FactsAfter(agentTopic(h.home, h.agent), p.last) {
		p.last, p.facts = f.Cursor, p.facts+1
		if fact := journal.Stored[agentFact](s, f.Value); f.Counts || fact.Disown != nil {
			facts = append(facts, fact)
		}
	}
	recovery := recoveryRecords(facts)
	if !fromStart && !recovery.Empty() {
		return p, false
	}
	var steps []identity.Step
	if p.view = s.View; len(facts) > 0 {
		p.records, steps = p.records.with(facts)
	}
	if len(steps) == 0 {
		return p, true
	}
	if fromStart {
		p.history = status.ReplayWith(steps, recovery)
	} else if p.history, ok = p.history.Extend(steps); !ok {
		return p, false
	}
	p.previous = nil
	if claims := p.history.Claims; len(claims) > 1 {
		p.previous = make([]identity.PublicKey, len(claims)-1)
		for i := range p.previous {
			p.previous[i] = claims[i+1].Key
		}
	}
	return p, true
}

// keep makes room by dropping replays at random.
func (rs *replays) keep(h handle, p replayed) {
	rs.mu.Lock()
	defer rs.mu.Unlock()
	if earlier := rs.byAgent[h]; earlier != nil {
		if earlier.last > p.last {
			return
		}
		rs.size -= earlier.size()
	} else if rs.byAgent == nil {
		rs.byAgent = map[handle]*replayed{}
	}
	rs.byAgent[h], rs.size = &p, rs.size+p.size()
	for other, dropped := range rs.byAgent {
		if rs.size <= keptReplayBytes {
			break
		}
		delete(rs.byAgent, other)
		rs.size -= dropped.size()
	}
}
