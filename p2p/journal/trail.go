package journal

import (
	"bytes"
	"encoding/binary"
	"slices"
)

// Trail says what a snapshot has read, so that [Journal.Unchanged] can tell whether
// a conclusion still holds, without the disk. It covers facts, tables, unknown
// records and the members, but not the shape of the logs. It means nothing to
// another journal, or after a restart.
//
// It is the number of an edition and then marks, 8 bytes each.
type Trail []byte

const (
	markAnything mark = iota + 1 // stamped by every commit
	markMembers                  // stamped when the members may change, and for an unknown record
)

// markedKeySize is how much of a table's key is told apart from others.
const markedKeySize = 8

// entryMarks returns the mark of a table, and the narrowest one that covers all its
// entries that begin as stored does.
func entryMarks(stored []byte) (table, narrowest mark) {
	name, key, _ := bytes.Cut(stored, []byte{0})
	if table = markOf(name); len(key) < markedKeySize {
		return table, table
	}
	return table, markOf(stored[:len(name)+1+markedKeySize])
}

// stamp comes before the batch is published, so no trail outlives an answer to a writer.
func (b *batch) stamp(m mark) { b.j.stamps.stamp(m, b.index.Serial()) }

// BeginTrail makes the snapshot note what is read from now on.
func (s *Snapshot) BeginTrail() { s.trail = append(make([]mark, 0, 8), markMembers) }

func (s *Snapshot) note(m mark) {
	if s.trail != nil {
		s.trail = append(s.trail, m)
	}
}

// NoteTopic adds a topic to the trail, for a caller that knows its facts without
// reading them.
func (s *Snapshot) NoteTopic(topic []byte) { s.note(markOf(topic)) }

// NoteEntries is [Snapshot.NoteTopic] for the entries of a table whose keys begin
// with prefix.
func (s *Snapshot) NoteEntries(t Table, prefix string) {
	if s.trail != nil {
		_, narrowest := entryMarks([]byte(t.prefix() + prefix))
		s.note(narrowest)
	}
}

// Trail returns what has been read since [Snapshot.BeginTrail].
func (s *Snapshot) Trail() Trail {
	slices.Sort(s.trail)
	s.trail = slices.Compact(s.trail)
	t := binary.BigEndian.AppendUint64(make([]byte, 0, 8+8*len(s.trail)), s.index.Serial())
	for _, m := range s.trail {
		t = binary.BigEndian.AppendUint64(t, uint64(m))
	}
	return t
}

// Unchanged reports whether the reads of a trail would now give what they gave.
// It is false if the trail was never begun, if the journal is damaged or has
// stopped, and when so much has been written since that it cannot tell.
func (j *Journal) Unchanged(t Trail) bool {
	if len(t) < 16 {
		return false
	}
	edition := binary.BigEndian.Uint64(t)
	for marks := t[8:]; len(marks) >= 8; marks = marks[8:] {
		if j.stamps.writtenAfter(mark(binary.BigEndian.Uint64(marks)), edition) {
			return false
		}
	}
	return j.damage.err() == nil && j.Err() == nil
}
