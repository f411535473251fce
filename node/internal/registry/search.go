package registry

import (
	"bytes"
	"context"
	"slices"
	"strings"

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
	// Keep, if set, is a further test. It is called within a read of the journal.
	Keep func(Agent) bool
}

// Search leaves out the agents of former members, and any with a record that
// cannot be read.
func (r *Registry) Search(ctx context.Context, q Search) ([]Agent, error) {
	return read(r, func(rd *reading) ([]Agent, error) {
		prefixes := [][]byte{agentsTopic("")}
		if len(q.Capabilities) > 0 {
			prefixes = [][]byte{capabilityPrefix(q.Capabilities[0]), capabilityPrefix("")}
		}
		var found []Agent
		for _, prefix := range prefixes {
			more, err := rd.search(ctx, q, prefix)
			if err != nil {
				return nil, err
			}
			found = append(found, more...)
		}
		compare := func(a, b Agent) int {
			return compareHandles(handle{a.Home.ID, a.ID.String()}, handle{b.Home.ID, b.ID.String()})
		}
		slices.SortFunc(found, compare)
		found = slices.CompactFunc(found, func(a, b Agent) bool { return compare(a, b) == 0 })
		return found[min(q.Skip, len(found)):min(q.Skip+q.Limit, len(found))], nil
	})
}

// search looks through topics that are prefix, a home, an agent id and a zero.
// An entry may be of an earlier profile, so each agent is tested as it is now.
func (r *reading) search(ctx context.Context, q Search, prefix []byte) ([]Agent, error) {
	within := prefix
	if q.LocalOnly {
		within = slices.Concat(prefix, []byte(r.registry.journal.Self()))
	}
	last := slices.Concat(prefix, []byte(q.AfterHome), []byte(q.AfterAgent), []byte{0})
	var found []Agent
	for f := range r.FactsFrom(within, slices.MaxFunc([][]byte{within, last}, bytes.Compare)) {
		if len(found) >= q.Skip+q.Limit {
			break
		}
		if err := budget.Spend(ctx, 0); err != nil {
			return nil, err
		}
		if bytes.Equal(f.Topic, last) || !r.IsMember(f.Origin) {
			continue
		}
		last = f.Topic
		r.agents, r.keys = nil, nil // a long search must not keep all that it passes
		a := r.agent(handle{f.Origin, strings.TrimSuffix(string(f.Topic[len(prefix)+len(f.Origin):]), "\x00")})
		lacks := func(c string) bool { return !slices.Contains(a.profile.Capabilities, c) }
		if a == nil || slices.ContainsFunc(q.Capabilities, lacks) || r.ended(a) || r.checkReadable(a) != nil {
			continue
		}
		if d := r.describe(a); q.Keep == nil || q.Keep(d) {
			found = append(found, d)
		}
	}
	return found, nil
}
