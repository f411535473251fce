package journal

import (
	"errors"
	"fmt"
	"sort"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/idmesh/idmesh/p2p/internal/block"
	"github.com/idmesh/idmesh/p2p/internal/logshape"
	"github.com/idmesh/idmesh/p2p/internal/membership"
)

// ErrUnclearCut is wrapped by the error for a cut that could void blocks which
// its maker means to keep. Nothing has been written.
var ErrUnclearCut = errors.New("the cut is refused")

// Cut picks a member's last good blocks. The zero value keeps all that count now.
type Cut struct {
	// Height, if set, keeps no block above it.
	Height *uint64
	// Before, if set, keeps no block that reached this node after it. Unlike
	// a block's own time, an intruder cannot forge that. But a node that was away,
	// joined later or was repaired gets honest blocks late too, so the cut is
	// refused if the first block to be voided may have been written in time.
	Before time.Time
	// HighestHeads allows a cut of a log with more than [MaxHeads] heads, which
	// keeps the highest and voids the other branches.
	HighestHeads bool
	// ByArrival makes Before go by arrival alone, whatever dates the blocks carry.
	ByArrival bool
}

// CutEffect is what a cut does to the blocks that this node holds.
type CutEffect struct {
	// Height is that of the highest block inside the cut.
	Height uint64
	// VoidedBlocks count now and lie outside the cut. VoidedRecords has the number
	// of their records, by kind.
	VoidedBlocks  uint64
	VoidedRecords map[string]uint64
}

// PreviewEject returns what [Journal.Eject] would void, or its refusal.
func (j *Journal) PreviewEject(id peer.ID, cut Cut) (CutEffect, error) {
	return j.preview(id, ejection(cut), func(string) bool { return true })
}

// PreviewDemote is the same for [Journal.Demote], which voids only membership records.
func (j *Journal) PreviewDemote(id peer.ID, cut Cut) (CutEffect, error) {
	return j.preview(id, dismissal(cut), membership.IsKind)
}

func (j *Journal) preview(id peer.ID, decide decider, voids func(kind string) bool) (CutEffect, error) {
	effect := CutEffect{VoidedRecords: map[string]uint64{}}
	var counting, kept []BlockID
	if err := j.Read(func(s *Snapshot) error {
		if err := s.CheckGovernor(j.self); err != nil {
			return err
		}
		decisions, err := about(id, decide)(s, s.members.ByID[j.self])
		if err != nil {
			return err
		}
		for _, head := range decisions[0].Cut {
			kept, effect.Height = append(kept, BlockID(head.ID)), max(effect.Height, head.Height)
		}
		for _, head := range s.Log(id).Heads {
			counting = append(counting, head.ID)
		}
		return nil
	}); err != nil {
		return CutEffect{}, err
	}
	for raw, err := range j.Missing(id, counting, kept) {
		if err != nil {
			return CutEffect{}, err
		}
		signed, err := Decode[block.Signed](raw)
		if err != nil {
			return CutEffect{}, err
		}
		effect.VoidedBlocks++
		for _, encoded := range signed.Records {
			if r, err := block.ParseRecord(encoded); err == nil && voids(r.Kind) {
				effect.VoidedRecords[r.Kind]++
			}
		}
	}
	return effect, nil
}

// headsAt names the blocks that a cut keeps. A height or time can name blocks
// that a steward's cut has voided, so that the founder can overrule it.
func (s *Snapshot) headsAt(target *membership.Standing, cut Cut) ([]block.Head, error) {
	l := s.shape(target.ID)
	kept := l.Whole()
	if cut.Height != nil {
		kept = l.UpTo(*cut.Height)
	}
	for b, br := range l.Branches {
		if kept[b] == 0 {
			continue
		}
		n := sort.Search(int(kept[b]-br.First+1), func(i int) bool {
			at := logshape.Position{Branch: b, Height: br.First + uint64(i)}
			if cut.Before.IsZero() {
				return cut.Height == nil && !s.members.Counts(target.ID, at)
			}
			return s.info(l.Origin, at).Arrived > cut.Before.UnixMilli()
		})
		firstVoid := logshape.Position{Branch: b, Height: br.First + uint64(n)}
		if !cut.Before.IsZero() && !cut.ByArrival && firstVoid.Height <= kept[b] {
			if err := s.checkWrittenAfter(l, firstVoid, cut.Before); err != nil {
				return nil, err
			}
		}
		if kept[b] = firstVoid.Height - 1; n == 0 {
			kept[b] = 0
		}
	}
	heads := l.Measure(kept, func(at logshape.Position) (block.ID, logshape.Tally) { return membershipLogs{s}.Describe(l.Origin, at) }).Heads
	if len(heads) > MaxHeads && !cut.HighestHeads {
		return nil, fmt.Errorf("%w: the log of %s has %d heads there, and a cut can name %d; give a --height from before it forked, "+
			"or --highest-heads to void all but the highest branches", ErrUnclearCut, s.Handle(target.ID), len(heads), MaxHeads)
	}
	return heads[:min(len(heads), MaxHeads)], nil
}

// checkWrittenAfter fails if a block that arrived after a moment has a believable
// date that is not after it. A date is believable if it is later than those of the
// blocks that it follows.
func (s *Snapshot) checkWrittenAfter(l *logshape.Log, at logshape.Position, moment time.Time) error {
	dated, br := s.dateOf(l, at), l.Branches[at.Branch]
	if dated.After(moment) {
		return nil
	}
	parents := br.Parents
	if at.Height > br.First {
		parents = []logshape.Position{{Branch: at.Branch, Height: at.Height - 1}}
	}
	for _, parent := range parents {
		if !dated.After(s.dateOf(l, parent)) {
			return nil
		}
	}
	byDates := at.Height - 1 + uint64(sort.Search(int(br.Tip.Height-at.Height+1), func(i int) bool {
		return s.dateOf(l, logshape.Position{Branch: at.Branch, Height: at.Height + uint64(i)}).After(moment)
	}))
	arrived := time.UnixMilli(s.info(l.Origin, at).Arrived).UTC()
	return fmt.Errorf("%w: this node's arrival times cannot decide it. Block %d of %s is dated %s but arrived here at %s, so either this node "+
		"was away, joined later or was repaired, or the date is forged. By the member's own dates the cut is --height %d, and by arrival here "+
		"--height %d; compare them with --dry-run, or ask a steward that was connected then",
		ErrUnclearCut, at.Height, s.Handle(l.Origin), dated.Format(time.RFC3339), arrived.Format(time.RFC3339), byDates, at.Height-1)
}

// dateOf returns the time in a block's header.
func (s *Snapshot) dateOf(l *logshape.Log, at logshape.Position) time.Time {
	signed := Stored[block.Signed](s, s.blockAt(l.Origin, at))
	return time.UnixMilli(Stored[block.Header](s, signed.Header).Time).UTC()
}
