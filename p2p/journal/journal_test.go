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
	text, err := tryDescribe(j)
	must(t, err)
	return text
}

func tryDescribe(j *Journal) (string, error) {
	var out strings.Builder
	err := j.Read(func(s *Snapshot) error {
		fmt.Fprintln(&out, s.Digest())
		for _, m := range s.Members() {
			fmt.Fprintln(&out, m, s.Log(m.ID), s.LastBlockTime(m.ID), s.Landmarks(m.ID))
		}
		for f := range s.Facts(notesTopic) {
			fmt.Fprintln(&out, f.Origin, f.Cursor, f.Counts, s.Arrival(f.Cursor), string(s.Record(f).Body))
		}
		for key, value := range Each[any](s, "t", "") {
			fmt.Fprintln(&out, key, value)
		}
		return nil
	})
	return out.String(), err
}

func TestReopeningAndRebuildingChangeNothing(t *testing.T) {
	o := optionsFor(t.TempDir(), "F")
	j := openWith(t, o)
	a, _ := tangle(rand.New(rand.NewPCG(1, 1)), "A", 30)
	big := slices.Repeat([]Record{note(strings.Repeat("x", 200<<10))}, 12) // more than one commit
	deliver(t, j, slices.Concat(a, chain("B", big...), chain("F", admit("A", 0), admit("B", 0), eject("A", 0, a[20])))...)
	must(t, j.Append(nil, Table("t").Put("kept", 1)))
	want := describe(t, j)

	for i, version := range []int{1, 0, 0, 0} {
		if must(t, j.Close()); i == 3 {
			must(t, os.RemoveAll(j.indexDir()))
		}
		o.Indexer = notes{version}
		if j = openWith(t, o); describe(t, j) != want {
			t.Fatalf("the answers changed on opening with index version %d", version)
		}
	}
	must(t, j.Append([]Record{note("more")}))
	if !strings.Contains(want, "kept 1") {
		t.Error("the entry is not among the answers")
	}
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
	deliver(t, j, sign("F", nil, Record{Kind: "later", Subjects: []Subject{Subject("xy")}, Critical: true, Body: []byte("news")}))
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
	must(t, os.WriteFile(filepath.Join(o.Dir, formatFile), []byte("4\n"), 0o600))
	refused(o, "it has format 4 and this program reads up to 3; upgrade")
}
