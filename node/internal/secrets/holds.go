package secrets

import (
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/p2p/journal"
)

// Holds reports whether an agent's context has any entry.
func (s *Store) Holds(agent identity.AgentID) (found bool, err error) {
	err = s.journal.Read(func(snap *journal.Snapshot) error {
		for range journal.Each[stored](snap, entries, ID(agent, "")) {
			found = true
			break
		}
		return nil
	})
	return found, err
}
