package journal

import (
	"bytes"
	"errors"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/dgraph-io/badger/v4"
	"github.com/dgraph-io/badger/v4/table"
)

// A stocked journal has stockSize entries in stockTable. Those with odd numbers
// were later deleted and the others replaced, so to pass over a page of the newest
// table is to bring an old value back.
const stockTable, stockSize = Table("stock"), 200

func stockKey(i int) string { return fmt.Sprintf("%03d", i) }

func stockValue(i, edition int) string {
	return fmt.Sprint(i, " of edition ", edition, strings.Repeat(".", 200))
}

// stock writes a table for each edition, and returns the path of the newest.
func stock(t *testing.T, o Options, editions int) (newest string) {
	t.Helper()
	for edition := editions - 1; edition >= 0; edition-- {
		j := openWith(t, o)
		var changes []Change
		for i := range stockSize {
			if edition == 0 && i%2 == 1 {
				changes = append(changes, stockTable.Delete(stockKey(i)))
			} else {
				changes = append(changes, stockTable.Put(stockKey(i), stockValue(i, edition)))
			}
		}
		must(t, errors.Join(j.Append(nil, changes...), j.Close()))
	}
	tables, _ := filepath.Glob(filepath.Join(o.Dir, "*.sst"))
	return slices.Max(tables)
}

// overwrite changes a file under whoever has it mapped, and returns how to undo that.
func overwrite(t *testing.T, path string, at int, change func(old []byte) []byte) (undo func()) {
	t.Helper()
	whole, err := os.ReadFile(path)
	must(t, err)
	write := func(data []byte) {
		file, err := os.OpenFile(path, os.O_WRONLY, 0)
		must(t, err)
		_, err = file.WriteAt(data, int64(at))
		must(t, errors.Join(err, file.Close()))
	}
	changed := change(whole[at:])
	write(changed)
	return func() { write(whole[at:][:len(changed)]) }
}

func flip(old []byte) []byte { return []byte{^old[0]} }

// pageEnds returns where each page of a table ends. It does so in the length of
// its checksum, which follows a protobuf field of that length.
func pageEnds(t *testing.T, path string) (ends []int) {
	t.Helper()
	data, err := os.ReadFile(path)
	must(t, err)
	opened, err := table.OpenInMemoryTable(data, 1, &table.Options{})
	must(t, err)
	for end := 16; end <= len(data)-opened.IndexSize(); end++ {
		if size := int(data[end-1]); size >= 4 && size <= 6 && data[end-4-size] == 0x10 && bytes.HasPrefix(data[end-4:], []byte{0, 0, 0}) {
			ends = append(ends, end)
		}
	}
	if want := len(opened.KeySplits(len(data), nil)); len(ends) != want || want < 4 {
		t.Fatalf("found %d pages of %d", len(ends), want)
	}
	return ends
}

// The reads return what they got wrong.
var stockReads = map[string]func(*Snapshot) (wrong []string){
	"by key": func(s *Snapshot) (wrong []string) {
		for i := range stockSize {
			if got, ok := Get[string](s, stockTable, stockKey(i)); ok != (i%2 == 0) || ok && got != stockValue(i, 0) {
				wrong = append(wrong, stockKey(i))
			}
		}
		return wrong
	},
	"in order": func(s *Snapshot) (wrong []string) {
		i := 0
		for key, got := range Each[string](s, stockTable, "") {
			if key != stockKey(i) || got != stockValue(i, 0) {
				wrong = append(wrong, key)
			}
			i += 2
		}
		if i != stockSize {
			wrong = append(wrong, "the count")
		}
		return wrong
	},
}

func TestReadThatMeetsADamagedPageFails(t *testing.T) {
	for _, compacted := range []bool{false, true} {
		t.Run(fmt.Sprint("compacted ", compacted), func(t *testing.T) {
			o := optionsFor(t.TempDir(), "F")
			path := stock(t, o, 2)
			if compacted {
				db, err := openStore(storeOptions(o.Dir, slog.New(slog.DiscardHandler)).WithNumLevelZeroTables(1).WithCompactL0OnClose(true))
				must(t, err)
				must(t, db.Close())
			}
			j := openWith(t, o)
			if tables := j.db.Tables(); compacted {
				if len(tables) != 1 || tables[0].Level == 0 {
					t.Fatalf("the tables are %+v", tables)
				}
				path = table.NewFilename(tables[0].ID, o.Dir)
			}
			// readAt raises no alarm, so one journal serves for all the damage.
			check := func(what string, want error) {
				t.Helper()
				for name, read := range stockReads {
					var wrong []string
					err := j.readAt(j.View(), func(s *Snapshot) error {
						wrong = read(s)
						return nil
					})
					if !errors.Is(err, want) || err == nil && wrong != nil {
						t.Fatalf("with %s, reading %s gave the error %v and was wrong about %q", what, name, err, wrong)
					}
				}
			}
			spoil := func(at int, how string, change func([]byte) []byte) {
				t.Helper()
				defer overwrite(t, path, at, change)()
				check(fmt.Sprint(how, " at ", at), errChecksum)
			}
			check("no damage", nil)
			random := rand.NewChaCha8([32]byte{})
			noise := func([]byte) []byte {
				sector := make([]byte, 512)
				_, _ = random.Read(sector)
				return sector
			}
			ends := pageEnds(t, path)
			for _, end := range ends[:len(ends)-1] {
				// Badger has several ways to fail on a page's counts and checksum.
				for at := end - 24; at < end+8; at++ {
					spoil(at, "a flipped byte", flip)
				}
				spoil(end-2000, "a flipped byte", flip)
				for _, at := range []int{end - 2000, end - 500} {
					spoil(at, "a sector of noise", noise)
					spoil(at, "a sector of zeros", func([]byte) []byte { return make([]byte, 512) })
				}
			}
			check("the damage undone", nil)
		})
	}
}

func TestReadThatFindsDamageStopsTheJournalAndNamesTheFile(t *testing.T) {
	o := optionsFor(t.TempDir(), "F")
	path := stock(t, o, 2)
	j := openWith(t, o)
	overwrite(t, path, 100, flip)
	wantErr(t, j.Read(func(s *Snapshot) error {
		Get[string](s, stockTable, stockKey(0))
		return nil
	}), ErrDamaged)
	wantErr(t, j.Read(nil), ErrDamaged)
	wantErr(t, j.Append([]Record{note("a")}), ErrDamaged)
	<-j.Stopped()
	if !strings.Contains(j.Err().Error(), filepath.Base(path)) {
		t.Errorf("the journal stopped with %q", j.Err())
	}
}

// mergeTables has Badger merge a stocked store's tables, and returns when that has
// ended or been halted.
func mergeTables(t *testing.T, dir string) error {
	t.Helper()
	s, err := openGuarded(storeOptions(dir, slog.New(slog.DiscardHandler)).WithNumLevelZeroTables(1).WithCompactL0OnClose(true), newAlarm())
	must(t, err)
	err = s.close()
	if raised := s.alarm.err(); !errors.Is(raised, err) {
		t.Errorf("closing gave %v, and the alarm is %v", err, raised)
	}
	return err
}

func TestCompactionLeavesADamagedTableAsItIs(t *testing.T) {
	o := optionsFor(t.TempDir(), "F")
	path := stock(t, o, 2)
	overwrite(t, path, 100, flip)
	wantErr(t, mergeTables(t, o.Dir), ErrDamaged)

	// The halted store keeps its lock, as it would until the process ends.
	o.Dir = filepath.Join(t.TempDir(), "copy")
	must(t, os.CopyFS(o.Dir, os.DirFS(filepath.Dir(path))))
	_, err := Open(o)
	wantErr(t, err, ErrDamaged)
}

func TestCompactionOfSoundTablesFinishes(t *testing.T) {
	o := optionsFor(t.TempDir(), "F")
	stock(t, o, 2)
	must(t, mergeTables(t, o.Dir))
	if tables := openWith(t, o).db.Tables(); slices.ContainsFunc(tables, func(t badger.TableInfo) bool { return t.Level == 0 }) {
		t.Errorf("the tables are %+v", tables)
	}
}

func TestSalvageReadsOnAfterADamagedPage(t *testing.T) {
	o := optionsFor(t.TempDir(), "F")
	path := stock(t, o, 1)
	ends := pageEnds(t, path)
	// The first is an error to Badger, and the second, in a page's count of keys, a panic.
	for _, at := range []int{ends[0] + 100, ends[1] - 13} {
		undo := overwrite(t, path, at, flip)
		fresh := optionsFor(t.TempDir(), "F")
		saved, err := Salvage(t.Context(), o.Dir, fresh)
		must(t, err)
		if whole, perPage := stockSize/2, stockSize/2/(len(ends)-1); saved.Entries >= whole || saved.Entries < whole-perPage-4 {
			t.Errorf("damage at %d left %d entries of %d, with about %d to a page", at, saved.Entries, whole, perPage)
		}
		undo()
	}
}

// Badger stalls a commit while too many tables wait for a compaction. Here the
// writer is held up in the look at the disk that comes just before.
func TestHaltedCompactionFreesThoseWhoWaitForTheWriter(t *testing.T) {
	var stall atomic.Bool
	stalled := make(chan struct{})
	o := optionsFor(t.TempDir(), "F")
	o.freeSpace = func(string) (uint64, error) {
		if stall.Swap(false) {
			close(stalled)
			<-t.Context().Done()
			return 0, nil
		}
		return diskReserve, nil
	}
	j, err := Open(o)
	must(t, err)
	stall.Store(true)
	go func() {
		<-stalled
		_ = j.sentry.halted.raiseIf(j.alarm.raiseIf(damagedTable(1)))
	}()
	wantErr(t, j.Append([]Record{note("a")}), ErrDamaged)
	wantErr(t, j.Close(), ErrDamaged)
	must(t, j.db.Close()) // no compaction was really halted
}
