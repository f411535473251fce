package journal

import (
	"hash/maphash"
	"sync/atomic"
)

// mark is the hash of something that can be read and written, such as a topic.
type mark uint64

var markSeed = maphash.MakeSeed()

func markOf(name []byte) mark { return mark(maphash.Bytes(markSeed, name)) }

// stamps remembers, in fixed memory, which edition last wrote to each mark. What
// it has to forget makes other marks seem written later than they were, and never
// earlier. One goroutine writes while any read.
type stamps [stampBuckets]stampBucket

// stampBucket fills a cache line.
type stampBucket struct {
	// recent holds editions, each above the last tagBits of its mark.
	recent    [7]atomic.Uint64
	forgotten atomic.Uint64 // the latest edition that has been pushed out
}

const (
	tagBits = 20
	tagMask = 1<<tagBits - 1
)

func (s *stamps) bucket(m mark) (b *stampBucket, tag uint64) {
	return &s[m>>tagBits%stampBuckets], uint64(m) & tagMask
}

// stamp takes editions in ascending order.
func (s *stamps) stamp(m mark, edition uint64) {
	b, tag := s.bucket(m)
	oldest := &b.recent[0]
	for i := range b.recent {
		if old := b.recent[i].Load(); old&tagMask == tag {
			b.recent[i].Store(edition<<tagBits | tag)
			return
		} else if old < oldest.Load() {
			oldest = &b.recent[i]
		}
	}
	b.forgotten.Store(oldest.Load() >> tagBits) // first, as a reader looks here last
	oldest.Store(edition<<tagBits | tag)
}

func (s *stamps) writtenAfter(m mark, edition uint64) bool {
	b, tag := s.bucket(m)
	for i := range b.recent {
		if found := b.recent[i].Load(); found&tagMask == tag {
			return found>>tagBits > edition
		}
	}
	return b.forgotten.Load() > edition
}
