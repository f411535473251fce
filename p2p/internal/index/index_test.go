package index

import (
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/dgraph-io/badger/v4"
)

var quiet = slog.New(slog.DiscardHandler)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// model is what an index should hold: listed numbers, and lists.
type model struct {
	numbers map[string]uint64
	lists   map[string][]string
}

func newModel() model { return model{map[string]uint64{}, map[string][]string{}} }

func (m model) clone() model { return model{maps.Clone(m.numbers), maps.Clone(m.lists)} }

// change commits some random writes to both.
func (m model) change(t *testing.T, x *Index, chance *rand.Rand, writes int, replayed bool) {
	b := x.NewBatch()
	defer b.Discard()
	for range writes {
		name, list := fmt.Sprint("n", chance.IntN(2000)), fmt.Sprint("list", chance.IntN(200))
		if m.numbers[name] = chance.Uint64N(4); b.Set([]byte(name), m.numbers[name], true) == 0 {
			item := fmt.Sprint(chance.Uint64())
			b.Append([]byte(list), []byte(item), false)
			m.lists[list] = append(slices.Clip(m.lists[list]), item)
		}
		if m.numbers[name] == 0 {
			delete(m.numbers, name)
		}
	}
	must(t, b.Commit(replayed))
}

// compare fails the test for a wrong answer, and returns the first error.
func (m model) compare(t *testing.T, s *Snapshot) (failure error) {
	t.Helper()
	names := slices.Sorted(maps.Keys(m.numbers))
	for _, scan := range [][2]string{{"", ""}, {"n1", ""}, {"n1", "n15"}, {"n77", "n"}, {"n1", "n2"}, {"none", ""}} {
		var got []string
		var failed error
		for named, err := range s.Names([]byte(scan[0]), []byte(scan[1])) {
			if failed = err; err == nil && named.Number == m.numbers[string(named.Name)] {
				got = append(got, string(named.Name))
			}
		}
		want := slices.DeleteFunc(slices.Clone(names), func(name string) bool { return !strings.HasPrefix(name, scan[0]) || name < scan[1] })
		if failure = errors.Join(failure, failed); failed != nil {
			want = want[:min(len(got), len(want))]
		}
		if !slices.Equal(got, want) {
			t.Fatalf("the scan %q gave %d names, want %d", scan, len(got), len(want))
		}
	}
	for name, items := range m.lists {
		list := s.List([]byte(name))
		if list.Len != uint64(len(items)) {
			t.Fatalf("%s has %d items, want %d", name, list.Len, len(items))
		}
		for place, want := range items {
			if got, err := list.Item(uint64(place)); err != nil && failure == nil {
				failure = err
			} else if err == nil && string(got) != want {
				t.Fatalf("item %d of %s is %q, want %q", place, name, got, want)
			}
		}
	}
	return failure
}

func verify(s *Snapshot) error { return s.Verify(func() error { return nil }) }

func TestSnapshotsAgreeWithAModel(t *testing.T) {
	x, err := Create(t.TempDir(), quiet)
	must(t, err)
	chance, m, held := rand.New(rand.NewPCG(1, 1)), newModel(), map[*Snapshot]model{}
	for i := range 40 {
		if m.change(t, x, chance, 1+chance.IntN(300), false); i%5 == 0 && x.Latest().Hold() {
			held[x.Latest()] = m.clone()
		}
	}
	for s, then := range held {
		must(t, errors.Join(then.compare(t, s), verify(s)))
		s.Release()
	}
	if x.Oldest() != x.Latest().Serial() || len(x.earlier) > 0 {
		t.Errorf("%d earlier numbers are kept for nobody", len(x.earlier))
	}
	for _, r := range x.Latest().ranges {
		if size := x.Latest().number(r.slot); size > overfullSize {
			t.Errorf("a range has %d names", size)
		}
	}
	must(t, errors.Join(m.compare(t, x.Latest()), x.Close()))
}

func TestAReplayCatchesUpWithWhatBadgerHasAlready(t *testing.T) {
	dir, m := t.TempDir(), newModel()
	x, err := Create(dir, quiet)
	must(t, err)
	m.change(t, x, rand.New(rand.NewPCG(1, 1)), 1000, false)
	must(t, x.Save([]byte("state")))
	m.clone().change(t, x, rand.New(rand.NewPCG(2, 1)), 3000, false)
	must(t, x.Close())

	x, state, err := Open(dir, quiet)
	if must(t, err); string(state) != "state" {
		t.Errorf("the state is %q", state)
	}
	chance := rand.New(rand.NewPCG(2, 1))
	for range 3 {
		m.change(t, x, chance, 1000, true)
	}
	m.change(t, x, chance, 1, false)
	must(t, errors.Join(m.compare(t, x.Latest()), verify(x.Latest()), x.Close()))
}

// saved returns an index that has been opened again, so that all is in one table.
func saved(t *testing.T) (*Index, model) {
	dir, m := t.TempDir(), newModel()
	x, err := Create(dir, quiet)
	must(t, err)
	m.change(t, x, rand.New(rand.NewPCG(1, 1)), 1500, false)
	must(t, errors.Join(x.Save(nil), x.Close()))
	x, _, err = Open(dir, quiet)
	must(t, err)
	t.Cleanup(func() { must(t, x.Close()) })
	return x, m
}

func TestAPageThatBadgerPassesOverIsAnError(t *testing.T) {
	x, m := saved(t)
	paths, _ := filepath.Glob(filepath.Join(x.dir, "*.sst"))
	whole, err := os.ReadFile(paths[0])
	must(t, err)
	file, err := os.OpenFile(paths[0], os.O_WRONLY, 0)
	must(t, err)
	defer func() { must(t, file.Close()) }()
	found := 0
	for at := 0; at < len(whole); at += 1999 {
		_, err := file.WriteAt([]byte{^whole[at]}, int64(at))
		must(t, err)
		if err := m.compare(t, x.Latest()); err != nil {
			if found++; !errors.Is(err, ErrDamaged) || !errors.Is(verify(x.Latest()), ErrDamaged) {
				t.Errorf("with byte %d changed, a read got %v and Verify %v", at, err, verify(x.Latest()))
			}
		}
		_, err = file.WriteAt(whole[at:at+1], int64(at))
		must(t, err)
	}
	if found < len(whole)/1999*3/4 {
		t.Errorf("only %d of the changes to %d bytes were found", found, len(whole))
	}
}

// A merge that reads a damaged table writes sound ones that lack its keys, or
// that lack a deletion.
func TestKeysThatBadgerHasLostOrBroughtBackChangeNoAnswer(t *testing.T) {
	x, m := saved(t)
	behindItsBack := func(change func(*badger.Txn) error) *Snapshot {
		must(t, x.db.Update(change))
		m.change(t, x, nil, 0, true)
		return x.Latest()
	}
	must(t, m.compare(t, behindItsBack(func(txn *badger.Txn) error { return txn.Set([]byte("on1deleted"), nil) })))
	name := slices.Sorted(maps.Keys(m.numbers))[100]
	s := behindItsBack(func(txn *badger.Txn) error { return txn.Delete([]byte("o" + name)) })
	if err := m.compare(t, s); !errors.Is(err, ErrDamaged) || !errors.Is(verify(s), ErrDamaged) {
		t.Errorf("got %v", err)
	}
}

func TestNumberTableAgreesWithAMap(t *testing.T) {
	chance, want := rand.New(rand.NewPCG(1, 1)), map[uint64]uint64{}
	table := numberTable{cells: make([]cell, minCells)}
	for range 50_000 {
		key, number := chance.Uint64N(300)*61, chance.Uint64N(3)
		if got := table.set(key, number); got != want[key] {
			t.Fatalf("%d had %d, want %d", key, got, want[key])
		}
		want[key] = number
	}
	if len(table.cells) > 512 {
		t.Errorf("300 keys take %d cells", len(table.cells))
	}
}
