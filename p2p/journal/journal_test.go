package journal

import (
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

// describe writes all that a journal can be asked, cursors included.
func describe(t *testing.T, j *Journal) string {
	t.Helper()
	var out strings.Builder
	must(t, j.Read(func(s *Snapshot) error {
		fmt.Fprintln(&out, s.Digest())
		for _, m := range s.Members() {
			fmt.Fprintln(&out, m, s.Log(m.ID), s.LastBlockTime(m.ID), s.Landmarks(m.ID))
		}
		for f := range s.Facts(notesTopic) {
			fmt.Fprintln(&out, f)
		}
		return nil
	}))
	return out.String()
}

func TestReopeningAndRebuildingChangeNothing(t *testing.T) {
	o := optionsFor(t.TempDir(), "F")
	j := openWith(t, o)
	a, _ := tangle(rand.New(rand.NewPCG(1, 1)), "A", 30)
	big := slices.Repeat([]Record{note(strings.Repeat("x", 200<<10))}, 12) // more than one transaction
	deliver(t, j, slices.Concat(a, chain("B", big...), chain("F", admit("A", 0), admit("B", 0), eject("A", 0, a[20])))...)
	must(t, j.Append(nil, Table("t").Put("kept", 1)))
	want := describe(t, j)

	for _, version := range []int{1, 0, 0} {
		must(t, j.Close())
		o.Indexer = notes{version}
		if j = openWith(t, o); describe(t, j) != want {
			t.Fatalf("the answers changed on opening with index version %d", version)
		}
	}
	must(t, j.Append([]Record{note("more")}))
	must(t, j.Read(func(s *Snapshot) error {
		if _, ok := Get[int](s, "t", "kept"); !ok {
			t.Error("a rebuild lost a local entry")
		}
		return nil
	}))
}

func TestUpgradeLearnsStoredKinds(t *testing.T) {
	o := optionsFor(t.TempDir(), "observer")
	j := openWith(t, o)
	unknown := func() (n int) {
		must(t, j.Read(func(s *Snapshot) error {
			n = len(s.Unknown(Subject("x"))) + len(s.Unknown(Subject("xy")))
			return nil
		}))
		return n
	}
	deliver(t, j, block("F", nil, Record{Kind: "later", Subjects: []Subject{Subject("xy")}, Critical: true, Body: []byte("news")}))
	must(t, j.Close())
	if j = openWith(t, o); unknown() != 1 || counting(t, j) != "" {
		t.Fatal("the old version should know only that it cannot read the record")
	}
	must(t, j.Close())
	o.Indexer = notes{2}
	if j = openWith(t, o); unknown() != 0 || counting(t, j) != "news" {
		t.Fatal("the new version should read the record")
	}
}

// A kill cannot show that writes are synced, since the kernel keeps them.
func TestStoreSyncsAndStaysSmall(t *testing.T) {
	o := open(t, "F").db.Opts()
	if !o.SyncWrites {
		t.Error("writes are not synced")
	}
	if memory := int64(o.NumMemtables+1)*o.MemTableSize + o.BlockCacheSize; memory > 100<<20 {
		t.Errorf("Badger may take %d MiB", memory>>20)
	}
	if o.ValueThreshold <= 2*MaxBlockSize {
		t.Error("entries can reach the value log, which is never collected")
	}
	if txnBudget > o.MemTableSize*15/100 {
		t.Error("a full batch does not fit a transaction")
	}
}

func TestOpenRefusesWhatIsNotItsOwn(t *testing.T) {
	o := optionsFor(t.TempDir(), "F")
	refused := func(o Options, cause string) {
		t.Helper()
		if _, err := Open(o); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("got %v, want an error that says %q", err, cause)
		}
	}
	j := openWith(t, o)
	refused(o, "another process")
	must(t, j.Close())
	wantErr(t, j.Append([]Record{note("a")}), ErrClosed)
	wantErr(t, j.Read(nil), ErrClosed)

	refused(optionsFor(o.Dir, "A"), "another node")
	must(t, os.WriteFile(filepath.Join(o.Dir, formatFile), []byte("3\n"), 0o600))
	refused(o, "it has format 3 and this program reads up to 2; upgrade")
}

func TestOpenSurvivesAKillWhileALogFileWasMade(t *testing.T) {
	o := optionsFor(t.TempDir(), "F")
	j := openWith(t, o)
	must(t, j.Append([]Record{note("a")}))
	must(t, j.Close())
	for _, name := range []string{"00009.mem", "000009.vlog"} {
		must(t, os.WriteFile(filepath.Join(o.Dir, name), nil, 0o600))
	}
	if got := counting(t, openWith(t, o)); got != "a" {
		t.Errorf("got %q", got)
	}
}

func TestRebuildReportsADamagedBlock(t *testing.T) {
	o := optionsFor(t.TempDir(), "F")
	j := openWith(t, o)
	must(t, j.Append([]Record{note("a")}))
	must(t, j.setRaw(string(blockKey(1)), Encode(storedBlock{At: spanOf(0, nil)})))
	must(t, j.Close())
	o.Indexer = notes{2}
	_, err := Open(o)
	wantErr(t, err, ErrDamaged)
}
