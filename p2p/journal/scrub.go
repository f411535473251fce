package journal

import (
	"errors"
	"io/fs"
	"slices"
	"time"

	"github.com/dgraph-io/badger/v4"
	"github.com/dgraph-io/badger/v4/table"
)

// Verify reads every table of the store against its checksums. Damage stops the
// journal, for reads too.
func (j *Journal) Verify() error { return j.verify(func(time.Duration) {}) }

// verify calls rest with the time that each table took. It holds the journal
// open only for one table at a time.
func (j *Journal) verify(rest func(worked time.Duration)) error {
	var tables []badger.TableInfo
	if err := j.Read(func(*Snapshot) error {
		tables = j.db.Tables()
		return nil
	}); err != nil {
		return err
	}
	for _, info := range tables {
		began := time.Now()
		if err := j.Read(func(*Snapshot) error { return verifyTable(j.db, info.ID) }); err != nil {
			return err
		}
		rest(time.Since(began))
	}
	return nil
}

func verifyTable(db *badger.DB, id uint64) error {
	err := withTable(db, id, (*table.Table).VerifyChecksum)
	// A compaction may have removed the file meanwhile.
	if err == nil || !slices.ContainsFunc(db.Tables(), func(t badger.TableInfo) bool { return t.ID == id }) {
		return nil
	}
	if _, unreadable := errors.AsType[*fs.PathError](err); unreadable {
		return err
	}
	return damagedTable(id)
}

// verifyIfSmall verifies the store now if that will not delay the start, and
// returns how soon it should next be verified.
func verifyIfSmall(db *badger.DB) (time.Duration, error) {
	var size uint64
	tables := db.Tables()
	for _, info := range tables {
		size += uint64(info.OnDiskSize)
	}
	if size > verifyAtStart {
		return scrubDelay, nil
	}
	for _, info := range tables {
		if err := verifyTable(db, info.ID); err != nil {
			return 0, err
		}
	}
	return scrubInterval, nil
}

// scrub verifies the store after a wait, and then regularly.
func (j *Journal) scrub(wait time.Duration) {
	for ; j.pause(wait); wait = scrubInterval {
		err := j.verify(func(worked time.Duration) { j.pause(scrubRest * worked) })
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
