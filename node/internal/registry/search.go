package registry

import (
	"bytes"
	"context"
	"iter"
	"slices"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/idmesh/idmesh/node/internal/budget"
)

// Search is a request for agents that have not ended, in order of home and id.
type Search struct {
	Capabilities []string // an agent must have them all
	LocalOnly    bool
	// AfterHome and AfterAgent, if set, name the last agent of the page before.
	AfterHome   peer.ID
	AfterAgent  string
	Skip, Limit int
	// Among holds lists that each include every agent that Keep accepts. They make
	// the search quicker, and limit it to this node's agents.
	Among []AgentList
	// Keep, if set, is a further test. It is called within a read of the journal.
	Keep func(Agent) bool
}

// AgentList returns the first id of a sorted list that comes after a given one.
type AgentList func(after string) (next string, ok bool)

// candidates yields in order the agents of a list that come after a handle.
type candidates func(after handle) iter.Seq[handle]

// Search leaves out the agents of former members, and any with a record that
// cannot be read.
func (r *Registry) Search(ctx context.Context, q Search) ([]Agent, error) {
	return read(r, func(rd *reading) ([]Agent, error) {
		var among, byCapability []candidates
		for _, list := range q.Among {
			among = append(among, rd.localCandidates(list))
		}
		if len(q.Capabilities) == 0 {
			found, err := rd.search(ctx, q, append(among, rd.topicCandidates(q, agentsTopic(""))))
			return found[min(q.Skip, len(found)):], err
		}
		for _, c := range q.Capabilities {
			byCapability = append(byCapability, rd.topicCandidates(q, capabilityPrefix(c)))
		}
		indexed, err := rd.search(ctx, q, append(byCapability, among...))
		if err != nil {
			return nil, err
		}
		unindexed, err := rd.search(ctx, q, append([]candidates{rd.topicCandidates(q, capabilityPrefix(""))}, among...))
		found := Merge(indexed, unindexed, q.Skip+q.Limit)
		return found[min(q.Skip, len(found)):], err
	})
}

// Merge returns the first agents of two lists, each once, in order of home and id.
func Merge(a, b []Agent, limit int) []Agent {
	compare := func(a, b Agent) int {
		return compareHandles(handle{a.Home.ID, a.ID.String()}, handle{b.Home.ID, b.ID.String()})
	}
	all := slices.Concat(a, b)
	slices.SortFunc(all, compare)
	all = slices.CompactFunc(all, func(a, b Agent) bool { return compare(a, b) == 0 })
	return all[:min(len(all), limit)]
}

// search returns the first matches that are in all the lists, and perhaps other
// matches. It changes lists after a few misses, and the next list skips all the
// agents that it lacks. So the cost follows the shortest list.
func (r *reading) search(ctx context.Context, q Search, lists []candidates) (found []Agent, _ error) {
	last := handle{q.AfterHome, q.AfterAgent}
	for turn := 0; ; turn++ {
		misses := 0
		for h := range lists[turn%len(lists)](last) {
			if len(found) >= q.Skip+q.Limit {
				return found, nil
			}
			if err := budget.Spend(ctx, 0); err != nil {
				return nil, err
			}
			last = h
			if a, ok := r.match(q, h); ok {
				found, misses = append(found, a), 0
			} else if misses++; misses == searchPatience && len(lists) > 1 {
				break
			}
		}
		if misses != searchPatience || len(lists) == 1 {
			return found, nil
		}
	}
}

// match tests an agent as it is now, since a list may go by an earlier profile.
func (r *reading) match(q Search, h handle) (Agent, bool) {
	if !r.IsMember(h.home) {
		return Agent{}, false
	}
	r.agents, r.keys = nil, nil // a long search must not keep all that it passes
	a := r.agent(h)
	lacks := func(c string) bool { return !slices.Contains(a.profile.Capabilities, c) }
	if a == nil || slices.ContainsFunc(q.Capabilities, lacks) || r.ended(a) || r.checkReadable(a) != nil {
		return Agent{}, false
	}
	d := r.describe(a)
	return d, q.Keep == nil || q.Keep(d)
}

// topicCandidates lists the topics that are prefix, a home, an agent id and a zero.
func (r *reading) topicCandidates(q Search, prefix []byte) candidates {
	within, self := prefix, r.registry.journal.Self() // all peer ids have its length
	if q.LocalOnly || len(q.Among) > 0 {
		within = slices.Concat(prefix, []byte(self))
	}
	return func(after handle) iter.Seq[handle] {
		from := slices.Concat(prefix, []byte(after.home), []byte(after.agent), []byte{0, 0}) // just beyond its topic
		return func(yield func(handle) bool) {
			for topic := range r.Topics(within, slices.MaxFunc([][]byte{within, from}, bytes.Compare)) {
				if name := topic[len(prefix) : len(topic)-1]; !yield(handle{peer.ID(name[:len(self)]), string(name[len(self):])}) {
					return
				}
			}
		}
	}
}

func (r *reading) localCandidates(list AgentList) candidates {
	self := r.registry.journal.Self()
	return func(after handle) iter.Seq[handle] {
		return func(yield func(handle) bool) {
			if after.home < self {
				after = handle{home: self}
			}
			for id, ok := list(after.agent); ok && after.home == self && yield(handle{self, id}); {
				id, ok = list(id)
			}
		}
	}
}
