// Package oldstore reads journals of formats 1 and 2, once, so that they can be
// migrated or salvaged. It changes none of their files.
//
// Both kept the node's own entries in Badger. Format 1 kept the blocks there too,
// and format 2 in a file of their own, with their places in Badger.
package oldstore

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"iter"
	"os"
	"path/filepath"
	"strings"

	"github.com/dgraph-io/badger/v4"
	"github.com/fxamacker/cbor/v2"

	"github.com/idmesh/idmesh/p2p/internal/logfile"
	"github.com/idmesh/idmesh/p2p/internal/logs"
)

// The first byte of a key.
const (
	inlineSpace = "b" // sequence → arrival time and block, in format 1
	placeSpace  = "c" // sequence → arrival time and place in the file of blocks
	endKey      = "e" // → the committed size of that file
)

// entrySpaces hold the tables, the owner and the number before the first block.
var entrySpaces = []string{"l", "o", "s"}

// Store is what can be read of an old journal.
type Store struct {
	// Damage is the first that has been found so far, or nil.
	Damage error
	// LostTables is whether some of Badger's tables are missing or damaged, and
	// so may some entries be.
	LostTables bool

	dir, scratch string
	db           *badger.DB // nil if nothing of it can be read
	restarts     []string   // the first key of each page of the damaged tables, in order
	blocks       *os.File   // nil if it is missing
}

// IsIn reports whether a folder has the files of an old journal.
func IsIn(dir string) bool { return len(Files(dir)) > 0 }

// Files returns the names in a folder that only an old journal has.
func Files(dir string) (names []string) {
	files, _ := os.ReadDir(dir) // whoever goes on to use the folder will say why
	for _, f := range files {
		switch cmp.Or(filepath.Ext(f.Name()), f.Name()) {
		case ".sst", ".mem", ".vlog", badger.ManifestFilename, badger.KeyRegistryFileName, "DISCARD", "LOCK", closedFile:
			names = append(names, f.Name())
		}
	}
	return names
}

// Open works in the folder scratch, which it makes and [Store.Close] removes. To
// salvage, it also takes the tables that Badger's manifest does not list.
func Open(dir, scratch string, salvage bool) (*Store, error) {
	s := &Store{dir: dir, scratch: scratch}
	err := errors.Join(os.RemoveAll(scratch), os.Mkdir(scratch, 0o700))
	if err == nil {
		s.checkClosed()
		err = s.openBadger(salvage)
	}
	if err == nil {
		if s.blocks, err = os.Open(filepath.Join(dir, logs.BlocksFile)); errors.Is(err, os.ErrNotExist) {
			err = nil
		}
	}
	if err != nil {
		return nil, errors.Join(err, s.Close())
	}
	return s, nil
}

// Close frees the store.
func (s *Store) Close() (err error) {
	if s.db != nil {
		err = survive(s.db.Close)
	}
	if s.blocks != nil {
		err = errors.Join(err, s.blocks.Close())
	}
	return errors.Join(err, os.RemoveAll(s.scratch))
}

func (s *Store) damaged(file, format string, args ...any) {
	s.Damage = cmp.Or(s.Damage, error(&logfile.DamageError{Name: file, Problem: fmt.Sprintf(format, args...)}))
}

// Entries yields the node's own, under the keys that they have in a backup.
func (s *Store) Entries() iter.Seq[logs.Change] {
	return func(yield func(logs.Change) bool) {
		for _, space := range entrySpaces {
			for key, value := range s.scan(space) {
				if !yield(logs.Change{Key: key, Value: value}) {
					return
				}
			}
		}
	}
}

// Blocks yields in order those that Badger knows of. One that cannot be read has
// no Raw.
func (s *Store) Blocks() iter.Seq[logs.Block] {
	return func(yield func(logs.Block) bool) {
		// A move from format 1 to 2 that was cut short has left the later blocks inline.
		for _, space := range []string{placeSpace, inlineSpace} {
			for key, value := range s.scan(space) {
				var b logs.Block
				if space == placeSpace {
					b = s.readBlock(value)
				} else if len(value) > 8 {
					b.Arrived, b.Raw = int64(binary.BigEndian.Uint64(value)), value[8:]
				}
				if b.Sequence = binary.BigEndian.Uint64(key[1:]); !yield(b) {
					return
				}
			}
		}
		var end int64
		for _, value := range s.scan(endKey) {
			_ = cbor.Unmarshal(value, &end) // if it fails, the check below does
		}
		s.checkEnd(end)
	}
}

// scan yields what can be read of a space. An iterator gives a table up at a
// damaged page, so a new one begins at each of s.restarts.
func (s *Store) scan(space string) iter.Seq2[[]byte, []byte] {
	starts := []string{space}
	for _, key := range s.restarts {
		if strings.HasPrefix(key, space) {
			// Badger looks for a page's first key in the page before. If that is the
			// damaged one, the key is given up so that the rest can be read.
			starts = append(starts, key+"\x00")
		}
	}
	return func(yield func(key, value []byte) bool) {
		if s.db == nil {
			return
		}
		txn := s.db.NewTransaction(false)
		defer txn.Discard()
		for i, start := range starts {
			it := txn.NewIterator(badger.IteratorOptions{Prefix: []byte(space)})
			step, more := func() { it.Seek([]byte(start)) }, true
			for ; more && survive(func() error { step(); return nil }) == nil && it.Valid(); step = it.Next {
				key := it.Item().KeyCopy(nil)
				if i+1 < len(starts) && string(key) >= starts[i+1] {
					break
				}
				value, err := it.Item().ValueCopy([]byte{})
				if err != nil {
					s.damaged("of Badger", "cannot be read: %v", err)
				}
				more = err != nil || yield(key, value)
			}
			if it.Close(); !more {
				return
			}
		}
	}
}

// survive turns a panic into an error. Badger panics on some damaged files.
func survive(use func() error) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("%v", cause)
		}
	}()
	return use()
}
