package journal

import (
	"errors"
	"io/fs"
	"slices"
	"syscall"
	"time"

	"github.com/dgraph-io/badger/v4"
	"github.com/dgraph-io/badger/v4/table"
)

// Verify reads the whole store against its checksums. Damage stops the journal,
// for reads too.
func (j *Journal) Verify() error { return j.verify(j.Read, func(time.Duration) {}) }

// verify calls rest with the time that each part took. It holds the journal open,
// through read, only for one part at a time.
func (j *Journal) verify(read func(func(*Snapshot) error) error, rest func(worked time.Duration)) error {
	part := func(check func() error) error {
		began := time.Now()
		err := read(func(*Snapshot) error { return check() })
		if err == nil {
			rest(time.Since(began))
		}
		return err
	}
	var tables []badger.TableInfo
	var from, end int64
	err := read(func(s *Snapshot) error {
		tables, end = j.db.Tables(), s.blocksEnd()
		return j.blocks.verifyName()
	})
	for i := 0; err == nil && i < len(tables); i++ {
		err = part(func() error { return verifyTable(j.db, tables[i].ID) })
	}
	for err == nil && from < end {
		err = part(func() (err error) {
			from, err = j.blocks.verify(from, end)
			return err
		})
	}
	return err
}

func verifyTable(db *badger.DB, id uint64) error {
	err := withTable(db.Opts().Dir, id, (*table.Table).VerifyChecksum)
	// A compaction may have removed the file meanwhile.
	if err == nil || !slices.ContainsFunc(db.Tables(), func(t badger.TableInfo) bool { return t.ID == id }) {
		return nil
	}
	if _, unreadable := errors.AsType[*fs.PathError](err); unreadable && !errors.Is(err, syscall.EIO) {
		return err
	}
	return damagedTable(id)
}

// verifyIfSmall verifies the store now if that will not delay the start, and
// returns how soon it should next be verified.
func (j *Journal) verifyIfSmall() (time.Duration, error) {
	size := j.blocks.end
	for _, info := range j.db.Tables() {
		size += int64(info.OnDiskSize)
	}
	// Tables with no block file are of format 1. A migration that met damage half
	// way would leave the blocks in no order that a salvage could follow.
	if size > verifyAtStart && j.blocks.end > 0 {
		return scrubDelay, nil
	}
	unpublished := func(read func(*Snapshot) error) error { return j.readAt(nil, read) }
	return scrubInterval, j.verify(unpublished, func(time.Duration) {})
}

// scrub verifies the store after a wait, and then regularly.
func (j *Journal) scrub(wait time.Duration) {
	for ; j.pause(wait); wait = scrubInterval {
		err := j.verify(j.Read, func(worked time.Duration) { j.pause(scrubRest * worked) })
		if err != nil && !errors.Is(err, ErrClosed) {
			j.log.Error("verifying the journal", "error", err)
		}
	}
}

// pause reports whether the journal is still running after a wait.
func (j *Journal) pause(wait time.Duration) bool {
	select {
	case <-time.After(wait):
		return true
	case <-j.stopped:
		return false
	}
}
