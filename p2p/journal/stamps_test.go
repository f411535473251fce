package journal

import (
	"math/rand/v2"
	"testing"
)

// All the marks are of one bucket, and some share a tag.
func TestStampsNeverHideAWrite(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	s, written := new(stamps), map[mark]uint64{}
	for edition := uint64(1); edition < 300; edition++ {
		for range random.IntN(4) {
			m := mark(random.IntN(20) + random.IntN(2)*stampBuckets<<tagBits)
			s.stamp(m, edition)
			written[m] = edition
		}
		for m, last := range written {
			if !s.writtenAfter(m, last-1) || s.writtenAfter(m, edition) {
				t.Fatalf("at edition %d, the write to %x in %d is misplaced", edition, m, last)
			}
		}
	}
}

func TestStampsTellMarksApartUntilABucketIsFull(t *testing.T) {
	s := new(stamps)
	const quiet, room = mark(100), len(stampBucket{}.recent)
	for i := range room + 1 {
		if s.writtenAfter(quiet, 0) {
			t.Fatalf("%d other writes pass for one to the mark", i)
		}
		s.stamp(mark(i+1), 1)
	}
	if !s.writtenAfter(quiet, 0) {
		t.Error("a write has been forgotten, and could have been to the mark")
	}
}
