package index

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io/fs"
	"runtime/debug"
	"slices"

	"github.com/dgraph-io/badger/v4"
	"github.com/dgraph-io/badger/v4/table"
)

// verifyStride is about how many keys are read between two rests.
const verifyStride = 1 << 14

// Items returns how many there are in all lists.
func (s *Snapshot) Items() uint64 { return s.items }

// Verify reads every key, and fails if any is missing. It calls rest now and then,
// and stops at an error from it.
func (s *Snapshot) Verify(rest func() error) (err error) {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer survive(&err)
	if err := s.x.verifyTables(); err != nil {
		return err
	}
	names := s.orderIterator()
	defer names.Close()
	for i := range s.ranges {
		if err := s.readRange(names, i, func([]byte, uint64) {}); err != nil {
			return err
		}
		if (i+1)%(verifyStride/splitSize) == 0 {
			if err := rest(); err != nil {
				return err
			}
		}
	}
	items := s.txn.NewIterator(badger.IteratorOptions{Prefix: []byte{itemSpace}})
	defer items.Close()
	var found uint64
	for items.Rewind(); items.Valid(); items.Next() {
		key := items.Item().Key()[1:]
		// An item beyond its list is of a commit that a crash undid.
		if uint64(binary.BigEndian.Uint32(key[len(digest{}):])) >= s.number(digest(key).slot()) {
			continue
		}
		if found++; found%verifyStride == 0 {
			if err := rest(); err != nil {
				return err
			}
		}
	}
	if found != s.items {
		return fmt.Errorf("%w: it has %d of its %d items", ErrDamaged, found, s.items)
	}
	return nil
}

// verifyTables checks each table's own index, of which a scan reads only a part.
func (x *Index) verifyTables() error {
	for _, t := range x.db.Tables() {
		err := WithTable(table.NewFilename(t.ID, x.dir), func(*table.Table) error { return nil })
		_, unopened := errors.AsType[*fs.PathError](err)
		// A merge may have removed the table meanwhile.
		if err != nil && !unopened && slices.ContainsFunc(x.db.Tables(), func(now badger.TableInfo) bool { return now.ID == t.ID }) {
			return fmt.Errorf("%w: %s fails its checksum", ErrDamaged, table.IDToFilename(t.ID))
		}
	}
	return nil
}
