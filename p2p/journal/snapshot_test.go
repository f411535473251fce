package journal

import (
	"slices"
	"sync"
	"testing"
)

// Each commit here has one record and sets a counter, so a snapshot that mixed
// two commits would find the two unequal.
func TestReadersSeeWholeCommits(t *testing.T) {
	const commits, counter = 40, Table("counter")
	j := open(t, "F")
	count := func() (n int) {
		if err := j.Read(func(s *Snapshot) error {
			n, _ = Get[int](s, counter, "")
			if facts := len(slices.Collect(s.Facts(notesTopic))); facts != n {
				t.Errorf("a snapshot has %d records and the count %d", facts, n)
			}
			return nil
		}); err != nil {
			t.Error(err)
			return commits
		}
		return n
	}
	var readers sync.WaitGroup
	for range 2 {
		readers.Go(func() {
			for v := j.View(); count() < commits; v = j.View() {
				<-v.Superseded()
			}
		})
	}
	for n := 1; n <= commits; n++ {
		must(t, j.Append([]Record{note("a")}, counter.Put("", n)))
		if got := count(); got != n {
			t.Errorf("after commit %d, read %d", n, got)
		}
	}
	readers.Wait()

}
