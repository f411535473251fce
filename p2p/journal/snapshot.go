package journal

import (
	"encoding/binary"
	"errors"
	"fmt"
	"iter"
	"slices"
	"time"

	"github.com/dgraph-io/badger/v4"
	"github.com/fxamacker/cbor/v2"
	"github.com/libp2p/go-libp2p/core/peer"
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
	txn     *badger.Txn
	writing bool
	err     error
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
	// The view is taken first, so the transaction holds at least its blocks.
	return j.alarm.raiseIf(j.readAt(j.View(), read))
}

func (j *Journal) readAt(v *View, read func(*Snapshot) error) error {
	s := &Snapshot{View: v, txn: j.db.NewTransaction(false)}
	defer s.txn.Discard()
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

// Facts yields the facts of a topic in order of arrival.
func (s *Snapshot) Facts(topic []byte) iter.Seq[Fact] { return s.facts(spaceFacts, topic, nil) }

// Marked reports whether an entry with the topic has been indexed, perhaps after
// the view. It works only for entries that have Mark set, and is several
// times quicker than finding that a topic has no facts.
func (s *Snapshot) Marked(topic []byte) bool {
	_, ok := s.get(append([]byte(spaceMarks), topic...))
	return ok
}

// FactsAfter yields the facts of a topic that arrived after a cursor.
func (s *Snapshot) FactsAfter(topic []byte, after Cursor) iter.Seq[Fact] {
	return s.facts(spaceFacts, topic, factKey("", topic, after+1))
}

// FactsFrom yields, in order of topic, the facts of all topics that begin with
// prefix and do not sort before from.
func (s *Snapshot) FactsFrom(prefix, from []byte) iter.Seq[Fact] {
	return s.facts(spaceFacts, prefix, from)
}

// Latest returns a cursor after every fact of the snapshot, and before all later.
func (s *Snapshot) Latest() Cursor { return cursorOf(s.sequence+1, 0, 0) - 1 }

// Arrival returns when the block of a cursor reached this node, or zero if there
// is none. A restored node gives the same cursors to other blocks, which this
// tells apart.
func (s *Snapshot) Arrival(c Cursor) time.Time {
	stored, _ := s.get(blockKey(c.sequence()))
	arrived, _, err := splitStoredBlock(stored)
	if err != nil || c.sequence() > s.sequence {
		return time.Time{}
	}
	return time.UnixMilli(arrived).UTC()
}

// Unknown returns the origins of counting critical records about subject whose
// kind this program does not know.
func (s *Snapshot) Unknown(subject Subject) []peer.ID {
	if !s.hasUnknown {
		return nil
	}
	var origins []peer.ID
	for f := range s.facts(spaceUnknown, prefixed(subject), nil) {
		if f.Counts && !slices.Contains(origins, f.Origin) {
			origins = append(origins, f.Origin)
		}
	}
	return origins
}

func (s *Snapshot) facts(space string, prefix, from []byte) iter.Seq[Fact] {
	return func(yield func(Fact) bool) {
		for key, stored := range s.scan(space, prefix, from) {
			at, value, ok := splitFactValue(stored)
			if !ok || len(key) < cursorSize {
				s.Fail(errors.New("an index entry is too short"))
				return
			}
			topic := key[:len(key)-cursorSize]
			cursor := Cursor(binary.BigEndian.Uint64(key[len(topic):]))
			if cursor.sequence() > s.sequence {
				continue // committed after this view
			}
			if at.Log >= len(s.logs) {
				s.Fail(errors.New("an index entry names no log"))
				return
			}
			origin := s.logs[at.Log].origin
			if !yield(Fact{Entry{Topic: topic, Value: value}, origin, s.roster.counts(origin, at.At), cursor, at.At}) {
				return
			}
		}
	}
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

func (s *Snapshot) get(key []byte) ([]byte, bool) {
	// For each iterator, Badger sorts all that a transaction has written. A batch
	// looks up only blocks, and at worst stores one twice.
	if !s.writing {
		return s.getChecked(key)
	}
	item, err := s.txn.Get(key)
	if errors.Is(err, badger.ErrKeyNotFound) {
		return nil, false
	}
	var value []byte
	if err == nil {
		value, err = item.ValueCopy(nil)
	}
	if err != nil {
		s.Fail(err)
	}
	return value, err == nil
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
