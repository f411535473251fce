package minting

import (
	"encoding/binary"
	"hash/maphash"
	"sync/atomic"

	"github.com/idmesh/idmesh/chain"
	"github.com/idmesh/idmesh/node/internal/registry"
)

// writeCounts counts the writes to each entry of the queue's store, in fixed memory.
// Entries share counters by their hash, so one may seem written when it was not, and
// never the other way round.
type writeCounts [1 << 16]struct{ begun, ended atomic.Uint32 }

var counterSeed = maphash.MakeSeed()

func counterOf(key string) uint16 { return uint16(maphash.String(counterSeed, key)) }

// during counts a write of the entries, for which it calls write.
func (w *writeCounts) during(entries []chain.Entry, write func() error) error {
	for _, e := range entries {
		counter := &w[counterOf(e.Key)]
		counter.begun.Add(1)
		defer counter.ended.Add(1)
	}
	return write()
}

// note appends an entry's counter, and how many of its writes have ended.
func (w *writeCounts) note(d Dependencies, key string) Dependencies {
	i := counterOf(key)
	return binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint16(d, i), w[i].ended.Load())
}

// unchanged compares the writes that have begun with those that had ended, so a write
// that was under way at the time of the note, or is now, counts as a change.
func (w *writeCounts) unchanged(d Dependencies) bool {
	for ; len(d) >= 6; d = d[6:] {
		if w[binary.BigEndian.Uint16(d)].begun.Load() != binary.BigEndian.Uint32(d[2:]) {
			return false
		}
	}
	return true
}

// Dependencies names the jobs that an answer rests on. It means nothing after a restart.
type Dependencies []byte

// TokenDependencies returns the jobs that [Minting.Tokens] reads for the agents, absent
// ones too. It must be called before Tokens.
func (m *Minting) TokenDependencies(agents []registry.Agent) (d Dependencies) {
	for _, a := range agents {
		if a.Home.ID == m.journal.Self() {
			for _, name := range m.names {
				d = m.writes.note(d, chain.StoreKey(name, chain.MintKey(a.ID)))
			}
		}
	}
	return d
}

// Unchanged reports whether none of the jobs has been written since d was made. It may
// say no when in doubt.
func (m *Minting) Unchanged(d Dependencies) bool { return m.writes.unchanged(d) }
