package journal

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"path/filepath"
	"strings"
	"time"

	"github.com/idmesh/idmesh/p2p/internal/logfile"
	"github.com/idmesh/idmesh/p2p/internal/logs"
	"github.com/idmesh/idmesh/p2p/internal/oldstore"
)

// Salvaged counts what [Salvage] could read.
type Salvaged struct {
	Blocks, Entries int
	// LostTables is whether there is no telling how many entries are lost.
	LostTables bool
	// EntriesWhole is whether none is lost, nor an older version of itself.
	EntriesWhole bool
	// LostBlocks is the least number of blocks that could not be read. Stranded
	// blocks are sound but follow a lost one; see [Journal.HasStranded].
	LostBlocks, Stranded int
}

// salvageEpoch is the start of 2020, in Unix seconds.
const salvageEpoch = 1577836800

// Salvage makes a new journal from all that can be read of a damaged one, and
// applies changes to it. Blocks are verified again. Unless its entries are whole,
// treat the result as a restored backup. The damaged journal is left as it is,
// but that a migration which was all but done is finished.
func Salvage(ctx context.Context, damagedDir string, o Options, changes ...Change) (_ Salvaged, err error) {
	files := logfile.Dir(damagedDir)
	version, err := readFormat(files)
	if err != nil && !logs.IsDamage(err) {
		return Salvaged{}, err
	}
	if version == formatVersion {
		if err := logs.Install(files); err != nil {
			return Salvaged{}, err
		}
	}
	// Blocks are numbered on from above any old number, so that cursors kept in
	// local tables pass over none of them. No disk syncs 2^14 blocks a second.
	o.firstSequence = uint64(time.Now().Unix()-salvageEpoch) << 14
	j, err := Open(o)
	if err != nil {
		return Salvaged{}, err
	}
	defer func() { err = errors.Join(err, j.Close()) }()
	s := &salvage{ctx: ctx, j: j}
	if isOldStore(damagedDir, files, version) {
		err = s.fromOldStore(damagedDir)
	} else {
		err = s.fromLogs(files)
	}
	if err != nil {
		return s.Salvaged, err
	}
	return s.Salvaged, j.applyInOrder(append(s.entries, changes...))
}

// salvage gathers what can be read into a new journal.
type salvage struct {
	Salvaged
	ctx     context.Context
	j       *Journal
	waiting []*Block
	entries []Change
}

func (s *salvage) fromLogs(files logfile.FS) error {
	entries, loss, err := logs.Salvage(files, s.addBlock)
	for key, value := range entries {
		s.addEntry([]byte(key), value)
	}
	s.LostBlocks, s.LostTables, s.EntriesWhole = s.LostBlocks+loss.Blocks, loss.Entries, !loss.Entries
	return cmp.Or(err, s.flush())
}

func (s *salvage) fromOldStore(dir string) (err error) {
	old, err := oldstore.Open(dir, filepath.Join(s.j.dir, "old"), true)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, old.Close()) }()
	for c := range old.Entries() {
		s.addEntry(c.Key, c.Value)
	}
	// Badger's list has the times of arrival, and the file any block that the list has lost.
	var listed, gaps int
	for b := range old.Blocks() {
		if listed++; b.Raw != nil {
			err = cmp.Or(err, s.addBlock(b))
		}
	}
	err = cmp.Or(err, s.flush()) // so that the same block is not stranded twice
	for raw := range old.LooseBlocks() {
		if raw == nil {
			gaps++
		} else {
			err = cmp.Or(err, s.addBlock(logs.Block{Raw: raw}))
		}
	}
	err = cmp.Or(err, s.flush())
	s.LostBlocks, s.LostTables = max(gaps, listed-s.Blocks-s.Stranded), old.LostTables
	return err
}

func (s *salvage) addEntry(key, value []byte) {
	if strings.HasPrefix(string(key), spaceLocal) {
		s.entries = append(s.entries, Change{key, value})
		s.Entries++
	}
}

func (s *salvage) addBlock(stored logs.Block) error {
	checked, err := s.j.Check(bytes.Clone(stored.Raw))
	if err != nil {
		s.LostBlocks++
		return s.ctx.Err()
	}
	checked.arrived = stored.Arrived
	if s.waiting = append(s.waiting, checked); len(s.waiting) < appendedLength {
		return nil
	}
	return s.flush()
}

// flush adds the waiting blocks, and keeps as stranded those that follow a lost one.
func (s *salvage) flush() error {
	blocks := s.waiting
	s.waiting = nil
	added, err := s.j.Add(s.ctx, blocks...)
	if s.Blocks += added; !errors.Is(err, ErrGap) {
		return err
	}
	var changes []Change
	if err := s.j.Read(func(snap *Snapshot) error {
		for _, b := range blocks {
			if _, kept := Get[strandedBlock](snap, strandedTable, strandedBlock{Origin: b.Origin(), Head: b.Head()}.key()); !kept && !snap.Holds(b.Origin(), b.Head().ID) {
				changes = append(changes, strand(b)...)
				s.Stranded++
			}
		}
		return nil
	}); err != nil {
		return err
	}
	return s.j.applyInOrder(changes)
}
