package journal

import (
	"bytes"
	"fmt"
	"iter"
	"slices"
	"strings"
	"testing"
)

func textsOf(facts iter.Seq[Fact]) (texts []string) {
	for f := range facts {
		texts = append(texts, string(f.Value))
	}
	return texts
}

func TestFactsKeepTheirOrderHoweverTheyArrive(t *testing.T) {
	for _, perBlock := range []int{1, 3} {
		o := optionsFor(t.TempDir(), "F")
		var want []string
		for len(want) <= 8 {
			j := openWith(t, o)
			var records []Record
			for range perBlock {
				want = append(want, fmt.Sprint(len(want)))
				records = append(records, note(want[len(want)-1]))
			}
			must(t, j.Append(records))
			must(t, j.Read(func(s *Snapshot) error {
				if byKey, byPrefix := textsOf(s.Facts(notesTopic)), textsOf(s.FactsFrom(notesTopic[:1], nil)); !slices.Equal(byKey, want) || !slices.Equal(byPrefix, want) {
					t.Fatalf("with %d to a block got %q and %q, want %q", perBlock, byKey, byPrefix, want)
				}
				for i, f := range slices.Collect(s.Facts(notesTopic)) {
					if got := textsOf(s.FactsAfter(notesTopic, f.Cursor)); !slices.Equal(got, want[i+1:]) {
						t.Fatalf("with %d to a block, after %d got %q of %q", perBlock, i, got, want)
					}
				}
				return nil
			}))
			must(t, j.Close())
		}
	}
}

func TestFactsKeepTheirOrderAcrossRuns(t *testing.T) {
	j := open(t, "F")
	var want []string
	var records []Record
	for i := range 30 {
		want = append(want, fmt.Sprintf("%0*d", runSize/5, i))
		records = append(records, note(want[i]))
	}
	must(t, j.Append(records))
	must(t, j.Read(func(s *Snapshot) error {
		var after Cursor
		for i := range len(want) + 1 {
			facts := slices.Collect(s.FactsAfter(notesTopic, after))
			if got := textsOf(slices.Values(facts)); !slices.Equal(got, want[i:]) {
				t.Fatalf("after %d facts got %d, or another order", i, len(got))
			}
			if len(facts) > 0 {
				after = facts[0].Cursor
			}
		}
		return nil
	}))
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
	deliver(t, j, sign("A", nil, slices.Insert(records, 3, note("bad"), admit("B", 0), Record{})...))
	must(t, readRecords(j))
	must(t, j.Close())
	o.Indexer = notes{0}
	must(t, readRecords(openWith(t, o)))
}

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
