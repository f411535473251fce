package journal

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
)

// readRecords checks that each note leads to its own record.
func readRecords(j *Journal) error {
	return j.Read(func(s *Snapshot) error {
		for f := range s.Facts(notesTopic) {
			if r := s.Record(f); !bytes.Equal(r.Body, f.Value) {
				return fmt.Errorf("the note %.20q leads to %.20q", f.Value, r.Body)
			}
		}
		return nil
	})
}

// withNotes returns a journal with a block for each text, and the path of its block file.
func withNotes(t *testing.T, texts ...string) (*Journal, Options, string) {
	o := optionsFor(t.TempDir(), "F")
	j := openWith(t, o)
	for _, text := range texts {
		must(t, j.Append([]Record{note(text)}))
	}
	return j, o, filepath.Join(o.Dir, blockFileName)
}

func contents(t *testing.T, path string) []byte {
	t.Helper()
	data, err := os.ReadFile(path)
	must(t, err)
	return data
}

// The sizes lie on both sides of each at which CBOR takes a longer head.
func TestFactsLeadToTheirRecords(t *testing.T) {
	var records []Record
	for _, around := range []int{24, 1 << 8, 1 << 16} {
		for size := around - 20; size < around; size++ {
			if r := note(strings.Repeat("x", size)); len(Encode(r)) == around-1 || len(Encode(r)) == around {
				records = append(records, r)
			}
		}
	}
	if len(records) != 6 {
		t.Fatalf("there are %d records", len(records))
	}
	o := optionsFor(t.TempDir(), "F")
	j := openWith(t, o)
	must(t, j.Append(records))
	deliver(t, j, block("A", nil, slices.Insert(records, 3, note("bad"), admit("B", 0), Record{})...))
	must(t, readRecords(j))
	must(t, j.Close())
	o.Indexer = notes{0}
	must(t, readRecords(openWith(t, o)))
}

func TestDamagedBlockIsNeverServed(t *testing.T) {
	for name, use := range map[string]func(*Journal) error{
		"as a record": readRecords,
		"by a scrub":  (*Journal).Verify,
		"to a backup": func(j *Journal) error { return j.Backup(new(bytes.Buffer)) },
		"to a peer": func(j *Journal) (first error) {
			for _, err := range j.Missing(j.Self(), []BlockID{j.View().Log(j.Self()).Heads[0].ID}, nil) {
				first = errors.Join(first, err)
			}
			return first
		},
	} {
		t.Run(name, func(t *testing.T) {
			j, o, path := withNotes(t, "first", "second", "third")
			must(t, use(j))
			overwrite(t, path, bytes.Index(contents(t, path), []byte("second")), flip)
			wantErr(t, use(j), ErrDamaged)
			if <-j.Stopped(); !strings.Contains(j.Err().Error(), "the file blocks") {
				t.Errorf("the journal stopped with %q", j.Err())
			}
			must(t, j.Close())
			_, err := Open(o)
			wantErr(t, err, ErrDamaged)
		})
	}
}

func TestEveryByteOfTheBlockFileIsVerified(t *testing.T) {
	j, _, path := withNotes(t, "a", "b")
	for at := range int(j.blocks.end) {
		undo := overwrite(t, path, at, flip)
		_, err := j.blocks.verify(0, j.blocks.end)
		wantErr(t, err, errChecksum)
		undo()
	}
	must(t, j.Verify())
	must(t, os.Truncate(path, j.blocks.end-1))
	wantErr(t, j.Verify(), ErrDamaged)
}

func TestScrubReadsBeyondItsFirstStride(t *testing.T) {
	j, _, path := withNotes(t, slices.Repeat([]string{strings.Repeat("x", 200<<10)}, scrubStride/(200<<10)+2)...)
	must(t, j.Verify())
	overwrite(t, path, int(j.blocks.end)-1, flip)
	wantErr(t, j.Verify(), ErrDamaged)
}

// This is what a crash between the two syncs of a commit leaves.
func TestBlocksThatWereNeverCommittedAreDropped(t *testing.T) {
	j, o, path := withNotes(t, "kept")
	must(t, j.Close())
	committed := contents(t, path)
	var uncommitted blockFile
	uncommitted.stage(block("F", after(<-j.Appended()), note("dropped")).raw)
	uncommitted.stage(block("A", nil, note("of the same commit")).raw)
	whole := uncommitted.staged
	for _, tail := range [][]byte{whole, whole[:3], whole[:20], whole[:len(whole)-1], make([]byte, maxCommitFrames)} {
		asAfterACrash(t, o.Dir)
		must(t, os.WriteFile(path, slices.Concat(committed, tail), 0o600))
		j = openWith(t, o)
		if got := counting(t, j); got != "kept" || !bytes.Equal(contents(t, path), committed) {
			t.Errorf("got %q", got)
		}
		must(t, j.Close())
	}
	j = openWith(t, o)
	must(t, errors.Join(j.Append([]Record{note("next")}), readRecords(j), j.Verify()))
}

func TestOpenRefusesABlockFileThatTheTablesDoNotMatch(t *testing.T) {
	j, o, path := withNotes(t, "a")
	must(t, j.Close())
	asAfterACrash(t, o.Dir)
	whole := contents(t, path)
	for _, other := range [][]byte{nil, whole[:len(whole)-1], slices.Concat(whole, make([]byte, maxCommitFrames+1))} {
		must(t, os.WriteFile(path, other, 0o600))
		_, err := Open(o)
		if wantErr(t, err, ErrDamaged); !bytes.Equal(contents(t, path), other) {
			t.Error("the file was changed")
		}
	}
}

func TestOpenNamesAMissingBlockFile(t *testing.T) {
	j, o, path := withNotes(t, "a")
	must(t, errors.Join(j.Close(), os.Remove(path)))
	for start := range 3 { // none creates it
		if start == 1 {
			asAfterACrash(t, o.Dir)
		}
		_, err := Open(o)
		if wantErr(t, err, ErrDamaged); !strings.Contains(err.Error(), "the file blocks is missing") {
			t.Error(err)
		}
	}
}

// Badger takes a damaged write-ahead log for a short one, and no files for a new store.
func TestBlocksOutliveTablesThatHaveLostCommits(t *testing.T) {
	for want, kept := range map[string][]string{"a b": nil, "a b c": {"a"}} {
		j, behind, path := withNotes(t, kept...)
		must(t, j.Close())
		asAfterACrash(t, behind.Dir)
		ahead := optionsFor(t.TempDir(), "F")
		must(t, os.CopyFS(ahead.Dir, os.DirFS(behind.Dir)))
		j = openWith(t, ahead)
		for _, text := range strings.Fields(want)[len(kept):] {
			must(t, j.Append([]Record{note(text)}))
		}
		must(t, os.WriteFile(path, contents(t, filepath.Join(ahead.Dir, blockFileName)), 0o600))
		_, err := Open(behind)
		wantErr(t, err, ErrDamaged)
		j, _ = salvaged(t, behind.Dir)
		if got := counting(t, j); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestSalvageReadsOnAfterADamagedBlock(t *testing.T) {
	j, o, path := withNotes(t, "own")
	a := chain("A", note("a1"), note("a2"), note("a3"))
	deliver(t, j, slices.Concat(a, chain("B", note("b1")))...)
	must(t, errors.Join(j.Append([]Record{admit("A", 0), admit("B", 0)}), j.Close()))
	start := bytes.Index(contents(t, path), a[1].raw)
	for _, at := range []int{start - frameHeadSize, start - frameHeadSize + 2, start - 1, start + 50} {
		undo := overwrite(t, path, at, flip)
		fresh := optionsFor(t.TempDir(), "F")
		_, err := Salvage(t.Context(), o.Dir, fresh)
		must(t, err)
		if got := counting(t, openWith(t, fresh)); got != "a1 b1 own" {
			t.Errorf("damage at %d left %q", at-start, got)
		}
		undo()
	}
}

func TestBlockFileThatIsReplacedWhileOpenIsDamage(t *testing.T) {
	j, _, path := withNotes(t, "a")
	must(t, errors.Join(os.WriteFile(path+".new", contents(t, path), 0o600), os.Rename(path+".new", path)))
	wantErr(t, j.Verify(), ErrDamaged)
	wantErr(t, j.Append([]Record{note("b")}), ErrDamaged)
}

// badSector is a file whose second sector cannot be read.
type badSector []byte

func (b badSector) ReadAt(data []byte, offset int64) (int, error) {
	if offset >= 2*sectorSize || offset+int64(len(data)) <= sectorSize {
		return bytes.NewReader(b).ReadAt(data, offset)
	}
	return copy(data, b[min(offset, sectorSize):sectorSize]), syscall.EIO
}

func TestBadSectorIsDamageAndCostsOnlyItsOwnBlocks(t *testing.T) {
	var f blockFile
	for range 100 {
		f.stage(bytes.Repeat([]byte("x"), sectorSize/4-frameHeadSize))
	}
	for want, file := range map[int]io.ReaderAt{4: badSector(f.staged), 96: patchy{badSector(f.staged)}} {
		sound, failure := 0, error(nil)
		for raw, err := range frames(file, 0, int64(len(f.staged))) {
			if failure = errors.Join(failure, err); raw != nil {
				sound++
			}
		}
		if wantErr(t, failure, errChecksum); sound != want {
			t.Errorf("%T gave %d blocks, want %d", file, sound, want)
		}
	}
}
