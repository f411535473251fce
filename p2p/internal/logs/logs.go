// Package logs is all that a journal knows, in two files that only grow: one of
// blocks, and one of changes to the node's own tables.
//
// A commit syncs each file that it adds to, both at once, and the next commit
// begins only then. So a crash can tear only the last. If a commit has a block
// and changes that belong together, each names the other, and whichever is
// found alone is dropped.
//
// A third file records, a little later, how far the two have been synced. What is
// missing below that is damage, and is never taken for a torn commit.
package logs

import (
	"bytes"
	"errors"
	"iter"

	"github.com/idmesh/idmesh/p2p/internal/logfile"
)

// The files.
const (
	BlocksFile = "blocks"
	TablesFile = "tables"
	SyncedFile = "synced"
)

// Position is a point in each file, just after a commit.
type Position struct {
	_         struct{} `cbor:",toarray"`
	Sequence  uint64   // of the last block, or 0
	BlocksEnd int64
	// Generation tells a file of tables from every other, and so from its own
	// compacted copy, where the same entries have other places.
	Generation uint64
	Commit     uint64 // the number of the tables' last
	TablesEnd  int64
}

// Size returns the bytes of both files.
func (p Position) Size() int64 { return p.BlocksEnd + p.TablesEnd }

// Reader reads the logs up to a position, while the writer goes on.
type Reader struct {
	Position
	blocks, tables *logfile.Log
}

// Logs is the writer's side, for one goroutine. Its Reader is as of the last commit.
type Logs struct {
	Reader
	dir      logfile.FS
	synced   logfile.File
	recorded progress // what that file says

	sequence uint64 // of the last block that was added
	tied     uint64 // the sequence of the block that the next commit of the tables needs
}

// AddBlock stages a block. If tied, it belongs with the changes that have been
// staged, and it must be the commit's last.
func (l *Logs) AddBlock(b Block, tied bool) Block {
	if l.sequence = b.Sequence; tied && l.tables.Staged() {
		b.commit, l.tied = l.Commit+1, b.Sequence
	}
	return b.addTo(l.blocks)
}

// AddChange stages a change, and returns the place from which it can be read.
func (l *Logs) AddChange(c Change) logfile.Place { return c.addTo(l.tables) }

// Sync commits all that is staged. After an error the commit may or may not be
// found at the next start, and the logs take no other.
func (l *Logs) Sync() error {
	next := l.Position
	if l.tables.Staged() {
		next.Commit++
		commit{next.Commit, l.tied}.addTo(l.tables)
	}
	var err error
	switch {
	case l.tables.Staged() && l.blocks.Staged():
		errs := make(chan error, 1)
		go func() { errs <- l.tables.Sync() }()
		err = errors.Join(l.blocks.Sync(), <-errs)
	case l.tables.Staged():
		err = l.tables.Sync()
	case l.blocks.Staged():
		err = l.blocks.Sync()
	}
	if err != nil {
		return err
	}
	next.Sequence, next.BlocksEnd, next.TablesEnd = l.sequence, l.blocks.End(), l.tables.End()
	l.Position, l.tied = next, 0
	return nil
}

// CheckFiles finds one that has been deleted, replaced or cut short. A commit does
// so too, for the files that it adds to.
func (l *Logs) CheckFiles() error { return errors.Join(l.blocks.CheckFile(), l.tables.CheckFile()) }

// Close does not call [Logs.RecordSynced].
func (l *Logs) Close() (err error) {
	for _, file := range []*logfile.Log{l.blocks, l.tables} {
		if file != nil {
			err = errors.Join(err, file.Close())
		}
	}
	if l.synced != nil {
		err = errors.Join(err, l.synced.Close())
	}
	return err
}

// Block returns the one at a place.
func (r Reader) Block(at logfile.Place) (Block, error) {
	data, err := r.blocks.Read(at)
	if err != nil {
		return Block{}, err
	}
	return parseBlock(at, data)
}

// BlockPart returns some bytes of a block, whose [logfile.Sum] the caller has kept.
func (r Reader) BlockPart(offset int64, size int, sum uint32) ([]byte, error) {
	return r.blocks.ReadPart(offset, size, sum)
}

// Value returns what the change at a place set a key to.
func (r Reader) Value(key []byte, at logfile.Place) ([]byte, error) {
	data, err := r.tables.Read(at)
	if err != nil {
		return nil, err
	}
	f, err := parseTablesFrame(at, data)
	if err == nil && (f.kind != kindPut || !bytes.Equal(f.Key, key)) {
		err = damage(TablesFile, "has another entry than it had at byte %d", at.Offset())
	}
	return f.Value, err
}

// Blocks yields those from an offset on, each good until the next. It goes on
// after damage.
func (r Reader) Blocks(from int64) iter.Seq2[Block, error] {
	return func(yield func(Block, error) bool) {
		for frame, err := range r.blocks.Frames(from, r.BlocksEnd) {
			var b Block
			if err == nil {
				b, err = parseBlock(frame.Place, frame.Data)
			}
			if !yield(b, err) {
				return
			}
		}
	}
}

func (r Reader) tablesFrames(from int64) iter.Seq2[tablesFrame, error] {
	return func(yield func(tablesFrame, error) bool) {
		for frame, err := range r.tables.Frames(from, r.TablesEnd) {
			var f tablesFrame
			if err == nil {
				f, err = parseTablesFrame(frame.Place, frame.Data)
			}
			if !yield(f, err) {
				return
			}
		}
	}
}

// Changes is [Reader.Blocks] for the tables.
func (r Reader) Changes(from int64) iter.Seq2[Change, error] {
	return func(yield func(Change, error) bool) {
		for f, err := range r.tablesFrames(from) {
			if (err != nil || f.isChange()) && !yield(f.Change, err) {
				return
			}
		}
	}
}

// Entries yields the changes that still stand, and stops at damage.
func (r Reader) Entries() iter.Seq2[Change, error] {
	return func(yield func(Change, error) bool) {
		latest := map[string]logfile.Place{}
		for c, err := range r.Changes(0) {
			if err != nil {
				yield(c, err)
				return
			}
			if latest[string(c.Key)] = c.Place; c.Value == nil {
				delete(latest, string(c.Key))
			}
		}
		for c, err := range r.Changes(0) {
			if (err != nil || latest[string(c.Key)] == c.Place) && (!yield(c, err) || err != nil) {
				return
			}
		}
	}
}

// Verify checks about size bytes of the files after a position, and returns how
// far it came. It is done when that is the reader's own position.
func (r Reader) Verify(from Position, size int64) (Position, error) {
	if from.Generation != r.Generation {
		from.Generation, from.TablesEnd = r.Generation, 0
	}
	for _, part := range []struct {
		file     *logfile.Log
		from, to *int64
	}{{r.tables, &from.TablesEnd, &r.TablesEnd}, {r.blocks, &from.BlocksEnd, &r.BlocksEnd}} {
		if err := part.file.CheckName(); err != nil {
			return from, err
		}
		for frame, err := range part.file.Frames(*part.from, *part.to) {
			if err != nil || size <= 0 {
				return from, err
			}
			*part.from, size = frame.Place.End(), size-frame.Place.Size()
		}
	}
	return r.Position, nil
}
