package journal

import (
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/idmesh/idmesh/p2p/internal/index"
	"github.com/idmesh/idmesh/p2p/internal/logfile"
	"github.com/idmesh/idmesh/p2p/internal/logs"
	"github.com/idmesh/idmesh/p2p/internal/logshape"
	"github.com/idmesh/idmesh/p2p/internal/membership"
	"github.com/idmesh/idmesh/p2p/root"
)

// ErrGap is the error of [Journal.Add] for a block that has come too early.
var ErrGap = errors.New("the block follows one that is not held yet")

var errHeld = errors.New("the block is already held")

// batch is the index's share of one commit, with the view that it leads to.
type batch struct {
	Snapshot // its View is not yet published, and changes as blocks are added

	j            *Journal
	base         *View
	writes       *index.Batch
	cloned       map[int]bool // the shapes that it may alter
	runs         runs
	garbage      int64
	needsMembers bool
	foundRoots   []*root.Root // in this commit's blocks and requests
}

func (j *Journal) newBatch() *batch {
	base, writes := j.View(), j.index.NewBatch()
	next := &View{
		first: base.first, sequence: base.sequence, shapes: slices.Clone(base.shapes), numbers: base.numbers,
		members: base.members, roots: base.roots, hasUnknown: base.hasUnknown, superseded: make(chan struct{}),
	}
	return &batch{
		Snapshot: Snapshot{View: next, index: &writes.Snapshot, logs: j.logs.Reader},
		j:        j, base: base, writes: writes, cloned: map[int]bool{},
	}
}

func (b *batch) discard() { b.writes.Discard() }

// addChange stages a change in the file of tables and indexes it.
func (b *batch) addChange(c Change) {
	stored := logs.Change{Key: c.key, Value: c.value}
	stored.Place = b.j.logs.AddChange(stored)
	b.indexChange(stored)
}

// indexChange notes where a change is in the file of tables.
func (b *batch) indexChange(c logs.Change) {
	table, narrowest := entryMarks(c.Key)
	b.stamp(table)
	b.stamp(narrowest)
	place := c.Place
	if c.Value == nil {
		place, b.garbage = 0, b.garbage+c.Place.Size()
	}
	if earlier := b.writes.Set(c.Key, uint64(place), true); earlier != 0 {
		b.garbage += logfile.Place(earlier).Size()
	}
}

// alter returns the number of origin's log, whose shape the batch may then change.
func (b *batch) alter(origin peer.ID) int {
	n, ok := b.numbers[origin]
	switch {
	case !ok:
		n = len(b.shapes)
		b.numbers = maps.Clone(b.numbers)
		b.numbers[origin] = n
		b.shapes = append(b.shapes, &logshape.Log{Origin: origin})
	case !b.cloned[n]:
		b.shapes[n] = &logshape.Log{Origin: origin, Branches: slices.Clone(b.shapes[n].Branches)}
	}
	b.cloned[n] = true
	return n
}

// parents finds the blocks that a new one follows, and checks its height.
func (b *batch) parents(next *Block) ([]logshape.Position, error) {
	if _, held := b.locate(next.Origin(), next.signed.ID); held {
		return nil, errHeld
	}
	var parents []logshape.Position
	var highest uint64
	for _, id := range next.signed.Prev {
		at, held := b.locate(next.Origin(), id)
		if !held {
			return nil, ErrGap
		}
		parents = append(parents, at)
		highest = max(highest, at.Height)
	}
	if next.signed.Height != highest+1 {
		return nil, fmt.Errorf("%w: it has height %d and follows height %d", ErrInvalid, next.signed.Height, highest)
	}
	return parents, nil
}

// addBlock stages a block in the logs and indexes it. If it is tied, it exists
// only together with the commit's changes. After an error the batch is as it was.
func (b *batch) addBlock(next *Block, arrived int64, tied bool) error {
	parents, err := b.parents(next)
	if err == nil {
		b.indexBlock(next, parents, b.j.logs.AddBlock(logs.Block{Sequence: b.sequence + 1, Arrived: arrived, Raw: next.Bytes()}, tied))
		b.findRoots(next)
	}
	return err
}

// indexBlock writes all that is derived from a stored block.
func (b *batch) indexBlock(next *Block, parents []logshape.Position, stored logs.Block) {
	b.sequence = stored.Sequence
	n, tally := b.alter(next.Origin()), next.tally()
	at := b.shapes[n].Add(next.signed.Head(), parents, tally)
	br := &b.shapes[n].Branches[at.Branch]
	// A block dated far ahead may have been on its way for any length of time.
	if next.signed.Time <= stored.Arrived+MaxSkew.Milliseconds() {
		br.AsOf = max(br.AsOf, min(next.signed.Time, stored.Arrived))
	}
	b.hasUnknown = b.hasUnknown || tally.Unknown > 0
	b.needsMembers = b.needsMembers || b.members.AffectedBy(next.Origin(), next.governs())
	if b.needsMembers || tally.Unknown > 0 {
		b.stamp(markMembers)
	}
	b.addInfo(blockInfo{ID: next.signed.ID, Log: n, At: at, Arrived: stored.Arrived, Tally: br.Tally, Place: stored.Place})
	b.addFacts(next, runHead{n, at, b.sequence}, stored.RawOffset())
}

// commitIndex lets readers see a batch whose share of the logs has been synced.
// See [index.Batch.Commit] for replayed.
func (j *Journal) commitIndex(b *batch, replayed bool) error {
	b.stamp(markAnything)
	if b.needsMembers {
		b.members = membership.Compute(j.genesis.signed, b.roots.Accepted, membershipLogs{&b.Snapshot})
	}
	if b.err != nil {
		return b.err
	}
	if err := b.writes.Commit(replayed); err != nil {
		return err
	}
	j.upkeep.garbage += b.garbage
	if b.sequence == b.base.sequence && !b.needsMembers {
		j.publish(b.base)
		return nil
	}
	j.publish(b.View)
	close(b.base.superseded)
	return nil
}
