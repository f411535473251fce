package journal

import (
	"encoding/binary"
	"errors"
	"slices"
	"sort"
	"strings"

	"github.com/idmesh/idmesh/p2p/internal/index"
	"github.com/idmesh/idmesh/p2p/internal/logshape"
)

// A topic is a list of runs, and a run is facts of one block. So what the index
// holds follows from the blocks alone, however they were grouped into commits,
// and a replay after a crash writes the same again.
//
// A run is varints: the block's sequence, log, branch and height. Then for each
// fact come the low bits of its cursor, the size of its value, that of its record
// or 0, with a record its offset and checksum, and last the value itself.
type runHead struct {
	log      int
	at       logshape.Position
	sequence uint64
}

// runs are those of the block that is being indexed, by their topics' names.
type runs map[string][]byte

func appendVarints(data []byte, numbers ...uint64) []byte {
	for _, n := range numbers {
		data = binary.AppendUvarint(data, n)
	}
	return data
}

// addFacts takes the offset of the block's bytes in its file.
func (b *batch) addFacts(next *Block, head runHead, offset int64) {
	if b.runs == nil {
		b.runs = runs{}
	}
	for i, start := range next.recordStarts() {
		r := next.records[i]
		for k, e := range r.entries {
			b.stamp(markOf(e.Topic))
			name := r.space + string(e.Topic)
			run := b.runs[name]
			if len(run) >= runSize {
				b.endRun(name, run)
				run = nil
			}
			if run == nil {
				run = appendVarints(make([]byte, 0, 32+len(e.Value)), head.sequence, uint64(head.log), uint64(head.at.Branch), head.at.Height)
			}
			if run = appendVarints(run, uint64(cursorOf(0, i, k)), uint64(len(e.Value))); e.WithRecord {
				run = appendVarints(run, uint64(r.size), uint64(offset)+uint64(start), uint64(r.sum))
			} else {
				run = append(run, 0)
			}
			b.runs[name] = append(run, e.Value...)
		}
	}
	for name, run := range b.runs {
		b.endRun(name, run)
	}
	clear(b.runs)
}

func (b *batch) endRun(name string, run []byte) {
	topic, isFact := strings.CutPrefix(name, spaceFacts)
	b.writes.Append([]byte(name), run, isFact && isListed(b.j.listed, topic))
}

func isListed(beginnings []string, topic string) bool {
	return slices.ContainsFunc(beginnings, func(beginning string) bool { return strings.HasPrefix(topic, beginning) })
}

// firstRunFrom returns the place of a list's first run whose block has at least a
// sequence. It looks from the end, where those who follow a topic are.
func (s *Snapshot) firstRunFrom(list index.List, sequence uint64) uint64 {
	if sequence <= s.first+1 {
		return 0
	}
	reaches := func(place uint64) bool {
		its, _ := binary.Uvarint(s.item(list, place))
		return its >= sequence
	}
	low, high := uint64(0), list.Len // the answer is from low to high
	for step := uint64(1); step <= high; step *= 2 {
		if !reaches(high - step) {
			low = high - step + 1
			break
		}
		high -= step
	}
	return low + uint64(sort.Search(int(high-low), func(i int) bool { return reaches(low + uint64(i)) }))
}

// yieldRun yields the facts of a run that come after a cursor, and reports
// whether to go on.
func (s *Snapshot) yieldRun(topic, run []byte, after Cursor, yield func(Fact) bool) bool {
	whole := true
	next := func() uint64 {
		n, size := binary.Uvarint(run)
		whole, run = whole && size > 0, run[max(size, 0):]
		return n
	}
	sequence, log, at := next(), next(), logshape.Position{Branch: int(next()), Height: next()}
	for whole && log < uint64(len(s.shapes)) && len(run) > 0 {
		f := Fact{Origin: s.shapes[log].Origin, Cursor: cursorOf(sequence, 0, 0) | Cursor(next()), at: at}
		size := next()
		if f.record.size = int(next()); f.record.size > 0 {
			f.record.offset, f.record.sum = int64(next()), uint32(next())
		}
		if whole = whole && size <= uint64(len(run)); !whole {
			break
		}
		f.Entry, f.Counts, run = Entry{topic, run[:size:size], f.record.size > 0}, s.members.Counts(f.Origin, at), run[size:]
		if f.Cursor > after && !yield(f) {
			return false
		}
	}
	if !whole || len(run) > 0 {
		s.Fail(errors.New("a run of facts makes no sense"))
	}
	return s.err == nil
}
