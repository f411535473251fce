package journal

import (
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/dgraph-io/badger/v4"
	"github.com/libp2p/go-libp2p/core/peer"
)

// ErrGap is the error of [Journal.Add] for a block that has come too early.
var ErrGap = errors.New("the block follows one that is not held yet")

var errHeld = errors.New("the block is already held")

// batch is one transaction in the making, with the view that it leads to.
type batch struct {
	Snapshot // its View is not yet published, and changes as blocks are put

	base   *View
	writes *badger.Txn
	stamps *stamps
	// topics are by space and name. With earlierTopics, those of the last commit,
	// one that nearly every commit adds to need not be looked up.
	topics, earlierTopics map[string]*growing

	dirty       map[[2]int]bool // branches, by log and number
	cloned      map[int]bool    // logs
	needsCensus bool
}

func (j *Journal) newBatch() *batch {
	e := j.latest.Load() // it stays the latest until this batch is committed
	base := e.view
	next := &View{
		sequence: base.sequence, logs: slices.Clone(base.logs), numbers: base.numbers,
		roster: base.roster, hasUnknown: base.hasUnknown, superseded: make(chan struct{}),
	}
	return &batch{
		Snapshot: Snapshot{View: next, txn: e.txn, blocks: j.blocks, pending: map[string][]byte{}, edition: e.number + 1},
		base:     base, writes: j.db.NewTransaction(true), stamps: j.stamps,
		topics: make(map[string]*growing, len(j.topics)), earlierTopics: j.topics,
		dirty: map[[2]int]bool{}, cloned: map[int]bool{},
	}
}

func (b *batch) set(key, value []byte) {
	if b.err == nil {
		b.err = b.writes.Set(key, value)
	}
}

func (b *batch) change(c Change) {
	table, narrowest := entryMarks(c.key)
	b.stamp(table)
	if b.stamp(narrowest); b.err == nil {
		b.err = c.apply(b.writes)
	}
}

// ownLog returns a copy of origin's log that this batch may alter.
func (b *batch) ownLog(origin peer.ID) *originLog {
	n, ok := b.numbers[origin]
	switch {
	case !ok:
		n = len(b.logs)
		b.numbers = maps.Clone(b.numbers)
		b.numbers[origin] = n
		b.logs = append(b.logs, &originLog{number: n, origin: origin})
	case !b.cloned[n]:
		b.logs[n] = &originLog{n, origin, slices.Clone(b.logs[n].branches)}
	}
	b.cloned[n] = true
	return b.logs[n]
}

// parents finds the blocks that block follows, and checks its height.
func (b *batch) parents(block *Block) ([]position, error) {
	l := b.log(block.Origin())
	if _, held := b.locate(l, block.id); held {
		return nil, errHeld
	}
	var parents []position
	var highest uint64
	for _, id := range block.header.Prev {
		at, held := b.locate(l, id)
		if !held {
			return nil, ErrGap
		}
		parents = append(parents, at)
		highest = max(highest, at.Height)
	}
	if block.header.Height != highest+1 {
		return nil, fmt.Errorf("%w: it has height %d and follows height %d", ErrInvalid, block.header.Height, highest)
	}
	return parents, nil
}

// put stores a block and its index entries.
func (b *batch) put(block *Block, arrived int64) error {
	if err := b.link(block, arrived, b.blocks.next()); err != nil {
		return err
	}
	b.set(blockKey(b.sequence), Encode(storedBlock{Arrived: arrived, At: b.blocks.stage(block.raw)}))
	return nil
}

// link gives a block the next sequence number and writes all that is derived
// from it. offset is the block's in the block file. If it returns an error, the
// batch is as it was.
func (b *batch) link(block *Block, arrived, offset int64) error {
	parents, err := b.parents(block)
	if err != nil {
		return err
	}
	b.sequence++
	l := b.ownLog(block.Origin())
	at := position{Branch: l.place(parents, block.header.Height), Height: block.header.Height}
	br := &l.branches[at.Branch]
	br.Tip = block.Head()
	br.Tally = br.Tally.plus(block.tally())
	// A block dated far ahead may have been on its way for any length of time.
	if block.header.Time <= arrived+MaxSkew.Milliseconds() {
		br.AsOf = max(br.AsOf, min(block.header.Time, arrived))
	}
	b.dirty[[2]int{l.number, at.Branch}] = true
	b.hasUnknown = b.hasUnknown || br.Tally.Unknown > 0
	b.needsCensus = b.needsCensus || b.roster.affectedBy(block)
	if b.needsCensus || block.tally().Unknown > 0 {
		b.stamp(markMembers)
	}

	where := location{Log: l.number, At: at}
	key, value := whereKey(block.id), Encode(where)
	b.pending[string(key)] = value
	b.set(key, value)
	b.set(infoKey(l.number, at), Encode(blockInfo{ID: block.id, Sequence: b.sequence, Arrived: arrived, Tally: br.Tally}))
	for i, start := range block.recordStarts() {
		r := block.records[i]
		r.at.Offset = offset + int64(start)
		for k, e := range r.entries {
			b.setFact(r.space, e, where, cursorOf(b.sequence, i, k), r.at)
		}
	}
	return nil
}

// commit syncs the batch, and only then lets readers see it.
func (j *Journal) commit(b *batch) error {
	defer b.writes.Discard()
	b.stamp(markAnything)
	for name, t := range b.topics {
		b.endRun(name, t)
	}
	for id := range b.dirty {
		b.set(branchKey(spaceBranches, id[0], id[1]), Encode(b.logs[id[0]].branches[id[1]]))
	}
	if b.err != nil {
		return j.alarm.raiseIf(b.err)
	}
	if err := j.blocks.sync(b.writes.Set); err != nil {
		return err
	}
	if err := b.writes.Commit(); err != nil {
		return err
	}
	if b.sequence == b.base.sequence {
		j.publish(b.base)
		return nil
	}
	j.topics = b.topics
	if b.needsCensus {
		if err := j.recount(b.View); err != nil {
			return err
		}
	}
	j.publish(b.View)
	close(b.base.superseded)
	return nil
}

// recount gives a view that is not yet published its roster.
func (j *Journal) recount(v *View) error {
	return j.readAt(v, func(s *Snapshot) error {
		v.roster = takeCensus(s, j.genesis)
		return nil
	})
}
