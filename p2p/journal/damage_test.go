package journal

import (
	"bytes"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/idmesh/idmesh/p2p/internal/logs"
)

// usedJournal has been stopped twice. What came last undoes much of what came
// first, so an older answer is a wrong one.
func usedJournal(t *testing.T) (older, whole map[string][]byte, want string) {
	const table Table = "t"
	o := optionsFor(t.TempDir(), "F")
	j := openWith(t, o)
	must(t, j.Admit(idOf("A"), "A", "", table.Put("key", "good"), table.Put("secret", 1)))
	deliver(t, j, chain("A", note("a1"), note("a2"))...)
	must(t, j.Close())
	older, j = filesIn(t, o.Dir), openWith(t, o)
	must(t, j.Append([]Record{note("revoked")}, table.Delete("key"), table.Put("secret", 2)))
	must(t, j.Eject(idOf("A"), Cut{Height: new(uint64(1))}))
	want = describe(t, j)
	must(t, j.Close())
	return older, filesIn(t, o.Dir), want
}

// harms returns the ways to damage a file. nil deletes it.
func harms(older, whole []byte) map[string][]byte {
	all := map[string][]byte{"deleted": nil}
	if older != nil && !bytes.Equal(older, whole) {
		all["as it was"] = older
	}
	if used := len(bytes.TrimRight(whole, "\x00")); used > 0 {
		for _, at := range []int{0, used / 2, used - 1} {
			all[fmt.Sprint("flipped at ", at)] = flipped(whole, at)
		}
	}
	return all
}

func holdsTheTruth(name string) bool { return name == logs.BlocksFile || name == logs.TablesFile }

func TestDamageToAnyFileOfAStoppedJournal(t *testing.T) {
	t.Parallel()
	older, whole, want := usedJournal(t)
	for name := range whole {
		for how, content := range harms(older[name], whole[name]) {
			j, err := Open(optionsFor(writeFiles(t, writeFiles(t, t.TempDir(), whole), map[string][]byte{name: content}), "F"))
			switch {
			case holdsTheTruth(name) || name == formatFile && content != nil:
				if !errors.Is(err, ErrDamaged) || errors.Is(err, ErrIndexDamaged) || !strings.Contains(err.Error(), "the file "+name) {
					t.Errorf("%s %s: got %v", name, how, err)
				}
			case err != nil || describe(t, j) != want:
				t.Errorf("%s %s: the answers differ, or %v", name, how, err)
			}
			if err == nil {
				must(t, j.Close())
			}
		}
	}
}

func TestDamageToAnyFileOfARunningJournal(t *testing.T) {
	t.Parallel()
	older, whole, want := usedJournal(t)
	found := map[string]bool{}
	for name := range whole {
		for how, content := range harms(older[name], whole[name]) {
			if name == formatFile || filepath.Ext(name) == ".vlog" {
				continue // the one is read only at a start, and the other is replaced there
			}
			o := optionsFor(writeFiles(t, t.TempDir(), whole), "F")
			j := openWith(t, o)
			if path := filepath.Join(o.Dir, name); content == nil {
				must(t, os.Remove(path))
			} else {
				file, err := os.OpenFile(path, os.O_WRONLY, 0)
				must(t, err)
				_, err = file.Write(content)
				must(t, errors.Join(err, file.Truncate(int64(len(content))), file.Close()))
			}
			got, err := tryDescribe(j)
			if err == nil && got != want {
				t.Errorf("%s %s: a wrong answer:\n%s", name, how, got)
			}
			if err = j.Verify(); err == nil && holdsTheTruth(name) || err != nil && errors.Is(err, ErrIndexDamaged) == holdsTheTruth(name) {
				t.Errorf("%s %s: Verify gave %v", name, how, err)
			} else if err != nil {
				found[filepath.Ext(name)] = true
				<-j.Stopped()
				wantErr(t, j.Read(nil), ErrDamaged)
				wantErr(t, j.Append([]Record{note("a")}), ErrDamaged)
			}
			if _ = j.Close(); holdsTheTruth(name) {
				_, err := Open(o)
				wantErr(t, err, ErrDamaged)
			} else if again := openWith(t, o); describe(t, again) != want || again.Close() != nil {
				t.Errorf("%s %s: the answers differ after a restart", name, how)
			}
		}
	}
	if !found[".sst"] {
		t.Error("no damage to a table of Badger's was found")
	}
}

func TestAStartAfterAKillReadsOnlyTheTail(t *testing.T) {
	t.Parallel()
	older, whole, want := usedJournal(t)
	maps.Copy(whole, map[string][]byte{"index/CHECKPOINT": older["index/CHECKPOINT"], "index/00009.mem": {}, "index/000009.sst": []byte("half a table")})
	var log bytes.Buffer
	o := optionsFor(writeFiles(t, t.TempDir(), whole), "F")
	o.Logger = slog.New(slog.NewTextHandler(&log, nil))
	if describe(t, openWith(t, o)) != want || log.Len() > 0 {
		t.Errorf("the answers differ, or the index was made again: %s", &log)
	}
}

func TestSalvageKeepsArrivalTimesAndOldCursorsPassOverNothing(t *testing.T) {
	t.Parallel()
	o := optionsFor(t.TempDir(), "F")
	arrived := time.Date(2030, 1, 31, 0, 0, 0, 0, time.UTC)
	o.Now = func() time.Time { return arrived }
	j := openWith(t, o)
	for i := range 10 {
		must(t, j.Append([]Record{note(fmt.Sprint(i))}, Table("t").Put(fmt.Sprint(i), i)))
	}
	must(t, j.Close())
	blocks := filesIn(t, o.Dir)[logs.BlocksFile]
	writeFiles(t, o.Dir, map[string][]byte{logs.BlocksFile: flipped(blocks, len(blocks)*3/4)})

	repaired, saved := salvaged(t, o.Dir)
	if saved != (Salvaged{Blocks: 7, LostBlocks: 1, Stranded: 2, Entries: 10, EntriesWhole: true}) {
		t.Errorf("saved %+v", saved)
	}
	must(t, repaired.Read(func(s *Snapshot) error {
		kept := 0
		for f := range s.FactsAfter(notesTopic, cursorOf(10, 0, 0)) {
			if kept++; !s.Arrival(f.Cursor).Equal(arrived) {
				t.Errorf("a block arrived at %s", s.Arrival(f.Cursor))
			}
		}
		if kept != 7 {
			t.Errorf("an old cursor is followed by %d notes", kept)
		}
		return nil
	}))
}

func TestOverwrittenAndDeletedEntriesLeaveTheDisk(t *testing.T) {
	t.Parallel()
	const table Table = "t"
	o := optionsFor(t.TempDir(), "F")
	j := openWith(t, o)
	must(t, j.Append(nil, table.Put("kept", "kept"), table.Put("secret", "a deleted secret")))
	must(t, j.Read(func(before *Snapshot) error {
		must(t, j.Append(nil, table.Delete("secret")))
		for i := range 100 {
			must(t, j.Append(nil, table.Put("heartbeat", fmt.Sprintf("%100000d", i))))
		}
		if got, _ := Get[string](before, table, "secret"); got != "a deleted secret" {
			t.Errorf("a snapshot from before the compactions reads %q", got)
		}
		return nil
	}))
	want := describe(t, j)
	must(t, j.Close())
	for name, data := range filesIn(t, o.Dir) {
		if bytes.Contains(data, []byte("a deleted secret")) || len(data) > 2*minGarbage {
			t.Errorf("%s has %d bytes, or the secret", name, len(data))
		}
	}
	if describe(t, openWith(t, o)) != want || !strings.Contains(want, "kept kept") {
		t.Error("an entry is lost")
	}
}
