package journal

import (
	"context"
	"encoding/binary"
	"errors"
	"iter"
	"slices"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/idmesh/idmesh/p2p/internal/block"
	"github.com/idmesh/idmesh/p2p/internal/membership"
)

// A stranded block is one that [Salvage] found sound, but that follows a block
// that was lost. It cannot be part of its log until a peer brings that one back,
// yet it may hold a revocation. So it is kept in local tables, with the subjects
// of its critical records, about which no good news may be given meanwhile.
const (
	strandedTable      Table = "stranded"          // origin, height, id → strandedBlock
	strandedBytesTable Table = "stranded-bytes"    // the same key → the block
	strandedAboutTable Table = "stranded-subjects" // subject, the same key → strandedBlock without its lists
)

type strandedBlock struct {
	Origin   peer.ID    `cbor:"1,keyasint"`
	Head     Head       `cbor:"2,keyasint"`
	Prev     []block.ID `cbor:"3,keyasint,omitempty"`
	Subjects []Subject  `cbor:"4,keyasint,omitempty"`
	Arrived  int64      `cbor:"5,keyasint,omitempty"`
}

// key sorts a block after those that it follows.
func (b strandedBlock) key() string {
	return string(b.Origin) + string(binary.BigEndian.AppendUint64(nil, b.Head.Height)) + string(b.Head.ID[:])
}

// goodRecords returns the records of a checked block that are not skipped.
func (b *Block) goodRecords() (records []Record) {
	for i, start := range b.recordStarts() {
		if r, err := block.ParseRecord(b.Bytes()[start : start+b.records[i].size]); err == nil && b.records[i].bad == nil {
			records = append(records, publicRecord(r))
		}
	}
	return records
}

// strand returns the changes that keep a block as stranded.
func strand(sound *Block) (changes []Change) {
	b := strandedBlock{Origin: sound.Origin(), Head: sound.Head(), Arrived: sound.arrived}
	var subjects []Subject
	for _, r := range sound.goodRecords() {
		// Fences and the other membership records take nothing away.
		if r.Critical && r.Kind != membership.Fence && (!membership.IsKind(r.Kind) || r.Kind == membership.Eject || r.Kind == membership.Dismiss) {
			subjects = append(subjects, r.Subjects...)
		}
	}
	for _, subject := range subjects {
		changes = append(changes, strandedAboutTable.Put(string(prefixed(subject))+b.key(), b))
	}
	b.Prev, b.Subjects = sound.signed.Prev, subjects
	return append(changes, strandedBytesTable.Put(b.key(), sound.Bytes()), strandedTable.Put(b.key(), b))
}

// forget deletes stranded blocks. If it is interrupted, those that are left are
// still listed, and the next call deletes them.
func (j *Journal) forget(blocks []strandedBlock) error {
	var changes []Change
	for _, b := range blocks {
		for _, subject := range b.Subjects {
			changes = append(changes, strandedAboutTable.Delete(string(prefixed(subject))+b.key()))
		}
		changes = append(changes, strandedBytesTable.Delete(b.key()), strandedTable.Delete(b.key()))
	}
	if err := j.applyInOrder(changes); err != nil {
		return err
	}
	return j.Read(j.noteStranded)
}

// applyInOrder commits changes that may be too many for one commit.
func (j *Journal) applyInOrder(changes []Change) error {
	for len(changes) > 0 {
		n := 0
		for cost := 0; n < len(changes) && cost < maxCommit/2; n++ {
			cost += costOf(changes[n : n+1])
		}
		if err := j.Append(nil, changes[:n]...); err != nil {
			return err
		}
		changes = changes[n:]
	}
	return nil
}

// noteStranded lets the reads of a journal with no stranded block skip the tables.
func (j *Journal) noteStranded(s *Snapshot) error {
	var found bool
	for range Each[strandedBlock](s, strandedTable, "") {
		found = true
		break
	}
	j.hasStranded.Store(found || s.Failed())
	return nil
}

// HasStranded reports whether any block that a repair has kept still waits for
// a lost one that it follows.
func (j *Journal) HasStranded() bool { return j.hasStranded.Load() }

// stranded yields an origin's stranded blocks, the lowest first.
func (s *Snapshot) stranded(origin peer.ID) iter.Seq[strandedBlock] {
	return func(yield func(strandedBlock) bool) {
		if !s.hasStranded {
			return
		}
		for _, b := range Each[strandedBlock](s, strandedTable, string(origin)) {
			if !yield(b) {
				return
			}
		}
	}
}

// StrandedBlocks returns how many blocks of origin a repair has kept that still
// wait for a lost one.
func (s *Snapshot) StrandedBlocks(origin peer.ID) (count int) {
	for range s.stranded(origin) {
		count++
	}
	return count
}

// Stranded returns the origins of critical records about subject that lie in such
// blocks, and so have left no facts.
func (s *Snapshot) Stranded(subject Subject) (origins []peer.ID) {
	if !s.hasStranded {
		return nil
	}
	for _, b := range Each[strandedBlock](s, strandedAboutTable, string(prefixed(subject))) {
		if !slices.Contains(origins, b.Origin) && !s.Holds(b.Origin, b.Head.ID) {
			origins = append(origins, b.Origin)
		}
	}
	return origins
}

// strandedBytes checks a stranded block again. It returns nil if the block has
// been deleted.
func (j *Journal) strandedBytes(b strandedBlock) (*Block, error) {
	var raw []byte
	if err := j.Read(func(s *Snapshot) error {
		raw, _ = Get[[]byte](s, strandedBytesTable, b.key())
		return nil
	}); err != nil || raw == nil {
		return nil, err
	}
	sound, err := j.Check(raw)
	if err == nil {
		sound.arrived = b.Arrived
	}
	return sound, err
}

// RejoinStranded puts back into their logs the stranded blocks whose lost
// ancestors have come back.
func (j *Journal) RejoinStranded(ctx context.Context) error {
	j.recovering.Lock()
	defer j.recovering.Unlock()
	for _, member := range j.View().Members() {
		for more := true; more; {
			var err error
			if more, err = j.rejoinSome(ctx, member.ID); err != nil {
				return err
			}
		}
	}
	return nil
}

func (j *Journal) rejoinSome(ctx context.Context, origin peer.ID) (more bool, _ error) {
	var done, linkable []strandedBlock
	if err := j.Read(func(s *Snapshot) error {
		lacks := func(id block.ID) bool {
			return !slices.ContainsFunc(done, func(b strandedBlock) bool { return b.Head.ID == BlockID(id) }) && !s.Holds(origin, BlockID(id))
		}
		for b := range s.stranded(origin) {
			if len(done) == strandedAtOnce || slices.ContainsFunc(b.Prev, lacks) {
				break
			}
			if lacks(block.ID(b.Head.ID)) {
				linkable = append(linkable, b)
			}
			done = append(done, b)
		}
		return nil
	}); err != nil || len(done) == 0 {
		return false, err
	}
	var blocks []*Block
	for _, b := range linkable {
		if sound, err := j.strandedBytes(b); err != nil {
			return false, err
		} else if sound != nil {
			blocks = append(blocks, sound)
		}
	}
	if _, err := j.Add(ctx, blocks...); err != nil && !errors.Is(err, ErrInvalid) {
		return false, err
	}
	return true, j.forget(done)
}

// RewriteStranded writes the records of this node's own stranded blocks into its
// log again, for when no peer can bring back what they follow. It then calls
// finish with the subjects of the critical ones, and only if that succeeds forgets
// the blocks. So a crash can repeat records, but lose none.
func (j *Journal) RewriteStranded(finish func([]Subject) error) error {
	j.recovering.Lock()
	defer j.recovering.Unlock()
	var own []strandedBlock
	if err := j.Read(func(s *Snapshot) error {
		own = slices.Collect(s.stranded(j.self))
		return nil
	}); err != nil || len(own) == 0 {
		return err
	}
	var subjects []Subject
	var records []Record
	var size int
	for _, b := range own {
		sound, err := j.strandedBytes(b)
		if err != nil {
			return err
		}
		if subjects = append(subjects, b.Subjects...); sound == nil {
			continue
		}
		for _, r := range sound.goodRecords() {
			if size += len(r.Body); len(records) == strandedAtOnce || size > maxPayload/4 {
				if err := j.Append(records); err != nil {
					return err
				}
				records, size = nil, len(r.Body)
			}
			records = append(records, r)
		}
	}
	if err := j.Append(records); err != nil {
		return err
	}
	if err := finish(subjects); err != nil {
		return err
	}
	return j.forget(own)
}

// prefixed makes a key that is not the beginning of another.
func prefixed(b []byte) []byte { return append([]byte{byte(len(b))}, b...) }
