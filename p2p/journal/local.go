package journal

import (
	"iter"

	"github.com/dgraph-io/badger/v4"
)

// Table names a set of entries that stay on this node. They share the blocks'
// store so that both can change in one transaction.
type Table string

// Change is a write to a [Table].
type Change struct {
	key   []byte
	value []byte // nil deletes
}

func (c Change) apply(txn *badger.Txn) error {
	if c.value == nil {
		return txn.Delete(c.key)
	}
	return txn.Set(c.key, c.value)
}

// costOf estimates the changes' share of a transaction.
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

// Get returns the entry of a table at key.
func Get[T any](s *Snapshot, t Table, key string) (T, bool) {
	s.NoteEntries(t, key)
	value, ok := s.get([]byte(t.prefix() + key))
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
	from := prefix
	if after != "" {
		from = max(prefix, after+"\x00")
	}
	return func(yield func(string, T) bool) {
		for key, value := range s.scan(t.prefix(), []byte(prefix), []byte(from)) {
			if v := Stored[T](s, value); s.err != nil || !yield(string(key), v) {
				return
			}
		}
	}
}
