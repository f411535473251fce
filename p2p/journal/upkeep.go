package journal

import (
	"cmp"
	"errors"
	"io"
	"sync/atomic"

	"github.com/idmesh/idmesh/p2p/internal/logs"
)

// upkeep is the state of what the writer does between commits.
type upkeep struct {
	saved   logs.Position // at the index's last checkpoint
	ticked  logs.Position // at the last tick
	garbage int64         // the bytes of the file of tables that no longer stand

	compactionDue atomic.Bool
	retryAt       int64 // the garbage at which a failed compaction is tried again
	replaced      []replacedFile
}

// replacedFile is a file of tables that snapshots before a serial still read.
type replacedFile struct {
	io.Closer
	before uint64
}

// keepUp runs once an [upkeepInterval]. It returns only damage, or an error that
// leaves the logs in doubt.
func (j *Journal) keepUp() error {
	if err := cmp.Or(j.logs.CheckFiles(), j.index.CheckDir()); isFileDamage(err) {
		return err
	}
	u := &j.upkeep
	growth := int64(busyGrowth)
	if j.logs.Position == u.ticked {
		growth = quietGrowth
	}
	u.ticked = j.logs.Position
	err := errors.Join(j.logs.RecordSynced(), j.closeReplaced(j.index.Oldest()))
	if err == nil && j.checkpointDue(j.logs.Position, growth) {
		err = j.saveIndex()
	}
	if err != nil {
		j.log.Warn("keeping up the journal's files", "error", err)
	}
	return j.compactIfDue()
}

// checkpointDue lets the logs grow by more for a large index, so that checkpoints
// stay a small share of what is written.
func (j *Journal) checkpointDue(read logs.Position, growth int64) bool {
	return read.Size()-j.upkeep.saved.Size() >= growth*max(1, j.index.Size()/(busyGrowth/2))
}

// compactIfDue lets garbage grow as large as all that a compaction writes: the
// entries that stand, and a checkpoint. Writes wait while it works.
func (j *Journal) compactIfDue() error {
	u := &j.upkeep
	standing := j.logs.TablesEnd - u.garbage
	due := u.compactionDue.Swap(false) && u.garbage > 0 || u.garbage > max(minGarbage, standing+j.index.Size(), u.retryAt)
	if !due {
		return nil
	}
	if free, err := j.freeSpace(j.dir); err == nil && free < diskReserve+uint64(standing+j.index.Size()) {
		return nil
	}
	b := j.newBatch()
	defer b.discard()
	old, err := j.logs.Compact(func(c logs.Change) { b.writes.Set(c.Key, uint64(c.Place), true) })
	if errors.Is(err, logs.ErrNotCompacted) && !logs.IsDamage(err) {
		u.retryAt = 2 * u.garbage
		j.log.Warn("compacting the journal's tables", "error", err)
		return nil
	}
	if err != nil {
		return err
	}
	u.replaced = append(u.replaced, replacedFile{old, b.writes.Serial()})
	u.garbage, u.retryAt = 0, 0
	if err := j.commitIndex(b, false); err != nil {
		return err
	}
	if err := j.saveIndex(); err != nil {
		j.log.Warn("saving the index, which the next start may have to make again", "error", err)
	}
	return nil
}

// closeReplaced frees the files that no snapshot from a serial on reads.
func (j *Journal) closeReplaced(oldest uint64) (err error) {
	for u := &j.upkeep; len(u.replaced) > 0 && u.replaced[0].before <= oldest; u.replaced = u.replaced[1:] {
		err = errors.Join(err, u.replaced[0].Close())
	}
	return err
}
