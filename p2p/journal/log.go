package journal

import (
	"slices"

	"github.com/libp2p/go-libp2p/core/peer"
)

// position is where a block lies in this node's picture of a log. Branch
// numbers follow arrival order, so they never leave the node.
type position struct {
	_      struct{} `cbor:",toarray"`
	Branch int
	Height uint64
}

// tally counts records.
type tally struct {
	_       struct{} `cbor:",toarray"`
	Records uint64   // good, or of an unknown kind
	Skipped uint64   // bad
	Unknown uint64   // critical and of an unknown kind
}

func (t tally) plus(u tally) tally {
	return tally{Records: t.Records + u.Records, Skipped: t.Skipped + u.Skipped, Unknown: t.Unknown + u.Unknown}
}

// branch is a run of blocks, each following only the one before. A log that
// never forked is one branch, so its picture stays small however long it is.
type branch struct {
	_       struct{} `cbor:",toarray"`
	Origin  peer.ID
	Parents []position // what the first block follows; all in earlier branches
	First   uint64     // the first block's height
	Tip     Head
	Tally   tally
	AsOf    int64 // the newest block time, each capped by its arrival
}

// originLog is the shape of one origin's log. Once in a View it is immutable.
type originLog struct {
	number   int // stands for the origin in keys
	origin   peer.ID
	branches []branch
}

// place returns the branch that a block after parents belongs to, opening a
// new one unless the block continues the tip of exactly one.
func (l *originLog) place(parents []position, height uint64) int {
	if len(parents) == 1 && l.branches[parents[0].Branch].Tip.Height == parents[0].Height {
		return parents[0].Branch
	}
	l.branches = append(l.branches, branch{Origin: l.origin, Parents: parents, First: height})
	return len(l.branches) - 1
}

// reach is a set of blocks that holds all that its blocks follow: for each
// branch, the highest height in the set, or 0.
type reach []uint64

func (r reach) contains(p position) bool { return p.Branch < len(r) && p.Height <= r[p.Branch] }

func (r reach) intersect(other reach) {
	for b := range r {
		r[b] = min(r[b], other[b])
	}
}

// upTo returns the blocks no higher than height.
func (l *originLog) upTo(height uint64) reach {
	r := make(reach, len(l.branches))
	for b, br := range l.branches {
		if height >= br.First {
			r[b] = min(height, br.Tip.Height)
		}
	}
	return r
}

func (l *originLog) whole() reach { return l.upTo(^uint64(0)) }

// extend adds to r the given blocks and all that they follow.
func (l *originLog) extend(r reach, blocks []position) reach {
	add := func(ps []position) {
		for _, p := range ps {
			r[p.Branch] = max(r[p.Branch], p.Height)
		}
	}
	add(blocks)
	for b, br := range slices.Backward(l.branches) {
		if r[b] > 0 {
			add(br.Parents)
		}
	}
	return r
}

// tips returns the blocks of r that no other block of r follows, and how many
// times r forks.
func (l *originLog) tips(r reach) (tips []position, forks int) {
	followed := make([]bool, len(r))
	for b, br := range l.branches {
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
			tips = append(tips, position{Branch: b, Height: height})
		}
	}
	return tips, forks + max(0, len(tips)-1)
}

// extent describes a reach in terms that mean the same on every node.
type extent struct {
	reach reach
	heads []Head // the highest first
	tally tally
	forks int
}

// measure describes r. It calls inner for blocks that are not a branch's tip.
func (l *originLog) measure(r reach, inner func(position) blockInfo) extent {
	at := func(b int) (Head, tally) {
		if br := l.branches[b]; br.Tip.Height == r[b] {
			return br.Tip, br.Tally
		}
		info := inner(position{Branch: b, Height: r[b]})
		return Head{Height: r[b], ID: info.ID}, info.Tally
	}
	tips, forks := l.tips(r)
	e := extent{reach: r, forks: forks}
	for b := range r {
		if r[b] > 0 {
			_, t := at(b)
			e.tally = e.tally.plus(t)
		}
	}
	for _, p := range tips {
		head, _ := at(p.Branch)
		e.heads = append(e.heads, head)
	}
	slices.SortFunc(e.heads, compareHeads)
	return e
}

func (l *originLog) measureWhole() extent { return l.measure(l.whole(), nil) }
