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

// tableMark takes a table's prefix, or any key of the table.
func tableMark(key []byte) mark {
	table, _, _ := bytes.Cut(key, []byte{0})
	return markOf(table)
}

// stamp comes before the batch is published, so no trail outlives an answer to a writer.
func (b *batch) stamp(m mark) { b.stamps.stamp(m, b.edition) }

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

// NoteTable is [Snapshot.NoteTopic] for all the entries of a table.
func (s *Snapshot) NoteTable(t Table) { s.note(tableMark([]byte(t.prefix()))) }

// Trail returns what has been read since [Snapshot.BeginTrail].
func (s *Snapshot) Trail() Trail {
	slices.Sort(s.trail)
	s.trail = slices.Compact(s.trail)
	t := binary.BigEndian.AppendUint64(make([]byte, 0, 8+8*len(s.trail)), s.edition)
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
	return j.alarm.err() == nil && j.Err() == nil
}
