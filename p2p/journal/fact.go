package journal

import (
	"iter"
	"slices"

	"github.com/libp2p/go-libp2p/core/peer"
)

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
)

func cursorOf(sequence uint64, record, entry int) Cursor {
	return Cursor(sequence<<sequenceShift | uint64(record)<<recordShift | uint64(entry))
}

// SameRecord reports whether two facts came from one record.
func (c Cursor) SameRecord(other Cursor) bool { return c>>recordShift == other>>recordShift }

// SameBlock reports whether two facts came from one block.
func (c Cursor) SameBlock(other Cursor) bool { return c.sequence() == other.sequence() }

func (c Cursor) sequence() uint64 { return uint64(c) >> sequenceShift }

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
			for f := range s.factsIn(topic, stored) {
				if f.Cursor > after && !yield(f) {
					return
				}
			}
		}
		for f := range s.facts(spaceFacts, topic, factKey("", topic, max(uint64(after)+1, numberedFacts))) {
			if f.Cursor > after && !yield(f) {
				return
			}
		}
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
			for f := range s.factsIn(key[:max(0, len(key)-placeSize)], stored) {
				if !yield(f) {
					return
				}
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
