package journal

import (
	"encoding/binary"
	"errors"
	"iter"
	"slices"

	"github.com/libp2p/go-libp2p/core/peer"
)

// A fact's key is its topic and its place. The first few facts of a topic have
// the places 0, 1, 2…, and later ones their cursors, so keys sort in order of
// arrival. Nearly every topic is short, and so can be read by whole keys. Those
// pass through Badger's Bloom filters, whereas a prefix is sought in every table.
const numberedFacts = 4

// Fact is an index entry, with where it came from.
type Fact struct {
	Entry
	Origin peer.ID
	// Counts is false if the origin is no member or the block lies past a cut.
	Counts bool
	Cursor Cursor

	at     position
	record span
}

// Cursor orders facts by their arrival at this node. It survives restarts and
// rebuilds, but means nothing on another node.
type Cursor uint64

const (
	// A cursor is a block's sequence number, then a record's number within the
	// block, then an entry's within the record.
	recordShift   = 6
	sequenceShift = recordShift + 10

	placeSize = 8
)

func cursorOf(sequence uint64, record, entry int) Cursor {
	return Cursor(sequence<<sequenceShift | uint64(record)<<recordShift | uint64(entry))
}

// SameRecord reports whether two facts came from one record.
func (c Cursor) SameRecord(other Cursor) bool { return c>>recordShift == other>>recordShift }

// SameBlock reports whether two facts came from one block.
func (c Cursor) SameBlock(other Cursor) bool { return c.sequence() == other.sequence() }

func (c Cursor) sequence() uint64 { return uint64(c) >> sequenceShift }

func factKey(space string, topic []byte, place uint64) []byte {
	key := append(append(make([]byte, 0, len(space)+len(topic)+placeSize), space...), topic...)
	return binary.BigEndian.AppendUint64(key, place)
}

// setFact stores an entry after the earlier facts of its topic. Before its value
// come varints: the log, branch, height and cursor, and the size of the record, or 0.
// A record's offset and checksum follow its size.
func (b *batch) setFact(space string, e Entry, where location, c Cursor, record span) {
	b.stamp(markOf(e.Topic))
	key := factKey(space, e.Topic, 0)
	topic := string(key)
	place, known := b.places[topic]
	if !known {
		place, known = b.earlierPlaces[topic]
	}
	for ; !known && place < numberedFacts; place++ {
		if _, taken := b.get(factKey(space, e.Topic, place)); !taken {
			break
		}
	}
	if b.places[topic] = place + 1; place >= numberedFacts {
		place = uint64(c)
	}
	binary.BigEndian.PutUint64(key[len(key)-placeSize:], place)

	head := append(make([]uint64, 0, 7), uint64(where.Log), uint64(where.At.Branch), where.At.Height, uint64(c), 0)
	if e.WithRecord {
		head = append(head[:4], uint64(record.Size), uint64(record.Offset), uint64(record.Sum))
	}
	value := make([]byte, 0, 4*len(head)+len(e.Value))
	for _, n := range head {
		value = binary.AppendUvarint(value, n)
	}
	b.set(key, append(value, e.Value...))
}

// fact reads what setFact stored. It reports false for one that is damaged, or
// was committed after the view.
func (s *Snapshot) fact(topic, stored []byte) (Fact, bool) {
	next := func() uint64 {
		n, size := binary.Uvarint(stored)
		if size <= 0 {
			s.Fail(errors.New("an index entry is too short"))
			return 0
		}
		stored = stored[size:]
		return n
	}
	log, at, cursor := next(), position{Branch: int(next()), Height: next()}, Cursor(next())
	record := span{Size: uint32(next())}
	if record.Size > 0 {
		record.Offset, record.Sum = int64(next()), uint32(next())
	}
	if s.err != nil || cursor.sequence() > s.sequence {
		return Fact{}, false
	}
	if log >= uint64(len(s.logs)) {
		s.Fail(errors.New("an index entry names no log"))
		return Fact{}, false
	}
	origin := s.logs[log].origin
	return Fact{Entry{topic, stored, record.Size > 0}, origin, s.roster.counts(origin, at), cursor, at, record}, true
}

// Record returns the record that a fact came from. It panics unless the fact's
// entry was made WithRecord.
func (s *Snapshot) Record(f Fact) Record {
	if !f.WithRecord {
		panic("journal: the fact does not lead to its record")
	}
	return Stored[Record](s, s.read(f.record))
}

// Facts yields the facts of a topic in order of arrival.
func (s *Snapshot) Facts(topic []byte) iter.Seq[Fact] { return s.FactsAfter(topic, 0) }

// FactsAfter yields the facts of a topic that arrived after a cursor.
func (s *Snapshot) FactsAfter(topic []byte, after Cursor) iter.Seq[Fact] {
	return func(yield func(Fact) bool) {
		s.NoteTopic(topic)
		for place := range uint64(numberedFacts) {
			stored, ok := s.get(factKey(spaceFacts, topic, place))
			if !ok {
				return
			}
			if f, ok := s.fact(topic, stored); !ok || f.Cursor > after && !yield(f) {
				return
			}
		}
		s.facts(spaceFacts, topic, factKey("", topic, max(uint64(after)+1, numberedFacts)))(yield)
	}
}

// FactsFrom yields, in order of topic, the facts of all topics that begin with
// prefix and do not sort before from.
func (s *Snapshot) FactsFrom(prefix, from []byte) iter.Seq[Fact] {
	s.note(markAnything)
	return s.facts(spaceFacts, prefix, from)
}

func (s *Snapshot) facts(space string, prefix, from []byte) iter.Seq[Fact] {
	return func(yield func(Fact) bool) {
		for key, stored := range s.scan(space, prefix, from) {
			if f, ok := s.fact(key[:max(0, len(key)-placeSize)], stored); ok && !yield(f) {
				return
			}
		}
	}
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
