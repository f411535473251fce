package journal

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/dgraph-io/badger/v4"
	"github.com/dgraph-io/badger/v4/table"
)

// Badger passes over a page whose checksum fails, as if its keys did not exist,
// and a revocation could be among them. So the journal reads its files through
// itself, and stops at the first damage.

// Verify reads every file of the store against its checksums. Damage stops the
// journal, for reads too.
func (j *Journal) Verify() error {
	err := j.Read(func(*Snapshot) error { return verify(j.db) })
	if errors.Is(err, ErrDamaged) {
		select {
		case j.damaged <- err:
		default:
		}
	}
	return err
}

// verify reads each file itself. Badger's own check would trust its cache.
func verify(db *badger.DB) error {
	for _, info := range db.Tables() {
		path := table.NewFilename(info.ID, db.Opts().Dir)
		err := survive(func() error {
			data, err := os.ReadFile(path)
			if err != nil {
				return err
			}
			t, err := table.OpenInMemoryTable(data, info.ID, &table.Options{Compression: db.Opts().Compression})
			if err != nil {
				return err
			}
			return t.VerifyChecksum()
		})
		// A compaction may have removed the file meanwhile.
		if err != nil && slices.ContainsFunc(db.Tables(), func(t badger.TableInfo) bool { return t.ID == info.ID }) {
			if _, unreadable := errors.AsType[*fs.PathError](err); unreadable {
				return err
			}
			return fmt.Errorf("%w: %s fails its checksum", ErrDamaged, filepath.Base(path))
		}
	}
	return nil
}

// verifyIfSmall verifies the store now if that will not delay the start, and
// returns how soon it should next be verified.
func verifyIfSmall(db *badger.DB) (time.Duration, error) {
	var size uint64
	for _, info := range db.Tables() {
		size += uint64(info.OnDiskSize)
	}
	if size > verifyAtStart {
		return 0, nil
	}
	return scrubInterval, verify(db)
}

// scrub verifies the store after a wait, and then regularly.
func (j *Journal) scrub(wait time.Duration) {
	for ; ; wait = scrubInterval {
		select {
		case <-time.After(wait):
		case <-j.closing:
			return
		}
		if err := j.Verify(); err != nil && !errors.Is(err, ErrClosed) {
			j.log.Error("verifying the journal", "error", err)
		}
	}
}
