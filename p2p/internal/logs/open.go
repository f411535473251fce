package logs

import (
	"errors"
	"io/fs"

	"github.com/idmesh/idmesh/p2p/internal/logfile"
)

// Open drops a commit that a crash has torn, and changes nothing if it finds
// damage. It reads the files from known on, which is a position that they have
// had or the zero one. If the tables have since been compacted it reads all.
func Open(dir logfile.FS, known Position) (*Logs, error) {
	l := &Logs{dir: dir}
	if err := l.open(known); err != nil {
		return nil, errors.Join(err, l.Close())
	}
	return l, nil
}

func (l *Logs) open(known Position) (err error) {
	if l.recorded, err = readProgress(l.dir); err != nil {
		return err
	}
	if l.blocks, err = logfile.Open(l.dir, BlocksFile); err != nil {
		return err
	}
	if l.tables, err = logfile.Open(l.dir, TablesFile); err != nil {
		return err
	}
	if err := l.findEnd(known); err != nil {
		return err
	}
	l.sequence = l.Sequence
	if err := l.dir.Remove(compactingFile); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	if l.Position == known && l.blocks.End() == l.BlocksEnd && l.tables.End() == l.TablesEnd {
		return nil
	}
	// A killed process may have left its last commit, or the name of a compacted
	// file, unsynced. From here on others will be told of it.
	return errors.Join(l.blocks.Cut(l.BlocksEnd), l.tables.Cut(l.TablesEnd), l.dir.SyncDir())
}

// findEnd sets the position after the last whole commit.
func (l *Logs) findEnd(known Position) error {
	generation, err := l.readGeneration()
	if err != nil {
		return err
	}
	if known.Generation != generation {
		known = Position{Generation: generation}
	}
	// For each file: where it ends with its last commit, and where without.
	with, without := known, known
	var lastBlock Block
	var lastCommit commit
	var neededCommit, neededBlock uint64 // by all but those two
	if err := l.blocks.Recover(known.BlocksEnd, func(frame logfile.Frame) (err error) {
		neededCommit = max(neededCommit, lastBlock.commit)
		lastBlock, err = parseBlock(frame.Place, frame.Data)
		without.Sequence, without.BlocksEnd = with.Sequence, with.BlocksEnd
		with.Sequence, with.BlocksEnd = lastBlock.Sequence, frame.Place.End()
		return err
	}); err != nil {
		return err
	}
	if err := l.tables.Recover(known.TablesEnd, func(frame logfile.Frame) error {
		f, err := parseTablesFrame(frame.Place, frame.Data)
		if f.kind == kindCommit {
			neededBlock, lastCommit = max(neededBlock, lastCommit.needs), f.commit
			without.Commit, without.TablesEnd = with.Commit, with.TablesEnd
			with.Commit, with.TablesEnd = f.commit.number, frame.Place.End()
		}
		return err
	}); err != nil {
		return err
	}

	l.Position = with
	if lastBlock.commit > with.Commit {
		l.Sequence, l.BlocksEnd = without.Sequence, without.BlocksEnd
		neededCommit = max(neededCommit, lastBlock.commit-1)
	}
	if lastCommit.needs > with.Sequence {
		l.Commit, l.TablesEnd = without.Commit, without.TablesEnd
	}
	neededCommit, neededBlock = max(1, neededCommit, l.recorded.commit), max(neededBlock, l.recorded.sequence)
	switch {
	// If the tables had to drop a commit that they need, it is the blocks that fell short.
	case with.Commit < neededCommit:
		return damage(TablesFile, "has lost its last commits, or fails its checksum after byte %d", l.TablesEnd)
	case l.Sequence < neededBlock || l.Commit < neededCommit:
		return damage(BlocksFile, "has lost its last blocks, or fails its checksum after byte %d", l.BlocksEnd)
	}
	return nil
}

func (l *Logs) readGeneration() (uint64, error) {
	const size = logfile.HeadSize + 1 + 8
	for f, err := range (Reader{Position{TablesEnd: size}, nil, l.tables}).tablesFrames(0) {
		return f.generation, err
	}
	return 0, nil
}
