// Package index finds things quickly, and may be deleted at any time: all that
// it holds can be made again from the journal's logs.
//
// It gives a name a number, or a list of items that only grows, and it can keep
// names in order. Items and the order are in Badger, and the numbers in memory.
//
// That split is what makes damage visible. Badger takes a page that fails its
// checksum for the end of its table, and says nothing: a key is then simply not
// found, and a merge drops it for good. So Badger is never asked whether
// something exists. A list's number says how many items it has, and each short
// range of the order has a count. If Badger gives less, that is [ErrDamaged].
package index

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"runtime/debug"
	"sort"
	"sync"
	"sync/atomic"

	"github.com/dgraph-io/badger/v4"
)

// ErrDamaged means that the index must be discarded and made again.
var ErrDamaged = errors.New("the index is damaged")

// The first byte of a key in Badger.
const (
	itemSpace  = 'i' // a name's digest and a place in its list → an item
	orderSpace = 'o' // a listed name → nothing
	stampSpace = 's' // → which checkpoint the store has reached
)

// MaxName is the longest name that can be listed.
const MaxName = 60_000

// Index has one writer, which calls [Index.NewBatch], [Index.Save] and
// [Index.Close]. Its snapshots are for any number of readers.
type Index struct {
	dir  string
	db   *badger.DB
	seed [16]byte

	mu      sync.RWMutex // guards the next two
	numbers numberTable
	// earlier holds the numbers that older snapshots still see, the oldest first.
	earlier map[uint64][]earlierNumber

	// Only the writer uses these.
	snapshots   []*Snapshot     // the oldest first; the last is the latest
	crowded     map[string]bool // the ranges that are due to be split, by their first name
	overfull    bool            // one of them cannot wait
	checkpoints uint64
}

// earlierNumber is what a name had before the commit that made a snapshot.
type earlierNumber struct{ before, number uint64 }

// digest stands for a name. Its first half is the key of the name's number. If
// two names share that, one of them lacks an item or is not in its range, and
// the index is made again with another seed. Nobody else knows the seed.
type digest [16]byte

func (x *Index) digest(name []byte) digest {
	var room [160]byte
	sum := sha256.Sum256(append(append(room[:0], x.seed[:]...), name...))
	return digest(sum[:])
}

func (d digest) slot() uint64 { return binary.BigEndian.Uint64(d[:]) }

func (d digest) itemKey(place uint64) []byte {
	return binary.BigEndian.AppendUint32(append(append(make([]byte, 0, 1+len(d)+4), itemSpace), d[:]...), uint32(place))
}

// Snapshot is the index as one commit left it.
type Snapshot struct {
	x      *Index
	serial uint64
	txn    *badger.Txn
	ranges []nameRange
	items  uint64 // in all lists

	// pending has the numbers of a batch that is not yet committed.
	pending map[uint64]uint64
	// overflow has the writes of a batch that its transaction had no room for.
	overflow map[string][]byte
	// changed has the slots that the next commit changed.
	changed []uint64
	// holds counts the readers, and one more until there is a later snapshot.
	holds atomic.Int64
}

// Latest returns the writer's snapshot, which is good until the next commit.
// Readers must [Snapshot.Hold] it.
func (x *Index) Latest() *Snapshot { return x.snapshots[len(x.snapshots)-1] }

// Hold keeps a snapshot good until [Snapshot.Release]. It fails if the snapshot
// has ended, and there is then a later one.
func (s *Snapshot) Hold() bool {
	for n := s.holds.Load(); n > 0; n = s.holds.Load() {
		if s.holds.CompareAndSwap(n, n+1) {
			return true
		}
	}
	return false
}

// Release ends one hold.
func (s *Snapshot) Release() {
	if s.holds.Add(-1) == 0 {
		s.txn.Discard()
		s.txn, s.ranges = nil, nil // it stays in x.snapshots while an older one is held
	}
}

// Serial counts commits since the index was opened.
func (s *Snapshot) Serial() uint64 { return s.serial }

// Oldest returns the serial of the oldest snapshot that may still be held.
func (x *Index) Oldest() uint64 {
	x.mu.Lock()
	defer x.mu.Unlock()
	x.forgetEnded()
	return x.snapshots[0].serial
}

// Number returns that of a name, or 0. For a list it is the length. It never
// reads the disk.
func (s *Snapshot) Number(name []byte) uint64 { return s.number(s.x.digest(name).slot()) }

func (s *Snapshot) number(slot uint64) uint64 {
	if n, ok := s.pending[slot]; ok {
		return n
	}
	s.x.mu.RLock()
	defer s.x.mu.RUnlock()
	// While a backup holds its snapshot, a busy name gets one of these at each commit.
	if earlier := s.x.earlier[slot]; len(earlier) > 0 && earlier[len(earlier)-1].before > s.serial {
		return earlier[sort.Search(len(earlier), func(i int) bool { return earlier[i].before > s.serial })].number
	}
	return s.x.numbers.get(slot)
}

// List is the items of one name, as of a snapshot.
type List struct {
	Len    uint64
	digest digest
	s      *Snapshot
}

// List returns that of a name, which may be empty.
func (s *Snapshot) List(name []byte) List {
	d := s.x.digest(name)
	return List{s.number(d.slot()), d, s}
}

// Item returns a copy of the item at a place below the list's length.
func (l List) Item(place uint64) (value []byte, err error) {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer survive(&err)
	key := l.digest.itemKey(place)
	if value, ok := l.s.overflow[string(key)]; ok {
		return bytes.Clone(value), nil
	}
	item, err := l.s.txn.Get(key)
	if err == nil {
		value, err = item.ValueCopy(nil)
	}
	if err != nil {
		return nil, fmt.Errorf("%w: item %d of a list of %d: %w", ErrDamaged, place, l.Len, err)
	}
	return value, nil
}

// survive is deferred around reads, since Badger panics on some damaged files.
// Its tables are mapped into memory, so a bad sector is a fault, which the reads
// make a panic too.
func survive(err *error) {
	if cause := recover(); cause != nil {
		*err = fmt.Errorf("%w: %.200s", ErrDamaged, fmt.Sprint(cause))
	}
}
