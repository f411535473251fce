package index

import (
	"bytes"
	"fmt"
	"iter"
	"maps"
	"runtime/debug"
	"slices"
	"sort"
	"strings"

	"github.com/dgraph-io/badger/v4"
)

// A scan reads whole ranges, so they are short. Splitting copies the slice of
// all ranges, so it waits for one that is overfull and then does all crowded ones.
const (
	splitSize    = 32
	crowdedSize  = 64
	overfullSize = 96
)

// nameRange is the listed names from first up to the next range. Its slot holds
// how many they are.
type nameRange struct {
	first string
	slot  uint64
}

func (x *Index) newRange(first string) nameRange {
	// Half of a digest that no name uses.
	d := x.digest([]byte(first))
	return nameRange{first, digest(append(d[8:], d[:8]...)).slot()}
}

func (s *Snapshot) rangeOf(name string) int {
	return sort.Search(len(s.ranges), func(i int) bool { return s.ranges[i].first > name }) - 1
}

func (b *Batch) setListed(name []byte, present bool) {
	key := append(append(make([]byte, 0, 1+len(name)), orderSpace), name...)
	r := b.ranges[b.rangeOf(string(name))]
	count := b.number(r.slot)
	if present {
		b.write(key, []byte{})
		count++
	} else {
		b.write(key, nil)
		count--
	}
	b.pending[r.slot] = count
	b.x.noteSize(r, count)
}

func (x *Index) noteSize(r nameRange, count uint64) {
	if count > crowdedSize {
		x.crowded[r.first], x.overfull = true, x.overfull || count > overfullSize
	}
}

// Named is a listed name with its number.
type Named struct {
	Name   []byte
	Number uint64
}

// Names yields in order the listed names that begin with prefix and do not sort
// before from. It never leaves one out.
func (s *Snapshot) Names(prefix, from []byte) iter.Seq2[Named, error] {
	return func(yield func(Named, error) bool) {
		from = slices.MaxFunc([][]byte{prefix, from}, bytes.Compare)
		it := s.orderIterator()
		defer it.Close()
		first := s.rangeOf(string(from))
		for i := first; i < len(s.ranges) && (i == first || strings.HasPrefix(s.ranges[i].first, string(prefix))); i++ {
			var wanted []Named
			if err := s.readRange(it, i, func(name []byte, number uint64) {
				if bytes.HasPrefix(name, prefix) && bytes.Compare(name, from) >= 0 {
					wanted = append(wanted, Named{bytes.Clone(name), number})
				}
			}); err != nil {
				yield(Named{}, err)
				return
			}
			for _, named := range wanted {
				if !yield(named, nil) {
					return
				}
			}
		}
	}
}

func (s *Snapshot) orderIterator() *badger.Iterator {
	return s.txn.NewIterator(badger.IteratorOptions{Prefix: []byte{orderSpace}})
}

// readRange calls use with each name of a range, and fails if any is missing. A
// name with no number is one whose removal Badger has lost, and is passed over.
func (s *Snapshot) readRange(it *badger.Iterator, i int, use func(name []byte, number uint64)) (err error) {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer survive(&err)
	lacking := s.number(s.ranges[i].slot)
	if lacking > 0 {
		it.Seek(append([]byte{orderSpace}, s.ranges[i].first...))
	}
	for ; lacking > 0 && it.Valid(); it.Next() {
		name := it.Item().Key()[1:]
		if i+1 < len(s.ranges) && string(name) >= s.ranges[i+1].first {
			break
		}
		if number := s.Number(name); number != 0 {
			use(name, number)
			lacking--
		}
	}
	if lacking > 0 {
		return fmt.Errorf("%w: a range of names lacks %d", ErrDamaged, lacking)
	}
	return nil
}

// splitCrowded is called when Badger has all of the batch.
func (b *Batch) splitCrowded() error {
	if !b.x.overfull {
		return nil
	}
	it := b.orderIterator()
	defer it.Close()
	ranges, done := make([]nameRange, 0, len(b.ranges)+2*len(b.x.crowded)), 0
	for _, first := range slices.Sorted(maps.Keys(b.x.crowded)) {
		i := b.rangeOf(first)
		ranges, done = append(ranges, b.ranges[done:i+1]...), i+1
		left, size := b.number(b.ranges[i].slot), uint64(0)
		if err := b.readRange(it, i, func(name []byte, _ uint64) {
			if size >= splitSize && left >= splitSize/2 {
				ranges, size = append(ranges, b.x.newRange(string(name))), 0
			}
			size, left = size+1, left-1
			b.pending[ranges[len(ranges)-1].slot] = size
		}); err != nil {
			return err
		}
	}
	b.ranges = append(ranges, b.ranges[done:]...)
	clear(b.x.crowded)
	b.x.overfull = false
	return nil
}
