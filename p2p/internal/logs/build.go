package logs

import (
	"encoding/binary"
	"errors"
	"io"
	"io/fs"
	"math/rand/v2"

	"github.com/idmesh/idmesh/p2p/internal/logfile"
)

const (
	builtSuffix    = ".new"
	compactingFile = TablesFile + ".tmp"
)

// Builder makes whole logs beside whatever is in a folder, for [Install].
type Builder struct {
	dir            logfile.FS
	blocks, tables *logfile.Log
	sequence       uint64
}

// Build calls fill, and syncs what that has added.
func Build(dir logfile.FS, fill func(*Builder) error) (err error) {
	b := &Builder{dir: dir}
	if b.blocks, err = logfile.Build(dir, BlocksFile+builtSuffix); err != nil {
		return err
	}
	defer func() { err = errors.Join(err, b.blocks.Close()) }()
	if b.tables, _, err = buildTables(dir, TablesFile+builtSuffix); err != nil {
		return err
	}
	defer func() { err = errors.Join(err, b.tables.Close()) }()
	synced, err := dir.Create(SyncedFile + builtSuffix)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, synced.Close()) }()
	if err := fill(b); err != nil {
		return errors.Join(err, eachBuilt(func(built, _ string) error { return dir.Remove(built) }))
	}
	commit{number: 1}.addTo(b.tables)
	return errors.Join(b.blocks.Sync(), b.tables.Sync(), progress{b.sequence, 1}.writeTo(synced), dir.SyncDir())
}

func buildTables(dir logfile.FS, name string) (file *logfile.Log, generation uint64, err error) {
	if file, err = logfile.Build(dir, name); err == nil {
		generation = rand.Uint64() | 1 // never that of the zero position
		file.Add(binary.BigEndian.AppendUint64([]byte{kindStart}, generation))
	}
	return file, generation, err
}

// AddBlock takes blocks in order.
func (b *Builder) AddBlock(block Block) error {
	if b.sequence != 0 && block.Sequence != b.sequence+1 {
		return errors.New("a block is missing")
	}
	b.sequence = block.addTo(b.blocks).Sequence
	return nil
}

// AddChange sets or deletes an entry.
func (b *Builder) AddChange(c Change) error {
	if len(c.Key) > MaxKey || len(c.Key)+len(c.Value) > logfile.MaxData-3 {
		return errors.New("an entry is too large")
	}
	c.addTo(b.tables)
	return nil
}

// Install puts built logs in place, and does nothing if there are none. The caller
// must know that [Build] has succeeded. If it is interrupted, it can be repeated.
func Install(dir logfile.FS) error {
	return eachBuilt(dir.Rename)
}

func eachBuilt(use func(built, name string) error) error {
	for _, name := range []string{BlocksFile, SyncedFile, TablesFile} {
		if err := use(name+builtSuffix, name); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}
	return nil
}

// ErrNotCompacted is wrapped by an error of [Logs.Compact] that has left the
// logs as they were.
var ErrNotCompacted = errors.New("the tables could not be compacted")

// Compact replaces the file of tables with one that has only the entries that
// stand, and calls moved with the new place of each. Nothing may be staged.
// The old file is for the caller to close, once no [Reader] of it is in use.
func (l *Logs) Compact(moved func(Change)) (old io.Closer, _ error) {
	file, generation, err := buildTables(l.dir, compactingFile)
	if err != nil {
		return nil, errors.Join(ErrNotCompacted, err)
	}
	for c, unread := range l.Entries() {
		if err = unread; err == nil {
			c.Place = c.addTo(file)
			moved(c)
		}
	}
	if (commit{number: l.Commit}).addTo(file); err == nil {
		err = file.Sync()
	}
	if err != nil {
		return nil, errors.Join(ErrNotCompacted, err, file.Close(), l.dir.Remove(compactingFile))
	}
	if err := file.Rename(TablesFile); err != nil {
		return nil, errors.Join(err, file.Close())
	}
	old, l.tables, l.Generation, l.TablesEnd = l.tables, file, generation, file.End()
	return old, nil
}
