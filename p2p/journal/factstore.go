package journal

import (
	"encoding/binary"
	"errors"
	"iter"
)

// A key of the index is a topic and a place. The first few facts of a topic have
// the places 0, 1, 2…. Nearly every topic is that short, and so can be read by
// whole keys. Those pass through Badger's Bloom filters, whereas a prefix is sought
// in every table.
//
// Later facts are stored in runs, each of one commit, whose place is the cursor of
// their last. So keys sort in order of arrival, and a topic that every record adds
// to takes few of them.
//
// A fact is varints and then its value: the log, branch, height and cursor, the
// sizes of the value and of the record, or 0, and with a record its offset and checksum.
const (
	numberedFacts = 4
	placeSize     = 8
)

func factKey(space string, topic []byte, place uint64) []byte {
	key := append(append(make([]byte, 0, len(space)+len(topic)+placeSize), space...), topic...)
	return binary.BigEndian.AppendUint64(key, place)
}

// growing is a topic that a batch has added to.
type growing struct {
	numbered uint64 // how many of those places are taken
	run      []byte // not yet set
	last     Cursor
}

// setFact stores an entry after the earlier facts of its topic.
func (b *batch) setFact(space string, e Entry, where location, c Cursor, record span) {
	b.stamp(markOf(e.Topic))
	name := space + string(e.Topic)
	t := b.topics[name]
	if t == nil {
		t = &growing{numbered: b.numbered(space, e.Topic, b.earlierTopics[name])}
		b.topics[name] = t
	}
	head := append(make([]uint64, 0, 8), uint64(where.Log), uint64(where.At.Branch), where.At.Height, uint64(c), uint64(len(e.Value)), 0)
	if e.WithRecord {
		head = append(head[:5], uint64(record.Size), uint64(record.Offset), uint64(record.Sum))
	}
	if t.run == nil {
		t.run = make([]byte, 0, 4*len(head)+len(e.Value))
	}
	for _, n := range head {
		t.run = binary.AppendUvarint(t.run, n)
	}
	t.run, t.last = append(t.run, e.Value...), c
	if t.numbered < numberedFacts {
		b.set(factKey(space, e.Topic, t.numbered), t.run)
		t.numbered, t.run = t.numbered+1, nil
	} else if len(t.run) >= runSize {
		b.endRun(name, t)
	}
}

// numbered counts a topic's numbered facts. earlier may be nil.
func (b *batch) numbered(space string, topic []byte, earlier *growing) (count uint64) {
	if earlier != nil {
		return earlier.numbered
	}
	for ; count < numberedFacts; count++ {
		if _, taken := b.get(factKey(space, topic, count)); !taken {
			break
		}
	}
	return count
}

func (b *batch) endRun(name string, t *growing) {
	if t.run != nil {
		b.set(factKey(name, nil, uint64(t.last)), t.run)
		t.run = nil
	}
}

// factsIn yields the facts of one stored value, less those committed after the view.
func (s *Snapshot) factsIn(topic, stored []byte) iter.Seq[Fact] {
	return func(yield func(Fact) bool) {
		whole := true
		next := func() uint64 {
			n, size := binary.Uvarint(stored)
			whole, stored = whole && size > 0, stored[max(size, 0):]
			return n
		}
		for len(stored) > 0 {
			log, at, cursor := next(), position{Branch: int(next()), Height: next()}, Cursor(next())
			size, record := next(), span{Size: uint32(next())}
			if record.Size > 0 {
				record.Offset, record.Sum = int64(next()), uint32(next())
			}
			switch {
			case !whole || size > uint64(len(stored)):
				s.Fail(errors.New("an index entry is too short"))
				return
			case cursor.sequence() > s.sequence:
				return
			case log >= uint64(len(s.logs)):
				s.Fail(errors.New("an index entry names no log"))
				return
			}
			origin, entry := s.logs[log].origin, Entry{topic, stored[:size:size], record.Size > 0}
			if stored = stored[size:]; !yield(Fact{entry, origin, s.roster.counts(origin, at), cursor, at, record}) {
				return
			}
		}
	}
}
