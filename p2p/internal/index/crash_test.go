package index

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"testing"

	"github.com/dgraph-io/badger/v4"
)

// Such an item would come back if Badger lost the one that later takes its place.
func TestNoItemOfADiscardedBatchReachesBadger(t *testing.T) {
	x, err := Create(t.TempDir(), quiet)
	must(t, err)
	defer func() { must(t, x.Close()) }()
	const items = 50 // of more than one transaction takes
	name, item := []byte("list"), func(i int) []byte { return fmt.Appendf(nil, "%50000d", i) }
	check := func(s *Snapshot) {
		for i := range items {
			if got, err := s.List(name).Item(uint64(i)); err != nil || !bytes.Equal(got, item(i)) {
				t.Fatalf("item %d is wrong, or %v", i, err)
			}
		}
	}
	fill := func() *Batch {
		b := x.NewBatch()
		for i := range items {
			b.Append(name, item(i), true)
		}
		check(&b.Snapshot)
		return b
	}
	fill().Discard()
	if err := x.db.View(func(txn *badger.Txn) error {
		_, err := txn.Get(x.digest(name).itemKey(0))
		return err
	}); !errors.Is(err, badger.ErrKeyNotFound) {
		t.Errorf("looking for its first item gave %v", err)
	}
	b := fill()
	defer b.Discard()
	must(t, b.Commit(false))
	check(x.Latest())
}

// A damaged page can make a merge panic, which would end every later start too.
func TestAfterACrashNoDamagedPageIsLeftToBadger(t *testing.T) {
	dir := t.TempDir()
	x, err := Create(dir, quiet)
	must(t, err)
	newModel().change(t, x, rand.New(rand.NewPCG(1, 1)), 1500, false)
	must(t, errors.Join(x.Save(nil), x.Close()))
	paths, _ := filepath.Glob(filepath.Join(dir, "*.sst"))
	data, err := os.ReadFile(paths[0])
	must(t, err)
	data[10]++
	must(t, errors.Join(os.WriteFile(paths[0], data, 0o600), os.WriteFile(filepath.Join(dir, "00009.mem"), nil, 0o600)))
	if x, _, err := Open(dir, quiet); err == nil {
		t.Error("it opened", x.Close())
	}
}

func TestASlowReaderKeepsNoRangesOfLaterSnapshots(t *testing.T) {
	x, err := Create(t.TempDir(), quiet)
	must(t, err)
	defer func() { must(t, x.Close()) }()
	slow, chance, m := x.Latest(), rand.New(rand.NewPCG(1, 1)), newModel()
	slow.Hold()
	defer slow.Release()
	for range 5 {
		m.change(t, x, chance, 300, false)
	}
	for _, ended := range x.snapshots[1:5] {
		if ended.ranges != nil || ended.txn != nil {
			t.Errorf("snapshot %d has ended, and still takes memory", ended.serial)
		}
	}
}
