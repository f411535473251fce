package lifecycle

import (
	"cmp"
	"context"
	"slices"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node/internal/registry"
)

// Search is a search of the registry, narrowed by what a home knows.
type Search struct {
	registry.Search
	// AnyOf makes one of the capabilities enough.
	AnyOf bool
	// Statuses is by default every one, but in a search by capability only
	// active, and with a good key if any: whoever looks for a capability has work to give.
	Statuses  []Status
	Role      string
	FreeSlots int
}

func (q Search) admits(s State) bool {
	free := *cmp.Or(s.MaxTasks, new(0)) - *cmp.Or(s.Pulse.Load, new(0))
	return (q.Statuses == nil || slices.Contains(q.Statuses, s.Status)) &&
		(q.Role == "" || q.Role == s.Role) && (q.FreeSlots == 0 || free >= q.FreeSlots)
}

// Search returns agents that have not ended, in order of home and id.
func (t *Tracker) Search(ctx context.Context, q Search) ([]registry.Agent, error) {
	forWork := q.Statuses == nil && len(q.Capabilities) > 0
	if forWork {
		q.Statuses = []Status{Active}
	}
	if q.Role != "" {
		q.Among = append(q.Among, t.listOf([]label{{role: q.Role}}, nil))
	}
	if q.Statuses != nil && !slices.Contains(q.Statuses, Active) {
		var labels []label
		for _, status := range q.Statuses {
			labels = append(labels, label{status: status})
		}
		q.Among = append(q.Among, t.listOf(labels, t.due())) // their new status is not committed yet
	}
	var unread error
	q.Keep = func(a registry.Agent) bool {
		s, err := t.State(a)
		unread = cmp.Or(unread, err)
		return q.admits(s) && (!forWork || a.Key.IsZero() || a.Usable())
	}
	if !q.AnyOf || len(q.Capabilities) < 2 {
		found, err := t.Registry.Search(ctx, q.Search)
		return found, cmp.Or(err, unread)
	}
	var all []registry.Agent
	one := q.Search
	one.Skip, one.Limit = 0, q.Skip+q.Limit
	for _, capability := range q.Capabilities {
		one.Capabilities = []string{capability}
		found, err := t.Registry.Search(ctx, one)
		if err != nil {
			return nil, err
		}
		all = registry.Merge(all, found, one.Limit)
	}
	return all[min(len(all), q.Skip):], unread
}

// listOf lists the agents that have any of the labels, and some others.
func (t *Tracker) listOf(labels []label, others []identity.AgentID) registry.AgentList {
	sorted := make([][]string, len(labels)+1)
	for _, id := range others {
		sorted[0] = append(sorted[0], id.String())
	}
	slices.Sort(sorted[0])
	return func(after string) (string, bool) {
		t.mu.Lock()
		defer t.mu.Unlock()
		for i, l := range labels {
			sorted[i+1] = t.lists[l]
		}
		return firstAfter(after, sorted...)
	}
}
