package journal

import (
	"iter"
	"math/rand/v2"
	"slices"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/idmesh/idmesh/p2p/internal/block"
	"github.com/idmesh/idmesh/p2p/internal/logshape"
	"github.com/idmesh/idmesh/p2p/internal/membership"
)

// Offer returns the heads of origin's log that peers should hold: those that
// count, and those that cuts name, which a peer needs to apply the cuts. Of
// more than [MaxHeads] it picks at random, so that repeated offers cover all.
func (v *View) Offer(origin peer.ID) []Head {
	heads := slices.Clone(v.counting(origin).Heads)
	if m := v.members.ByID[origin]; m != nil && m.Role == membership.RoleEjected {
		heads = append(heads, m.CutHeld...)
		slices.SortFunc(heads, block.CompareHeads)
		heads = slices.Compact(heads)
	}
	if len(heads) > MaxHeads {
		rand.Shuffle(len(heads), func(i, k int) { heads[i], heads[k] = heads[k], heads[i] })
		heads = heads[:MaxHeads]
	}
	return publicHeads(heads)
}

// Notice returns, by origin, the blocks that show a former member its ejection:
// the one that holds it, and for a steward's that of the appointment.
func (v *View) Notice(ejected peer.ID) map[peer.ID]Head {
	m := v.members.ByID[ejected]
	if m == nil || m.Notice == nil {
		return nil
	}
	notice := map[peer.ID]Head{}
	for origin, head := range m.Notice {
		notice[origin] = publicHead(head)
	}
	return notice
}

// Wants reports whether a block of origin at height could count. Others are
// valid, but not worth the disk; they are fetched if they come to count.
func (v *View) Wants(origin peer.ID, height uint64) bool {
	m := v.members.ByID[origin]
	return m != nil && (m.Role != membership.RoleEjected || height <= m.CutLacking)
}

// Holds reports whether a block of origin's log is stored.
func (s *Snapshot) Holds(origin peer.ID, id BlockID) bool {
	_, ok := s.locate(origin, block.ID(id))
	return ok
}

// Landmarks returns blocks of origin that are held: the tips of its latest
// branches, and ancestors at doubling distances. A peer that has never seen
// the tips still finds one near the fork, and sends little that is held.
func (s *Snapshot) Landmarks(origin peer.ID) []BlockID {
	l := s.shape(origin)
	var ids []BlockID
	for b, br := range slices.Backward(l.Branches) {
		ids = append(ids, BlockID(br.Tip.ID))
		for back := uint64(1); back <= br.Tip.Height-br.First && len(ids) < MaxLandmarks/2; back *= 2 {
			ids = append(ids, s.info(origin, logshape.Position{Branch: b, Height: br.Tip.Height - back}).ID)
		}
		if len(ids) >= MaxLandmarks {
			break
		}
	}
	return ids
}

// Missing yields the blocks of origin that lead to want and not to have, each
// after all that it follows. Ids that are not held are ignored. It holds
// nothing open between blocks, so a slow consumer delays nobody.
func (j *Journal) Missing(origin peer.ID, want, have []BlockID) iter.Seq2[[]byte, error] {
	return func(yield func([]byte, error) bool) {
		var l *logshape.Log
		var wanted, had logshape.Reach
		err := j.Read(func(s *Snapshot) error {
			l = s.shape(origin)
			wanted, had = s.reachOf(l, want), s.reachOf(l, have)
			return nil
		})
		if err != nil {
			yield(nil, err)
			return
		}
		// A branch's parents all lie in earlier branches.
		for b, br := range l.Branches {
			for height := max(br.First, had[b]+1); height <= wanted[b]; height++ {
				if raw, err := j.readBlock(origin, logshape.Position{Branch: b, Height: height}); !yield(raw, err) || err != nil {
					return
				}
			}
		}
	}
}

func (s *Snapshot) reachOf(l *logshape.Log, ids []BlockID) logshape.Reach {
	var held []logshape.Position
	for _, id := range ids {
		if at, ok := s.locate(l.Origin, block.ID(id)); ok {
			held = append(held, at)
		}
	}
	return l.Extend(l.UpTo(0), held)
}

func (j *Journal) readBlock(origin peer.ID, at logshape.Position) (raw []byte, err error) {
	err = j.Read(func(s *Snapshot) error {
		raw = s.blockAt(origin, at)
		return nil
	})
	return raw, err
}
