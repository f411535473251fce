package journal

import (
	"fmt"
	"iter"
	"slices"
	"testing"
)

func textsOf(facts iter.Seq[Fact]) (texts []string) {
	for f := range facts {
		texts = append(texts, string(f.Value))
	}
	return texts
}

// A topic's first facts are stored in another way than the rest, and the change
// may fall inside a block, between two, or across a restart.
func TestFactsKeepTheirOrderHoweverTheyArrive(t *testing.T) {
	for perBlock := 1; perBlock <= numberedFacts+1; perBlock++ {
		o := optionsFor(t.TempDir(), "F")
		var want []string
		for len(want) <= 2*numberedFacts {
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

func TestBlocksOfOneCommitShareATopic(t *testing.T) {
	j := open(t, "observer")
	b := j.newBatch() // nothing else is being written
	want := []string{"a", "b", "c", "d", "e", "f"}
	var records []Record
	for _, text := range want {
		records = append(records, note(text))
	}
	for _, made := range chain("F", records...) {
		checked, err := j.Check(made.Bytes())
		must(t, err)
		must(t, b.put(checked, 1))
	}
	must(t, j.commit(b))
	must(t, j.Read(func(s *Snapshot) error {
		if got := textsOf(s.Facts(notesTopic)); !slices.Equal(got, want) {
			t.Errorf("got %q", got)
		}
		return nil
	}))
}
