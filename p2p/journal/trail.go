package journal

import (
	"bytes"
	"encoding/binary"
	"hash/crc32"
	"slices"
	"sync/atomic"
)

// Trail says what a snapshot has read, so that [Journal.Unchanged] can tell whether
// a conclusion still holds, without the disk. It covers facts, tables, unknown
// records and the members, but not the shape of the logs. It means nothing to
// another journal, or after a restart.
//
// It is the number of an edition, and then slots of 4 bytes.
type Trail []byte

const editionSize, slotSize = 8, 4

// stamps holds, for each slot, the last edition that wrote to it. Topics and tables
// share slots by hash, so a trail may seem changed when it is not, but never the
// reverse: a slot is stamped before its edition is published.
type stamps [trailSlots]atomic.Uint64

const (
	slotAnything = iota // stamped by every commit
	slotMembers         // and by unknown records, which are as rare
	hashedSlots
)

// slotOf needs no secret: to make others' trails seem changed gains nothing that
// asking many questions would not.
func slotOf(name []byte) uint32 {
	return hashedSlots + crc32.Checksum(name, castagnoli)%(trailSlots-hashedSlots)
}

// tableSlot takes a table's prefix, or any key of the table.
func tableSlot(key []byte) uint32 {
	table, _, _ := bytes.Cut(key, []byte{0})
	return slotOf(table)
}

func (b *batch) stamp(slot uint32) { b.stamps[slot].Store(b.edition) }

// BeginTrail makes the snapshot note what is read from now on.
func (s *Snapshot) BeginTrail() { s.trail = append(make([]uint32, 0, 8), slotMembers) }

func (s *Snapshot) note(slot uint32) {
	if s.trail != nil {
		s.trail = append(s.trail, slot)
	}
}

// NoteTopic adds a topic to the trail, for a caller that knows its facts without
// reading them.
func (s *Snapshot) NoteTopic(topic []byte) { s.note(slotOf(topic)) }

// NoteTable is [Snapshot.NoteTopic] for all the entries of a table.
func (s *Snapshot) NoteTable(t Table) { s.note(tableSlot([]byte(t.prefix()))) }

// Trail returns what has been read since [Snapshot.BeginTrail].
func (s *Snapshot) Trail() Trail {
	slices.Sort(s.trail)
	s.trail = slices.Compact(s.trail)
	t := binary.BigEndian.AppendUint64(make([]byte, 0, editionSize+slotSize*len(s.trail)), s.edition)
	for _, slot := range s.trail {
		t = binary.BigEndian.AppendUint32(t, slot)
	}
	return t
}

// Unchanged reports whether the reads of a trail would now give what they gave.
// It is false for an empty trail, and once the journal is damaged or has stopped.
func (j *Journal) Unchanged(t Trail) bool {
	if len(t) <= editionSize {
		return false
	}
	edition := binary.BigEndian.Uint64(t)
	for slots := t[editionSize:]; len(slots) >= slotSize; slots = slots[slotSize:] {
		if j.stamps[binary.BigEndian.Uint32(slots)%trailSlots].Load() > edition {
			return false
		}
	}
	return j.alarm.err() == nil && j.Err() == nil
}
