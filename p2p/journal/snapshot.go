package journal

import (
	"errors"
	"fmt"
	"iter"
	"slices"
	"time"

	"github.com/dgraph-io/badger/v4"
	"github.com/fxamacker/cbor/v2"
)

// ErrDamaged is wrapped by the error for stored data that cannot be right.
var ErrDamaged = errors.New("the journal is damaged")

// Snapshot reads the journal as of one [View]. It is for one goroutine, within
// one call of [Journal.Read].
//
// Its methods return no errors. After a failed read they return nothing, and
// Read returns the failure in place of whatever was concluded from that.
type Snapshot struct {
	*View
	txn    *badger.Txn // read-only, and perhaps shared
	blocks *blockFile
	// pending has the entries that a batch must read back before it is committed.
	pending map[string][]byte
	err     error

	edition uint64 // for a batch, the one that it will become
	trail   []mark // nil unless one has been begun

	hasStranded bool // false only if the snapshot has no stranded block
}

// Read calls read with a consistent snapshot.
func (j *Journal) Read(read func(*Snapshot) error) error {
	if !j.open.TryRLock() {
		return ErrClosed
	}
	defer j.open.RUnlock()
	if err := j.alarm.err(); err != nil {
		return err
	}
	if err := j.Err(); errors.Is(err, ErrDamaged) {
		return err
	}
	hasStranded := j.hasStranded.Load() // before the edition, which is then no older
	e := j.hold()
	defer e.release()
	return j.alarm.raiseIf((&Snapshot{View: e.view, txn: e.txn, blocks: j.blocks, edition: e.number, hasStranded: hasStranded}).run(read))
}

// readAt reads all that has been committed, whether published or not.
func (j *Journal) readAt(v *View, read func(*Snapshot) error) error {
	s := &Snapshot{View: v, txn: j.db.NewTransaction(false), blocks: j.blocks}
	defer s.txn.Discard()
	return s.run(read)
}

func (s *Snapshot) run(read func(*Snapshot) error) error {
	if err := read(s); s.err == nil {
		return err
	}
	return s.err
}

// Fail makes [Journal.Read] report that a stored value is damaged.
func (s *Snapshot) Fail(err error) {
	if s.err == nil {
		s.err = fmt.Errorf("%w: %w", ErrDamaged, err)
	}
}

// Failed reports whether a read has failed, so that nothing read should be kept.
func (s *Snapshot) Failed() bool { return s.err != nil }

// Latest returns a cursor after every fact of the snapshot, and before all later.
func (s *Snapshot) Latest() Cursor { return cursorOf(s.sequence+1, 0, 0) - 1 }

// Arrival returns when the block of a cursor reached this node, or zero if there
// is none. A restored node gives the same cursors to other blocks, which this
// tells apart.
func (s *Snapshot) Arrival(c Cursor) time.Time {
	value, ok := s.get(blockKey(c.sequence()))
	if !ok || c.sequence() > s.sequence {
		return time.Time{}
	}
	return time.UnixMilli(Stored[storedBlock](s, value).Arrived).UTC()
}

// read returns a part of the block file.
func (s *Snapshot) read(at span) (data []byte) {
	if s.err == nil {
		data, s.err = s.blocks.read(at)
	}
	return data
}

// blocksEnd returns how much of the block file has been committed.
func (s *Snapshot) blocksEnd() int64 {
	if value, ok := s.get([]byte(spaceEnd)); ok {
		return Stored[int64](s, value)
	}
	return 0
}

// scan yields copies of the keys, less their space, and values under a prefix.
func (s *Snapshot) scan(space string, prefix, from []byte) iter.Seq2[[]byte, []byte] {
	return func(yield func(key, value []byte) bool) {
		if from == nil {
			from = prefix
		}
		it := pager{s.txn.NewIterator(badger.IteratorOptions{Prefix: append([]byte(space), prefix...)}), s}
		defer it.close()
		for more := it.seek(append([]byte(space), from...)); more; more = it.next() {
			value, err := it.Item().ValueCopy(nil)
			if err != nil {
				s.Fail(err)
				return
			}
			if !yield(it.Item().KeyCopy(nil)[len(space):], value) {
				return
			}
		}
	}
}

// get stands in for Badger's Get, whose iterators cannot be examined for damage.
func (s *Snapshot) get(key []byte) (value []byte, ok bool) {
	if value, ok := s.pending[string(key)]; ok {
		return value, true
	}
	p := pager{s.txn.NewKeyIterator(key, badger.IteratorOptions{}), s}
	if p.seek(key) && !p.Item().IsDeletedOrExpired() {
		var err error
		if value, err = p.Item().ValueCopy(nil); err != nil {
			s.Fail(err)
		}
		ok = true
	}
	if p.close(); s.err != nil {
		return nil, false
	}
	return value, ok
}

// Stored decodes a value that this node encoded itself, and fails the snapshot
// if it cannot.
func Stored[T any](s *Snapshot, value []byte) T {
	var v T
	if err := cbor.Unmarshal(value, &v); err != nil {
		s.Fail(err)
	}
	return v
}

// locate finds a block of the given log that the view holds.
func (s *Snapshot) locate(l *originLog, id BlockID) (position, bool) {
	for b, br := range slices.Backward(l.branches) {
		if br.Tip.ID == id {
			return position{Branch: b, Height: br.Tip.Height}, true
		}
		if b <= len(l.branches)-MaxHeads {
			break // the look-up below is quicker by now
		}
	}
	value, ok := s.get(whereKey(id))
	if !ok {
		return position{}, false
	}
	where := Stored[location](s, value)
	at := where.At
	return at, where.Log == l.number && at.Branch < len(l.branches) && at.Height <= l.branches[at.Branch].Tip.Height
}

func (s *Snapshot) info(l *originLog, at position) blockInfo {
	value, _ := s.get(infoKey(l.number, at))
	return Stored[blockInfo](s, value)
}

func (s *Snapshot) measure(l *originLog, r reach) extent {
	return l.measure(r, func(at position) blockInfo { return s.info(l, at) })
}
