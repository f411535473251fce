package registry

import (
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/p2p/journal"
)

// Voiding returns the changes that delete an agent's other credentials at this node.
type Voiding func(identity.AgentID) ([]journal.Change, error)

// OnRevoke has the changes of voiding committed with each revocation or ending of
// an agent by this node. It must be called before the first of those.
func (r *Registry) OnRevoke(voiding Voiding) { r.voiding = voiding }

func (r *Registry) voided(id identity.AgentID) ([]journal.Change, error) {
	if r.voiding == nil {
		return nil, nil
	}
	return r.voiding(id)
}

// Ended reports whether one of this node's agents is over for good, whoever ended it
// and at whichever node. What it reads goes into the snapshot's trail.
func (r *Registry) Ended(s *journal.Snapshot, id identity.AgentID) bool {
	rd := &reading{Snapshot: s, registry: r, now: r.now()}
	a := rd.localAgent(id)
	return a != nil && rd.ended(a)
}
