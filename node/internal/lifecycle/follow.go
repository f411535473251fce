package lifecycle

import (
	"slices"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node/internal/events"
	"github.com/idmesh/idmesh/node/internal/registry"
	"github.com/idmesh/idmesh/p2p/journal"
)

// followTable remembers how far the registry's changes have been logged.
const followTable journal.Table = "lifecycle_follow"

const followKey = "cursor"

// follow logs the events that the registry's records call for, up to the present.
// Each event has a key, so a record can be looked at twice, and a second record
// of one revocation adds nothing. The caller holds t.writing.
func (t *Tracker) follow() error {
	var goal journal.Cursor
	if err := t.Journal.Read(func(snap *journal.Snapshot) error {
		goal = snap.Latest()
		return nil
	}); err != nil {
		return err
	}
	for t.followed < goal {
		changes, next, _, err := t.Registry.Follow(t.followed, t.batch, "agent.register", "agent.rotate")
		if err != nil {
			return err
		}
		var writes []journal.Change
		if err := t.Journal.Read(func(snap *journal.Snapshot) error {
			log := logbook{events.NodeLog.Begin(snap), t.moment().now}
			finished, err := t.logChanges(log, changes)
			if !finished {
				next = t.followed
			}
			// Looking again is harmless, so the cursor is not worth a sync of its own.
			if log.Len() > 0 {
				writes = append(log.Changes(), followTable.Put(followKey, next))
			}
			return err
		}); err != nil {
			return err
		}
		if err := t.Journal.Append(nil, writes...); err != nil {
			return err
		}
		t.followed = next
	}
	return nil
}

// logChanges stops when the batch is full, which one revocation of a key that
// many agents share can make it.
func (t *Tracker) logChanges(log logbook, changes []registry.Change) (finished bool, err error) {
	for _, c := range changes {
		for i, a := range c.Agents {
			if log.Len() >= t.batch {
				return false, nil
			}
			switch c.Kind {
			case "agent.register", "agent.rotate":
				if i == 0 { // the rest only share a key with the record's agent
					log.newKey(c, a)
				}
			case "agent.revoke", "key.revoke", "agent.end", "wallet.revoke", "agent.recover", "agent.disown":
				log.revocations(c, a)
				if err := t.logEnd(log, c, a); err != nil {
					return false, err
				}
			}
		}
	}
	return true, nil
}

// newKey takes the keys from the record, since the agent may have moved on.
func (l logbook) newKey(c registry.Change, a registry.Agent) {
	key := c.Keys[0].Key
	if c.Kind == "agent.rotate" {
		l.rotated(a.ID, c.Keys[1].Key, key)
		return
	}
	// Only a revocation makes room for a registration. If the key was never
	// proven, this is all that is left to show it.
	history := slices.Concat([]identity.PublicKey{a.Key}, a.Previous)
	if i := slices.Index(history, key); i >= 0 && i+1 < len(history) {
		l.revoked(a.ID, history[i+1])
	}
	l.registered(a.ID, key)
}

func (l logbook) revocations(c registry.Change, a registry.Agent) {
	for _, k := range c.Keys {
		if k.Status == identity.Revoked {
			l.revoked(a.ID, k.Key)
		}
	}
	if a.Status == identity.Revoked {
		l.revoked(a.ID, a.Key)
	}
}

// logEnd logs that an agent has ended, if this is the record that ended it.
func (t *Tracker) logEnd(log logbook, c registry.Change, a registry.Agent) error {
	ofWallet := len(c.Keys) > 0 && c.Keys[0].Key.Algorithm() == identity.Secp256k1
	if !a.Ended || c.Kind != "agent.end" && c.Kind != "wallet.revoke" && !ofWallet {
		return nil
	}
	s, _, err := t.load(a.ID)
	log.transition("end of "+a.ID.String(), a.ID, transition{s.Status, Deregistered, "ended"})
	t.forget(a.ID)
	return err
}
