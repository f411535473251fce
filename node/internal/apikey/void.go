package apikey

import (
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/p2p/journal"
)

// void reports whether a scope is that of an agent that has ended. This is not
// stored but asked at each use, so an ending made at any node binds as it arrives.
func (s *Store) void(snap *journal.Snapshot, scope Scope) bool {
	return !scope.Agent.IsZero() && s.registry.Ended(snap, scope.Agent)
}

// ActsAs reports whether a scope may write as an agent of this node. The key of a
// prefix outlasts each of its agents, but is void for one that has ended.
func (s *Store) ActsAs(scope Scope, agent string) bool {
	id, err := identity.ParseAgentID(agent)
	covered := err == nil && scope.covers(id)
	if covered && scope.Prefix != "" {
		err = s.journal.Read(func(snap *journal.Snapshot) error {
			covered = !s.registry.Ended(snap, id)
			return nil
		})
	}
	return scope.Admin || covered && err == nil
}

// voiding returns the changes that delete an agent's keys. The registry commits
// them when this node revokes the agent's signing key: the agent may get another,
// and whoever stole the one may have stolen these too.
func (s *Store) voiding(agent identity.AgentID) ([]journal.Change, error) {
	_, deletions, err := s.matching(func(k Key) bool { return k.Scope.Agent == agent })
	return deletions, err
}
