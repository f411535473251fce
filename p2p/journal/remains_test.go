package journal

import (
	"bytes"
	"errors"
	"maps"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/dgraph-io/badger/v4"
)

func asAfterACrash(t *testing.T, dir string) {
	t.Helper()
	must(t, os.Remove(filepath.Join(dir, closedFile)))
}

func filesIn(t *testing.T, dir string) map[string]string {
	t.Helper()
	entries, err := os.ReadDir(dir)
	must(t, err)
	files := map[string]string{}
	for _, e := range entries {
		files[e.Name()] = string(contents(t, filepath.Join(dir, e.Name())))
	}
	return files
}

// salvaged returns the new journal, and checks that the old one is as it was.
func salvaged(t *testing.T, dir string) (*Journal, Salvaged) {
	t.Helper()
	before, fresh := filesIn(t, dir), optionsFor(t.TempDir(), "F")
	saved, err := Salvage(t.Context(), dir, fresh)
	if must(t, err); !maps.Equal(filesIn(t, dir), before) {
		t.Error("the damaged journal was changed")
	}
	return openWith(t, fresh), saved
}

func wantWholeStock(t *testing.T, j *Journal) {
	t.Helper()
	must(t, j.Read(func(s *Snapshot) error {
		if wrong := stockReads["in order"](s); wrong != nil {
			t.Errorf("these are wrong: %q", wrong)
		}
		return nil
	}))
}

func TestDamagedManifestIsReportedAndLosesNothing(t *testing.T) {
	for name, spoil := range map[string]func(path string) error{
		"short": func(path string) error { return os.Truncate(path, int64(len(contents(t, path))-1)) },
		"zeroed": func(path string) error {
			overwrite(t, path, 16, func(rest []byte) []byte { return make([]byte, len(rest)) })
			return nil
		},
		"missing": os.Remove,
		"missing after a crash": func(path string) error {
			asAfterACrash(t, filepath.Dir(path))
			return os.Remove(path)
		},
	} {
		t.Run(name, func(t *testing.T) {
			o := optionsFor(t.TempDir(), "F")
			stock(t, o, 3)
			j := openWith(t, o)
			must(t, errors.Join(j.Append([]Record{note("last")}), j.Close(), spoil(filepath.Join(o.Dir, badger.ManifestFilename))))
			for range 2 { // the first does not tidy it away
				_, err := Open(o)
				if wantErr(t, err, ErrDamaged); !strings.Contains(strings.ToUpper(err.Error()), "MANIFEST") {
					t.Error(err)
				}
			}
			j, saved := salvaged(t, o.Dir)
			if wantWholeStock(t, j); saved.LostTables || counting(t, j) != "last" {
				t.Errorf("saved %+v", saved)
			}
		})
	}
}

func TestRestoredJournalKnowsHowItWasLeft(t *testing.T) {
	j, _, _ := withNotes(t, "a")
	var backup bytes.Buffer
	o := optionsFor(filepath.Join(t.TempDir(), "journal"), "F")
	must(t, errors.Join(j.Backup(&backup), Restore(o.Dir, &backup)))
	path := filepath.Join(o.Dir, badger.ManifestFilename)
	must(t, os.Truncate(path, int64(len(contents(t, path))-1)))
	_, err := Open(o)
	wantErr(t, err, ErrDamaged)
}

func TestSalvageReadsTheOtherTablesWhenOneIsLost(t *testing.T) {
	for name, spoil := range map[string]func(path string) error{
		"missing":  os.Remove,
		"no index": func(path string) error { return os.Truncate(path, 100) },
	} {
		t.Run(name, func(t *testing.T) {
			j, o, _ := withNotes(t, "a", "b")
			must(t, j.Close())
			first, _ := filepath.Glob(filepath.Join(o.Dir, "*.sst"))
			stock(t, o, 2)
			must(t, spoil(first[0]))
			j, saved := salvaged(t, o.Dir)
			if wantWholeStock(t, j); !saved.LostTables || counting(t, j) != "a b" {
				t.Errorf("saved %+v", saved)
			}
		})
	}
}

func TestSalvageReadsTheWriteAheadLog(t *testing.T) {
	j, o, _ := withNotes(t)
	must(t, j.Append(nil, Table("vault").Put("secret", 1)))
	crashed := filepath.Join(t.TempDir(), "journal")
	must(t, os.CopyFS(crashed, os.DirFS(o.Dir)))
	if _, saved := salvaged(t, crashed); saved != (Salvaged{Entries: 1}) {
		t.Errorf("saved %+v", saved)
	}
}
