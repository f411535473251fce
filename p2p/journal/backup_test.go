package journal

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
)

func TestRestoredJournalAnswersAlike(t *testing.T) {
	j := open(t, "F")
	a, _ := tangle(rand.New(rand.NewPCG(2, 1)), "A", 10)
	deliver(t, j, slices.Concat(a, chain("F", admit("A", 0), eject("A", 0, a[6])))...)
	const table Table = "t"
	must(t, j.Append([]Record{note("own")}, table.Put("kept", 1), table.Put("dropped", 2)))
	var backup bytes.Buffer
	must(t, j.Backup(&backup))

	o := optionsFor(filepath.Join(t.TempDir(), "journal"), "F")
	must(t, Restore(o.Dir, bytes.NewReader(backup.Bytes()), table.Delete("dropped"), table.Put("marker", 3)))
	restored := openWith(t, o)
	must(t, j.Append(nil, table.Delete("dropped"), table.Put("marker", 3)))
	if describe(t, restored) != describe(t, j) {
		t.Error("the answers differ")
	}
	must(t, restored.Read(func(s *Snapshot) error {
		var got []string
		for key, value := range EachAfter[int](s, table, "", "d") {
			got = append(got, fmt.Sprint(key, value))
		}
		if !slices.Equal(got, []string{"kept1", "marker3"}) {
			t.Errorf("the table holds %q", got)
		}
		return nil
	}))

	whole := backup.Bytes()
	for name, damaged := range map[string][]byte{
		"cut short": whole[:len(whole)-40],
		"altered":   bytes.Replace(whole, []byte("kept"), []byte("kelp"), 1),
		"empty":     nil,
	} {
		if Restore(filepath.Join(t.TempDir(), "journal"), bytes.NewReader(damaged)) == nil {
			t.Errorf("a backup that is %s was restored", name)
		}
	}
}

func TestBackupDuringWritesHoldsWholeCommits(t *testing.T) {
	j := open(t, "F")
	const table Table = "t"
	var writing sync.WaitGroup
	writing.Go(func() {
		for i := range 200 {
			if err := j.Append([]Record{note(fmt.Sprint(i))}, table.Put("count", i+1)); err != nil {
				t.Error(err)
			}
		}
	})
	defer writing.Wait()
	for range 3 {
		acknowledged := len(strings.Fields(counting(t, j)))
		var backup bytes.Buffer
		o := optionsFor(filepath.Join(t.TempDir(), "journal"), "F")
		must(t, errors.Join(j.Backup(&backup), Restore(o.Dir, &backup)))
		must(t, openWith(t, o).Read(func(s *Snapshot) error {
			count, _ := Get[int](s, table, "count")
			if notes := len(textsOf(s.Facts(notesTopic))); notes != count || notes < acknowledged {
				t.Errorf("after %d writes the backup has %d notes, and counts %d", acknowledged, notes, count)
			}
			return nil
		}))
	}
}

func TestFullDiskRefusesWritesUntilThereIsRoom(t *testing.T) {
	var free atomic.Uint64
	free.Store(diskReserve)
	o := optionsFor(t.TempDir(), "F")
	o.freeSpace = func(string) (uint64, error) { return free.Load(), nil }
	j := openWith(t, o)
	must(t, j.Append([]Record{note("a")}))

	free.Store(diskReserve - 1)
	wantErr(t, j.Append([]Record{note("refused")}), ErrDiskFull)
	_, err := add(j, sign("A", nil, note("refused")))
	wantErr(t, err, ErrDiskFull)
	if got := counting(t, j); got != "a" {
		t.Errorf("got %q", got)
	}
	free.Store(diskReserve)
	must(t, j.Append([]Record{note("b")}))
	if got := counting(t, j); got != "a b" {
		t.Errorf("got %q", got)
	}
}

func TestRebuildStopsBeforeTheDiskIsFull(t *testing.T) {
	original := open(t, "F")
	must(t, original.Append([]Record{note("a")}))
	var backup bytes.Buffer
	must(t, original.Backup(&backup))
	o := optionsFor(filepath.Join(t.TempDir(), "restored"), "F")
	must(t, Restore(o.Dir, &backup))

	filling, free := o, uint64(diskReserve+1)
	filling.freeSpace = func(string) (uint64, error) {
		free-- // so there is room only at the start
		return free, nil
	}
	_, err := Open(filling)
	wantErr(t, err, ErrDiskFull)
	if got := counting(t, openWith(t, o)); got != "a" {
		t.Errorf("with room again, got %q", got)
	}
}
