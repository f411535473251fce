package secrets

import (
	"fmt"
	"math"
	"time"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/p2p/journal"
)

// trail maps an agent and a cursor to an [Access]. Cursors fall as time passes,
// so the newest access is read first.
const trail journal.Table = "secret-audit"

// byNode is the actor of what the node does as part of its own work.
const byNode = "node"

const (
	actionPut    = "put"
	actionUse    = "use"
	actionRefuse = "refuse"
	actionRemove = "remove"
)

// Access is one line of the audit trail.
type Access struct {
	Time    int64  `cbor:"1,keyasint"` // in Unix milliseconds
	Name    string `cbor:"2,keyasint"`
	Action  string `cbor:"3,keyasint"`
	Actor   string `cbor:"4,keyasint"`
	Purpose string `cbor:"5,keyasint,omitempty"`
}

// noted returns the change that adds a line, at a cursor that no other has.
func (s *Store) noted(agent identity.AgentID, a Access) journal.Change {
	now := time.Now()
	a.Time = now.UnixMilli()
	for {
		last := s.lastAccess.Load()
		if next := max(now.UnixNano(), last+1); s.lastAccess.CompareAndSwap(last, next) {
			return trail.Put(ID(agent, fmt.Sprintf("%016x", math.MaxInt64-next)), a)
		}
	}
}
