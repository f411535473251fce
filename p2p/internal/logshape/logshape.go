// Package logshape describes one member's log as a few branches, so that its
// heads, cuts and differences can be worked out without reading its blocks.
package logshape

import (
	"slices"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/idmesh/idmesh/p2p/internal/block"
)

// Position is where a block lies in a [Log]. Branches are numbered in order of
// arrival, so a position means nothing to another node.
type Position struct {
	_      struct{} `cbor:",toarray"`
	Branch int
	Height uint64
}

// Tally counts records.
type Tally struct {
	_       struct{} `cbor:",toarray"`
	Records uint64   // good, or of an unknown kind
	Skipped uint64   // bad
	Unknown uint64   // critical and of an unknown kind
}

// Plus adds two tallies.
func (t Tally) Plus(u Tally) Tally {
	return Tally{Records: t.Records + u.Records, Skipped: t.Skipped + u.Skipped, Unknown: t.Unknown + u.Unknown}
}

// Branch is a run of blocks, each following only the one before. A log that
// never forked is one branch, however long it is.
type Branch struct {
	_       struct{}   `cbor:",toarray"`
	Parents []Position // what the first block follows; all in earlier branches
	First   uint64     // the first block's height
	Tip     block.Head
	Tally   Tally
	AsOf    int64 // the newest block time, each capped by its arrival
}

// Log is the shape of one origin's log.
type Log struct {
	_        struct{} `cbor:",toarray"`
	Origin   peer.ID
	Branches []Branch
}

// Add places a block after its parents. That opens a new branch, unless the
// block continues the tip of exactly one.
func (l *Log) Add(head block.Head, parents []Position, records Tally) Position {
	at := Position{Branch: len(l.Branches), Height: head.Height}
	if len(parents) == 1 && l.Branches[parents[0].Branch].Tip.Height == parents[0].Height {
		at.Branch = parents[0].Branch
	} else {
		l.Branches = append(l.Branches, Branch{Parents: parents, First: head.Height})
	}
	br := &l.Branches[at.Branch]
	br.Tip, br.Tally = head, br.Tally.Plus(records)
	return at
}

// Reach is a set of blocks that holds all that its blocks follow: for each
// branch, the highest height in the set, or 0.
type Reach []uint64

// Contains reports whether a block is in the set.
func (r Reach) Contains(p Position) bool { return p.Branch < len(r) && p.Height <= r[p.Branch] }

// Intersect drops from r what other lacks.
func (r Reach) Intersect(other Reach) {
	for b := range r {
		r[b] = min(r[b], other[b])
	}
}

// UpTo returns the blocks no higher than height.
func (l *Log) UpTo(height uint64) Reach {
	r := make(Reach, len(l.Branches))
	for b, br := range l.Branches {
		if height >= br.First {
			r[b] = min(height, br.Tip.Height)
		}
	}
	return r
}

// Whole returns all the blocks.
func (l *Log) Whole() Reach { return l.UpTo(^uint64(0)) }

// Extend adds to r the given blocks and all that they follow.
func (l *Log) Extend(r Reach, blocks []Position) Reach {
	add := func(ps []Position) {
		for _, p := range ps {
			r[p.Branch] = max(r[p.Branch], p.Height)
		}
	}
	add(blocks)
	for b, br := range slices.Backward(l.Branches) {
		if r[b] > 0 {
			add(br.Parents)
		}
	}
	return r
}

// tips returns the blocks of r that no other block of r follows, and how many
// times r forks.
func (l *Log) tips(r Reach) (tips []Position, forks int) {
	followed := make([]bool, len(r))
	for b, br := range l.Branches {
		if r[b] == 0 {
			continue
		}
		forks += max(0, len(br.Parents)-1) // each was a head until this block joined them
		for _, p := range br.Parents {
			followed[p.Branch] = followed[p.Branch] || p.Height == r[p.Branch]
		}
	}
	for b, height := range r {
		if height > 0 && !followed[b] {
			tips = append(tips, Position{Branch: b, Height: height})
		}
	}
	return tips, forks + max(0, len(tips)-1)
}

// Extent describes a reach in terms that mean the same on every node.
type Extent struct {
	Reach Reach
	Heads []block.Head // the highest first
	Tally Tally
	Forks int
}

// Measure describes r. For a block that is not the tip of its branch it calls
// inner, which gives the block's id and the tally of its branch up to it.
func (l *Log) Measure(r Reach, inner func(Position) (block.ID, Tally)) Extent {
	at := func(b int) (block.Head, Tally) {
		if br := l.Branches[b]; br.Tip.Height == r[b] {
			return br.Tip, br.Tally
		}
		id, tally := inner(Position{Branch: b, Height: r[b]})
		return block.Head{Height: r[b], ID: id}, tally
	}
	tips, forks := l.tips(r)
	e := Extent{Reach: r, Forks: forks}
	for b := range r {
		if r[b] > 0 {
			_, t := at(b)
			e.Tally = e.Tally.Plus(t)
		}
	}
	for _, p := range tips {
		head, _ := at(p.Branch)
		e.Heads = append(e.Heads, head)
	}
	slices.SortFunc(e.Heads, block.CompareHeads)
	return e
}

// MeasureWhole describes all the blocks.
func (l *Log) MeasureWhole() Extent { return l.Measure(l.Whole(), nil) }
