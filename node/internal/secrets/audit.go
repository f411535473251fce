package secrets

import (
	"cmp"
	"fmt"
	"math"
	"strconv"
	"strings"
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

// refuse notes that an access was refused, and returns the reason.
func (s *Store) refuse(agent identity.AgentID, a Access, reason error) error {
	a.Action = actionRefuse
	return cmp.Or(s.journal.Append(nil, s.noted(agent, a)), reason)
}

// Trail returns up to limit accesses to an agent's entries, the newest first,
// from the beginning or after a cursor. next is empty on the last page.
func (s *Store) Trail(agent identity.AgentID, cursor string, limit int) (page []Access, next string, err error) {
	if _, bad := strconv.ParseUint(cursor, 16, 64); cursor != "" && (bad != nil || len(cursor) != 16) {
		return nil, "", fmt.Errorf("%w cursor: give the next of an earlier page", ErrInvalid)
	}
	if _, err := s.registry.Local(agent); err != nil {
		return nil, "", err
	}
	prefix := ID(agent, "")
	err = s.journal.Read(func(snap *journal.Snapshot) error {
		for key, a := range journal.EachAfter[Access](snap, trail, prefix, prefix+cursor) {
			if len(page) == limit {
				next = cursor
				break
			}
			page, cursor = append(page, a), strings.TrimPrefix(key, prefix)
		}
		return nil
	})
	return page, next, err
}
