package journal

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/idmesh/idmesh/p2p/internal/logs"
)

// stopError waits for the journal to stop by itself.
func stopError(t *testing.T, j *Journal) error {
	t.Helper()
	select {
	case <-j.Stopped():
	case <-time.After(30 * time.Second):
		t.Fatal("the journal still takes writes")
	}
	return j.Err()
}

// Until it stops, it acknowledges writes that no start will find.
func TestAJournalStopsByItselfWhenALogIsDeletedOrOverwritten(t *testing.T) {
	t.Parallel()
	older, whole, _ := usedJournal(t)
	for _, name := range []string{logs.BlocksFile, logs.TablesFile} {
		for how, content := range map[string][]byte{"deleted": nil, "as it was": older[name]} {
			t.Run(name+" "+how, func(t *testing.T) {
				t.Parallel()
				dir := writeFiles(t, t.TempDir(), whole)
				j := openWith(t, optionsFor(dir, "F"))
				writeFiles(t, dir, map[string][]byte{name: content})
				if err := stopError(t, j); !errors.Is(err, ErrDamaged) || errors.Is(err, ErrIndexDamaged) {
					t.Errorf("got %v", err)
				}
			})
		}
	}
}

func TestAWriteDoesNotHideThatALogWasCutShort(t *testing.T) {
	t.Parallel()
	older, whole, _ := usedJournal(t)
	dir := writeFiles(t, t.TempDir(), whole)
	j := openWith(t, optionsFor(dir, "F"))
	writeFiles(t, dir, map[string][]byte{logs.BlocksFile: older[logs.BlocksFile]})
	wantErr(t, j.Append([]Record{note("after a hole")}), ErrDamaged)
}

func TestTheIndexCanBeDeletedUnderARunningJournal(t *testing.T) {
	t.Parallel()
	o := optionsFor(t.TempDir(), "F")
	j := openWith(t, o)
	must(t, j.Append([]Record{note("a")}))
	must(t, os.Rename(j.indexDir(), filepath.Join(t.TempDir(), "gone")))
	wantErr(t, stopError(t, j), ErrIndexDamaged)
	must(t, j.Close())
	if got := counting(t, openWith(t, o)); got != "a" {
		t.Errorf("got %q", got)
	}
}

func TestDamageThatStoppedAJournalIsNotThenTakenForATornCommit(t *testing.T) {
	t.Parallel()
	o := optionsFor(t.TempDir(), "F")
	j := openWith(t, o)
	must(t, j.Append([]Record{note("revoked")}))
	blocks := filesIn(t, o.Dir)[logs.BlocksFile]
	writeFiles(t, o.Dir, map[string][]byte{logs.BlocksFile: flipped(blocks, len(blocks)-1)})
	wantErr(t, j.Verify(), ErrDamaged)
	must(t, j.Close())
	_, err := Open(o)
	wantErr(t, err, ErrDamaged)
}

func TestSalvageCountsTheLostBlocksThatOnlyTheTablesTellOf(t *testing.T) {
	t.Parallel()
	older, whole, _ := usedJournal(t)
	whole[logs.BlocksFile], whole[logs.SyncedFile] = older[logs.BlocksFile], nil
	if _, saved := salvaged(t, writeFiles(t, t.TempDir(), whole)); saved.LostBlocks == 0 {
		t.Errorf("saved %+v", saved)
	}
}

func TestSalvageFindsTheEntriesOfAnInterruptedMigration(t *testing.T) {
	t.Parallel()
	_, whole, _ := usedJournal(t)
	whole["tables.new"], whole[logs.TablesFile] = whole[logs.TablesFile], nil
	saved, err := Salvage(t.Context(), writeFiles(t, t.TempDir(), whole), optionsFor(t.TempDir(), "F"))
	if err != nil || saved.Entries != 1 || !saved.EntriesWhole {
		t.Errorf("saved %+v, %v", saved, err)
	}
}

func TestSalvageOfASmallOldJournal(t *testing.T) {
	t.Parallel()
	o, _ := inOldFormat(t, 2, 10)
	blocks := filesIn(t, o.Dir)[logs.BlocksFile]
	writeFiles(t, o.Dir, map[string][]byte{logs.BlocksFile: flipped(blocks, len(blocks)*3/4)})
	for _, version := range []int{2, formatVersion} { // which differ by one bit
		writeFiles(t, o.Dir, map[string][]byte{formatFile: fmt.Appendln(nil, version)})
		if _, saved := salvaged(t, o.Dir); saved != (Salvaged{Blocks: 7, LostBlocks: 1, Stranded: 2, Entries: 10}) {
			t.Errorf("marked as format %d, it saved %+v", version, saved)
		}
	}
}
