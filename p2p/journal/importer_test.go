package journal

import (
	"errors"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

// inFormat1 returns a store that has more blocks than one transaction can move.
func inFormat1(t *testing.T) (o Options, want string) {
	j, _, _ := withNotes(t, slices.Repeat([]string{strings.Repeat("x", 200<<10)}, 25)...)
	o = optionsFor(t.TempDir(), "F")
	db, err := openStore(storeOptions(o.Dir, slog.New(slog.DiscardHandler)))
	must(t, err)
	must(t, j.Read(func(s *Snapshot) (err error) {
		for e := range s.backupEntries() {
			err = errors.Join(err, db.Update(Change{e.Key, e.Value}.apply))
		}
		return err
	}))
	must(t, errors.Join(db.Close(), os.WriteFile(filepath.Join(o.Dir, formatFile), []byte("1\n"), 0o600)))
	return o, describe(t, j)
}

func TestMigrationFromFormat1SurvivesInterruptions(t *testing.T) {
	o, want := inFormat1(t)
	// There is room at the first two looks, so each start moves one transaction.
	for moved := int64(0); moved <= txnBudget; {
		filling, left := o, 2
		filling.freeSpace = func(string) (uint64, error) {
			left--
			return uint64(diskReserve + left), nil
		}
		_, err := Open(filling)
		wantErr(t, err, ErrDiskFull)
		size := int64(len(contents(t, filepath.Join(o.Dir, blockFileName))))
		if size <= moved {
			t.Fatal("the migration does not go on where it stopped")
		}
		moved = size
	}
	j := openWith(t, o)
	if describe(t, j) != want || string(contents(t, filepath.Join(o.Dir, formatFile))) != "2\n" {
		t.Error("the answers differ, or an older program would open the store")
	}
	must(t, errors.Join(readRecords(j), j.Read(func(s *Snapshot) error {
		for range s.scan(spaceInline, nil, nil) {
			return errors.New("a block is left in the tables")
		}
		return nil
	})))
}

func TestSalvageReadsFormat1(t *testing.T) {
	o, _ := inFormat1(t)
	if _, saved := salvaged(t, o.Dir); saved.Blocks != 25 {
		t.Errorf("saved %+v", saved)
	}
}
