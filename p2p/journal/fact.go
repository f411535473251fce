package journal

import (
	"iter"
	"slices"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/idmesh/idmesh/p2p/internal/logshape"
)

// Fact is an index entry, with where it came from.
type Fact struct {
	Entry
	Origin peer.ID
	// Counts is false if the origin is no member or the block lies past a cut.
	Counts bool
	Cursor Cursor

	at     logshape.Position
	record span
}

// span is where a record is in the file of blocks, and its checksum.
type span struct {
	offset int64
	size   int
	sum    uint32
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
	var raw []byte
	if s.err == nil {
		raw, s.err = s.logs.BlockPart(f.record.offset, f.record.size, f.record.sum)
	}
	return Stored[Record](s, raw)
}

// Facts yields the facts of a topic in order of arrival.
func (s *Snapshot) Facts(topic []byte) iter.Seq[Fact] { return s.FactsAfter(topic, 0) }

// FactsAfter yields the facts of a topic that arrived after a cursor.
func (s *Snapshot) FactsAfter(topic []byte, after Cursor) iter.Seq[Fact] {
	s.NoteTopic(topic)
	return s.facts(spaceFacts, topic, after)
}

func (s *Snapshot) facts(space string, topic []byte, after Cursor) iter.Seq[Fact] {
	return func(yield func(Fact) bool) {
		list := s.index.List(append([]byte(space), topic...))
		for place := s.firstRunFrom(list, (after + 1).sequence()); place < list.Len; place++ {
			if !s.yieldRun(topic, s.item(list, place), after, yield) {
				return
			}
		}
	}
}

// FactsFrom yields, in order of topic, the facts of all topics that begin with
// prefix and do not sort before from. It panics if a [ListingIndexer] has not
// listed those topics.
func (s *Snapshot) FactsFrom(prefix, from []byte) iter.Seq[Fact] {
	topics := s.Topics(prefix, from)
	return func(yield func(Fact) bool) {
		for topic := range topics {
			for f := range s.facts(spaceFacts, topic, 0) {
				if !yield(f) {
					return
				}
			}
		}
	}
}

// Topics yields the topics of [Snapshot.FactsFrom], and reads none of their facts.
func (s *Snapshot) Topics(prefix, from []byte) iter.Seq[[]byte] {
	if !isListed(s.listed, string(prefix)) {
		panic("journal: those topics are not listed")
	}
	s.note(markAnything)
	return func(yield func([]byte) bool) {
		for named := range s.names(spaceFacts+string(prefix), spaceFacts+string(from)) {
			if !yield(named.Name[len(spaceFacts):]) {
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
	for f := range s.facts(spaceUnknown, subject, 0) {
		if f.Counts && !slices.Contains(origins, f.Origin) {
			origins = append(origins, f.Origin)
		}
	}
	return origins
}
