package registry

import (
	"hash/maphash"
	"slices"
	"sync"

	"github.com/idmesh/idmesh/p2p/journal"
)

// locks make a check and the write that depends on it one step, for all writes
// about the same subjects. Writes about other subjects still share a commit.
type locks [4096]sync.Mutex

var lockSeed = maphash.MakeSeed()

func (ls *locks) hold(subjects ...journal.Subject) (release func()) {
	stripes := make([]uint64, len(subjects))
	for i, s := range subjects {
		stripes[i] = maphash.Bytes(lockSeed, s) % uint64(len(ls))
	}
	slices.Sort(stripes) // one order for everyone, so no deadlock
	stripes = slices.Compact(stripes)
	for _, i := range stripes {
		ls[i].Lock()
	}
	return func() {
		for _, i := range stripes {
			ls[i].Unlock()
		}
	}
}
