// Package secrets keeps agents' secrets, sealed by the node's vault, in the
// journal's local tables, so that they commit together with the records that
// they belong to. They are never replicated.
//
// Invariants:
//
//   - A secret is in the clear only during one call of [Store.Use].
//   - That use is in the audit trail, on disk, before the secret is unsealed.
//   - Whether an entry is revoked is not stored. The registry is asked at each
//     use, so a revocation made anywhere binds as soon as it arrives.
package secrets

import (
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/vault"
	"github.com/idmesh/idmesh/node/internal/registry"
	"github.com/idmesh/idmesh/p2p/journal"
)

// The standard entries of an agent with a wallet.
const (
	WalletKey = "pk"       // 32 raw bytes
	Address   = "address"  // as text, with its checksum
	Operator  = "operator" // the same
)

// Errors of this package.
var (
	ErrNotFound = errors.New("no such vault entry")
	ErrRevoked  = errors.New("the vault entry is revoked")
	ErrInvalid  = errors.New("invalid")
	ErrReserved = errors.New("the vault entry is the node's to keep")
	ErrConflict = errors.New("conflict")
)

// entries maps an agent and a name to a stored.
const entries journal.Table = "secrets"

type stored struct {
	Sealed  []byte `cbor:"1,keyasint"`
	Updated int64  `cbor:"2,keyasint"`
	// Feature marks what came in by [Store.Put], and so may leave again.
	Feature bool `cbor:"3,keyasint,omitempty"`
}

// Context returns the name under which an agent's entries are sealed.
func Context(agent identity.AgentID) string { return agent.String() + ".keys" }

// ID returns the full name of an entry. An agent id holds no colon, so an empty
// name gives a prefix of that agent's entries alone.
func ID(agent identity.AgentID, name string) string { return agent.String() + ":" + name }

// Store is safe for concurrent use.
type Store struct {
	journal  *journal.Journal
	registry *registry.Registry
	vault    *vault.Vault

	lastAccess atomic.Int64 // in Unix nanoseconds
	changing   sync.Mutex   // makes a check of feature secrets and their change one step
}

// Open returns the store.
func Open(j *journal.Journal, r *registry.Registry, v *vault.Vault) *Store {
	return &Store{journal: j, registry: r, vault: v}
}

// Sealed returns the changes that store a secret, for the caller to commit. Only
// [Store.Use] gives it back, unless it is [Address] or [Operator].
func (s *Store) Sealed(agent identity.AgentID, name string, secret []byte) []journal.Change {
	return s.sealing(agent, Access{Name: name, Actor: byNode}, secret, false)
}

func (s *Store) sealing(agent identity.AgentID, by Access, secret []byte, feature bool) []journal.Change {
	id := ID(agent, by.Name)
	by.Action = actionPut
	return []journal.Change{
		entries.Put(id, stored{s.vault.Seal(Context(agent), id, secret), time.Now().UnixMilli(), feature}),
		s.noted(agent, by),
	}
}

// Removal returns the changes that delete an entry, for the caller to commit.
func (s *Store) Removal(agent identity.AgentID, name string) []journal.Change {
	return s.removal(agent, name, byNode)
}

func (s *Store) removal(agent identity.AgentID, name, actor string) []journal.Change {
	return []journal.Change{entries.Delete(ID(agent, name)), s.noted(agent, Access{Name: name, Action: actionRemove, Actor: actor})}
}

// Use lends a secret to use, which must not keep it, and wipes it afterwards.
// The actor and purpose go into the audit trail. The error is that of use, or
// may wrap [ErrNotFound] or [ErrRevoked].
func (s *Store) Use(agent identity.AgentID, name, actor, purpose string, use func(secret []byte) error) error {
	entry, err := s.load(agent, name)
	if err != nil {
		return err
	}
	return s.lend(agent, entry, Access{Name: name, Actor: actor, Purpose: purpose}, use)
}

func (s *Store) lend(agent identity.AgentID, entry stored, by Access, use func(secret []byte) error) error {
	if err := s.checkLive(agent); err != nil {
		return s.refuse(agent, by, err)
	}
	by.Action = actionUse
	if err := s.journal.Append(nil, s.noted(agent, by)); err != nil {
		return err
	}
	// A revocation may have been committed while the note waited for the disk.
	if err := s.checkLive(agent); err != nil {
		return s.refuse(agent, by, err)
	}
	secret, err := s.vault.Unseal(Context(agent), ID(agent, by.Name), entry.Sealed)
	if err != nil {
		return err
	}
	defer clear(secret)
	return use(secret)
}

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

func (s *Store) load(agent identity.AgentID, name string) (entry stored, err error) {
	err = s.journal.Read(func(snap *journal.Snapshot) error {
		var found bool
		if entry, found = journal.Get[stored](snap, entries, ID(agent, name)); !found {
			return fmt.Errorf("%w: %s", ErrNotFound, ID(agent, name))
		}
		return nil
	})
	return entry, err
}

// checkLive passes an agent that has no record yet, whose entries came first.
func (s *Store) checkLive(agent identity.AgentID) error {
	a, err := s.registry.Local(agent)
	switch {
	case errors.Is(err, registry.ErrNotFound):
		return nil
	case a.Ended:
		return fmt.Errorf("%w: agent %q has ended", ErrRevoked, agent)
	}
	return err
}
