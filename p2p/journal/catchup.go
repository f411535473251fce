package journal

import (
	"iter"
	"maps"
	"math/rand/v2"
	"slices"

	"github.com/libp2p/go-libp2p/core/peer"
)

// Offer returns the heads of origin's log that peers should hold: those that
// count, and those that cuts name, which a peer needs to apply the cuts. Of
// more than [MaxHeads] it picks at random, so that repeated offers cover all.
func (v *View) Offer(origin peer.ID) []Head {
	heads := v.Log(origin).Heads
	if seat := v.roster.seats[origin]; seat != nil && seat.Role == RoleEjected {
		heads = append(heads, seat.cutHeld...)
		slices.SortFunc(heads, compareHeads)
		heads = slices.Compact(heads)
	}
	if len(heads) > MaxHeads {
		rand.Shuffle(len(heads), func(i, k int) { heads[i], heads[k] = heads[k], heads[i] })
		heads = heads[:MaxHeads]
	}
	return heads
}

// Notice returns, by origin, the blocks that show a former member its ejection:
// the one that holds it, and for a steward's that of the appointment.
func (v *View) Notice(ejected peer.ID) map[peer.ID]Head {
	if seat := v.roster.seats[ejected]; seat != nil {
		return maps.Clone(seat.notice)
	}
	return nil
}

// Wants reports whether a block of origin at height could count. Others are
// valid, but not worth the disk; they are fetched if they come to count.
func (v *View) Wants(origin peer.ID, height uint64) bool {
	seat := v.roster.seats[origin]
	return seat != nil && (seat.Role != RoleEjected || height <= seat.cutLacking)
}

// Holds reports whether a block of origin's log is stored.
func (s *Snapshot) Holds(origin peer.ID, id BlockID) bool {
	_, ok := s.locate(s.log(origin), id)
	return ok
}

// Landmarks returns blocks of origin that are held: the tips of its latest
// branches, and ancestors at doubling distances. A peer that has never seen
// the tips still finds one near the fork, and sends little that is held.
func (s *Snapshot) Landmarks(origin peer.ID) []BlockID {
	l := s.log(origin)
	var ids []BlockID
	for b, br := range slices.Backward(l.branches) {
		ids = append(ids, br.Tip.ID)
		for back := uint64(1); back <= br.Tip.Height-br.First && len(ids) < MaxLandmarks/2; back *= 2 {
			ids = append(ids, s.info(l, position{Branch: b, Height: br.Tip.Height - back}).ID)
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
		var l *originLog
		var wanted, had reach
		err := j.Read(func(s *Snapshot) error {
			l = s.log(origin)
			wanted, had = s.reachOf(l, want), s.reachOf(l, have)
			return nil
		})
		if err != nil {
			yield(nil, err)
			return
		}
		// A branch's parents all lie in earlier branches.
		for b, br := range l.branches {
			for height := max(br.First, had[b]+1); height <= wanted[b]; height++ {
				if raw, err := j.block(l, position{Branch: b, Height: height}); !yield(raw, err) || err != nil {
					return
				}
			}
		}
	}
}

func (s *Snapshot) reachOf(l *originLog, ids []BlockID) reach {
	var held []position
	for _, id := range ids {
		if at, ok := s.locate(l, id); ok {
			held = append(held, at)
		}
	}
	return l.extend(l.upTo(0), held)
}

func (j *Journal) block(l *originLog, at position) (raw []byte, err error) {
	err = j.Read(func(s *Snapshot) error {
		raw = s.blockAt(l, at)
		return nil
	})
	return raw, err
}

func (s *Snapshot) blockAt(l *originLog, at position) []byte {
	value, _ := s.get(blockKey(s.info(l, at).Sequence))
	return s.read(Stored[storedBlock](s, value).At)
}
