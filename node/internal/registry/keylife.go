package registry

import (
	"fmt"
	"time"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/usertext"
	"github.com/idmesh/idmesh/p2p/journal"
)

// keyLifeTable holds, by agent id, the KeyLife that API keys have left with an agent.
const keyLifeTable journal.Table = "key-life"

// KeyLife bounds the expiry of new signing keys. The zero value allows any. It is a
// home's own rule for what it writes, so peers need not know of it.
type KeyLife struct {
	// Max is the longest time from a registration or rotation to the expiry, or zero.
	Max time.Duration `cbor:"1,keyasint,omitempty"`
	// Pinned keeps a successor from expiring later than the key that it replaces.
	Pinned bool `cbor:"2,keyasint,omitempty"`
}

// KeyLifeForm says what [ParseKeyLife] takes as the longest life.
const KeyLifeForm = `a span of at least a second, like "12h" or "90d"`

// ParseKeyLife reads a longest life, which may be empty, and whether keys are
// renewable, which they are by default.
func ParseKeyLife(longest string, renewable *bool) (life KeyLife, ok bool) {
	life.Pinned = renewable != nil && !*renewable
	if longest == "" {
		return life, true
	}
	life.Max, ok = usertext.ParseSpan(longest)
	return life, ok && life.Max >= time.Second
}

// And returns the limit that allows only what both do.
func (l KeyLife) And(other KeyLife) KeyLife {
	if l.Max == 0 || other.Max != 0 && other.Max < l.Max {
		l.Max = other.Max
	}
	l.Pinned = l.Pinned || other.Pinned
	return l
}

// expiry returns the expiry of a new key: the one that was asked for or, if that is
// zero, the latest allowed. replaced is the expiry of the key that it succeeds, if any.
func (l KeyLife) expiry(asked, replaced, now time.Time) (time.Time, error) {
	var latest time.Time
	var why string
	if l.Max != 0 {
		latest, why = now.Add(l.Max), fmt.Sprintf("a key of this agent may live at most %s", usertext.FormatSpan(l.Max))
	}
	if l.Pinned && !replaced.IsZero() && (latest.IsZero() || replaced.Before(latest)) {
		latest, why = replaced, "the key of this agent is not renewable"
	}
	switch {
	case asked.IsZero():
		return latest, nil
	case !latest.IsZero() && asked.UnixMilli() > latest.UnixMilli():
		return time.Time{}, refuse(ErrInvalid, "%s, so key_expires_at cannot be after %s; leave it out to get the latest allowed", why, latest.Format(time.RFC3339))
	}
	return asked, nil
}

// keptKeyLife returns the limit that stays with one of this node's agents.
func (r *reading) keptKeyLife(id identity.AgentID) KeyLife {
	life, _ := journal.Get[KeyLife](r.Snapshot, keyLifeTable, id.String())
	return life
}

// keepKeyLife returns the changes that make a limit stay with an agent.
func keepKeyLife(id identity.AgentID, life KeyLife) []journal.Change {
	if life == (KeyLife{}) {
		return nil
	}
	return []journal.Change{keyLifeTable.Put(id.String(), life)}
}
