package journal

import (
	"iter"

	"github.com/idmesh/idmesh/p2p/internal/logfile"
)

// spaceLocal begins the key of a table's entry. Then come the table's name, a
// zero, and the entry's own key.
const spaceLocal = "l"

// Table names a set of entries that stay on this node. They can change in the
// same commit as its log.
type Table string

// Change is a write to a [Table].
type Change struct {
	key   []byte
	value []byte // nil deletes
}

// costOf estimates the changes' share of a commit.
func costOf(changes []Change) (cost int) {
	for _, c := range changes {
		cost += len(c.key) + len(c.value) + entryOverhead
	}
	return cost
}

func (t Table) prefix() string { return spaceLocal + string(t) + "\x00" }

// Put sets key to the CBOR of value, which [Stored] reads back.
func (t Table) Put(key string, value any) Change {
	return Change{[]byte(t.prefix() + key), Encode(value)}
}

// Delete removes key.
func (t Table) Delete(key string) Change { return Change{key: []byte(t.prefix() + key)} }

// entry reads one from the file of tables. The index has only its place.
func (s *Snapshot) entry(key []byte) ([]byte, bool) { return s.entryAt(key, s.index.Number(key)) }

func (s *Snapshot) entryAt(key []byte, place uint64) (value []byte, ok bool) {
	if place == 0 || s.err != nil {
		return nil, false
	}
	value, s.err = s.logs.Value(key, logfile.Place(place))
	return value, s.err == nil
}

// Get returns the entry of a table at key.
func Get[T any](s *Snapshot, t Table, key string) (T, bool) {
	s.NoteEntries(t, key)
	value, ok := s.entry([]byte(t.prefix() + key))
	if !ok {
		return *new(T), false
	}
	return Stored[T](s, value), s.err == nil
}

// Each yields, in order, the entries of a table whose keys begin with prefix.
func Each[T any](s *Snapshot, t Table, prefix string) iter.Seq2[string, T] {
	return EachAfter[T](s, t, prefix, "")
}

// EachAfter is [Each] for the keys that sort after a given one, or all if that
// is empty.
func EachAfter[T any](s *Snapshot, t Table, prefix, after string) iter.Seq2[string, T] {
	s.NoteEntries(t, prefix)
	if after != "" {
		after += "\x00"
	}
	return func(yield func(string, T) bool) {
		for named := range s.names(t.prefix()+prefix, t.prefix()+after) {
			value, _ := s.entryAt(named.Name, named.Number)
			if v := Stored[T](s, value); s.err != nil || !yield(string(named.Name[len(t.prefix()):]), v) {
				return
			}
		}
	}
}
