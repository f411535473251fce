package journal

import (
	"encoding/binary"
	"errors"
	"slices"

	"github.com/libp2p/go-libp2p/core/peer"
)

// indexed is a record, judged and ready to be stored.
type indexed struct {
	space   string
	entries []Entry
	bad     error
}

// index judges one record. It is pure, so it runs outside the writer.
func (j *Journal) index(origin peer.ID, raw []byte) indexed {
	return j.indexAll(origin, [][]byte{raw})[0]
}

func (j *Journal) indexAll(origin peer.ID, raws [][]byte) []indexed {
	judged := make([]indexed, len(raws))
	var others []Record // those for the indexer
	var places []int
	for i, raw := range raws {
		switch r, err := parseRecord(raw); {
		case err != nil:
			judged[i].bad = err
		case !isDecree(r.Kind):
			others, places = append(others, r), append(places, i)
		default:
			if _, judged[i].bad = parseDecree(r); judged[i].bad == nil {
				judged[i] = indexed{space: spaceDecrees, entries: []Entry{{Topic: prefixed([]byte(origin)), Value: raw}}}
			}
		}
	}
	for i, verdict := range j.verdicts(origin, others) {
		judged[places[i]] = indexedBy(others[i], verdict.Entries, verdict.Err)
	}
	return judged
}

func (j *Journal) verdicts(origin peer.ID, records []Record) []Verdict {
	if batch, ok := j.indexer.(BatchIndexer); ok && len(records) > 1 {
		return batch.IndexAll(origin, records)
	}
	verdicts := make([]Verdict, len(records))
	for i, r := range records {
		verdicts[i].Entries, verdicts[i].Err = j.indexer.Index(origin, r)
	}
	return verdicts
}

func indexedBy(r Record, entries []Entry, err error) indexed {
	switch {
	case err == nil:
		return indexed{space: spaceFacts, entries: entries}
	case !errors.Is(err, ErrUnknownKind):
		return indexed{bad: err}
	case !r.Critical:
		return indexed{}
	}
	unknown := indexed{space: spaceUnknown}
	for _, s := range r.Subjects {
		unknown.entries = append(unknown.entries, Entry{Topic: prefixed(s)})
	}
	return unknown
}

// prefixed makes a topic that is not the beginning of another.
func prefixed(b []byte) []byte { return append([]byte{byte(len(b))}, b...) }

// cost estimates the record's share of a transaction, the record itself aside.
func (r indexed) cost() int {
	cost := 0
	for _, e := range r.entries {
		cost += len(e.Topic) + len(e.Value) + entryOverhead
		if e.Mark {
			cost += len(e.Topic) + entryOverhead
		}
	}
	return cost
}

func (b *Block) cost() int {
	cost := len(b.raw) + 4*entryOverhead + len(b.header.Prev)*32
	for _, r := range b.records {
		cost += r.cost()
	}
	return cost
}

func (b *Block) tally() tally {
	var t tally
	for _, r := range b.records {
		if r.bad != nil {
			t.Skipped++
			continue
		}
		t.Records++
		if r.space == spaceUnknown {
			t.Unknown++
		}
	}
	return t
}

// Cursor orders facts by their arrival at this node. It survives restarts and
// rebuilds, but means nothing on another node.
type Cursor uint64

const (
	cursorSize = 8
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

func factKey(space string, topic []byte, c Cursor) []byte {
	key := append(append(make([]byte, 0, len(space)+len(topic)+cursorSize), space...), topic...)
	return binary.BigEndian.AppendUint64(key, uint64(c))
}

// locationSize is that of the log, branch and height before a fact's value.
const locationSize = 4 + 4 + 8

func factValue(at location, value []byte) []byte {
	return slices.Concat(binary.BigEndian.AppendUint64(branchKey("", at.Log, at.At.Branch), at.At.Height), value)
}

func splitFactValue(b []byte) (location, []byte, bool) {
	if len(b) < locationSize {
		return location{}, nil, false
	}
	at := position{Branch: int(binary.BigEndian.Uint32(b[4:])), Height: binary.BigEndian.Uint64(b[8:])}
	return location{Log: int(binary.BigEndian.Uint32(b)), At: at}, b[locationSize:], true
}

// Fact is an index entry, with where it came from.
type Fact struct {
	Entry
	Origin peer.ID
	// Counts is false if the origin is no member or the block lies past a cut.
	Counts bool
	Cursor Cursor

	at position
}
