package secrets

import (
	"bytes"
	"crypto/subtle"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/p2p/journal"
)

var namePattern = regexp.MustCompile(`^\w[\w.-]*(:[\w.-]+)*$`)

// reserved lists the names, and features, that only the node writes. They are
// refused even while absent, or an agent could choose its own chain key.
var reserved = []string{WalletKey, Address, Operator, "algorand", "base"}

// checkName does not repeat the name, which may be a secret in the wrong place.
func checkName(name string) error {
	if len(name) > maxName || !namePattern.MatchString(name) {
		return fmt.Errorf("%w name: use KEY or FEATURE:KEY, in up to %d ASCII letters, digits, '_', '.' and '-'", ErrInvalid, maxName)
	}
	return nil
}

func (e stored) readable(name string) bool { return e.Feature || name == Address || name == Operator }

// Entry describes an entry without its secret.
type Entry struct {
	Name     string
	Updated  time.Time
	Readable bool // by [Store.Get], unless it is revoked
	Revoked  bool
}

// List returns the entries of one of this node's agents, in order of name.
func (s *Store) List(agent identity.AgentID) (list []Entry, err error) {
	a, err := s.registry.Local(agent)
	if err != nil {
		return nil, err
	}
	prefix := ID(agent, "")
	err = s.journal.Read(func(snap *journal.Snapshot) error {
		for id, e := range journal.Each[stored](snap, entries, prefix) {
			name := strings.TrimPrefix(id, prefix)
			list = append(list, Entry{name, time.UnixMilli(e.Updated).UTC(), e.readable(name), a.Ended})
		}
		return nil
	})
	return list, err
}

// Get returns a copy of a feature secret, or of an address. Keys give [ErrReserved].
func (s *Store) Get(agent identity.AgentID, name, actor string) (secret []byte, err error) {
	if err := checkName(name); err != nil {
		return nil, err
	}
	entry, err := s.load(agent, name)
	if err != nil {
		return nil, err
	}
	by := Access{Name: name, Actor: actor, Purpose: "get"}
	if !entry.readable(name) {
		return nil, s.refuse(agent, by, fmt.Errorf("%w: %s never leaves the vault this way", ErrReserved, ID(agent, name)))
	}
	err = s.lend(agent, entry, by, func(lent []byte) error {
		secret = bytes.Clone(lent)
		return nil
	})
	return secret, err
}

// Outcome is what a write did.
type Outcome string

// The outcomes.
const (
	Created   Outcome = "created"
	Replaced  Outcome = "replaced"
	Unchanged Outcome = "unchanged"
)

// Put stores a feature secret. With keep it replaces nothing: an entry with
// another value gives [ErrConflict].
func (s *Store) Put(agent identity.AgentID, name, actor string, secret []byte, keep bool) (Outcome, error) {
	if len(secret) == 0 || len(secret) > maxSecret {
		return "", fmt.Errorf("%w secret: it is %d bytes; the range is 1 to %d", ErrInvalid, len(secret), maxSecret)
	}
	s.changing.Lock()
	defer s.changing.Unlock()
	by := Access{Name: name, Actor: actor, Purpose: "put"}
	old, err := s.changeable(agent, by)
	if err != nil {
		return "", err
	}
	outcome := Replaced
	switch {
	case old == nil:
		outcome, err = Created, s.checkRoom(agent)
	case keep:
		by.Purpose = "compare"
		return Unchanged, s.lend(agent, *old, by, func(held []byte) error {
			if subtle.ConstantTimeCompare(held, secret) != 1 {
				return fmt.Errorf("%w: %s already has another value, which is kept", ErrConflict, ID(agent, name))
			}
			return nil
		})
	}
	if err != nil {
		return "", err
	}
	return outcome, s.journal.Append(nil, s.sealing(agent, Access{Name: name, Actor: actor}, secret, true)...)
}

// Delete removes a feature secret. Those of an agent that has ended are kept.
func (s *Store) Delete(agent identity.AgentID, name, actor string) error {
	s.changing.Lock()
	defer s.changing.Unlock()
	old, err := s.changeable(agent, Access{Name: name, Actor: actor, Purpose: "delete"})
	if err != nil {
		return err
	}
	if old == nil {
		return fmt.Errorf("%w: %s", ErrNotFound, ID(agent, name))
	}
	return s.journal.Append(nil, s.removal(agent, name, actor)...)
}

// changeable returns the entry that a caller may change, or nil if it may make
// one. The agent must exist, or whoever took its name later would get the secret.
func (s *Store) changeable(agent identity.AgentID, by Access) (*stored, error) {
	if err := checkName(by.Name); err != nil {
		return nil, err
	}
	if _, err := s.registry.Local(agent); err != nil {
		return nil, err
	}
	if err := s.checkLive(agent); err != nil {
		return nil, s.refuse(agent, by, err)
	}
	entry, err := s.load(agent, by.Name)
	feature, _, _ := strings.Cut(by.Name, ":")
	switch {
	case slices.Contains(reserved, strings.ToLower(feature)), err == nil && !entry.Feature:
		return nil, s.refuse(agent, by, fmt.Errorf("%w: %s cannot be changed; choose another name", ErrReserved, ID(agent, by.Name)))
	case errors.Is(err, ErrNotFound):
		return nil, nil
	}
	return &entry, err
}

func (s *Store) checkRoom(agent identity.AgentID) error {
	list, err := s.List(agent)
	if len(list) >= maxEntries {
		return fmt.Errorf("%w: agent %q has %d entries, which is the limit; delete one", ErrConflict, agent, maxEntries)
	}
	return err
}
