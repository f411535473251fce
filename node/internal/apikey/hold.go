package apikey

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/idmesh/idmesh/p2p/journal"
)

// ErrHeld is the error of [Store.Check] for a key that awaits confirmation.
var ErrHeld = errors.New("the node was restored from a backup, and this API key is held until an admin confirms it")

// Hold suspends every stored key. After a restore, nobody can tell which of
// them were revoked after the backup was made.
func (s *Store) Hold() error {
	_, err := s.setHeld(true, func(Key) bool { return true })
	return err
}

// Confirm lets the key with an id work again.
func (s *Store) Confirm(id string) (Key, error) {
	keys, err := s.setHeld(false, func(k Key) bool { return strings.EqualFold(k.ID, id) })
	if err != nil {
		return Key{}, err
	}
	if len(keys) == 0 {
		return Key{}, fmt.Errorf("%w: give the id that the list of keys shows", ErrUnknown)
	}
	return keys[0], nil
}

func (s *Store) setHeld(held bool, test func(Key) bool) (keys []Key, err error) {
	var changes []journal.Change
	err = s.journal.Read(func(snap *journal.Snapshot) error {
		for hash, entry := range journal.Each[saved](snap, table, "") {
			if entry.Held = held; test(entry.key(hash)) && (held || !s.void(snap, entry.key(hash).Scope)) {
				keys, changes = append(keys, entry.key(hash)), append(changes, table.Put(hash, entry))
			}
		}
		return nil
	})
	for chunk := range slices.Chunk(changes, journal.MaxRecords) {
		err = errors.Join(err, s.journal.Append(nil, chunk...))
	}
	return keys, err
}
