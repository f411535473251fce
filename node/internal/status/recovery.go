package status

import (
	"bytes"
	"cmp"
	"maps"
	"slices"

	"github.com/idmesh/idmesh/identity"
)

// Commitment says which recovery key protects a step and those that follow it.
type Commitment struct {
	Step  identity.StepID    // the first step that it covers
	Key   identity.PublicKey // the signing key that this step must prove
	Hash  identity.Commitment
	Epoch uint64
}

// Use is a recovery key's signature. It uses the commitments of Epoch to Hash.
type Use struct {
	Hash  identity.Commitment
	Epoch uint64
	// Next is the commitment that a recovery makes, on the registration of its new
	// key and at the next epoch. It is nil for the revoking half alone.
	Next *Commitment
}

// RecoveryRecords is all that is held about an agent's recovery keys, in any order.
// The signatures have been checked.
type RecoveryRecords struct {
	Commitments []Commitment // those that a signing key made
	Uses        []Use
}

// Empty reports whether the agent has never had anything to do with a recovery key.
func (r RecoveryRecords) Empty() bool { return len(r.Commitments)+len(r.Uses) == 0 }

// Recovery is what recovery keys have made of a history. It never changes.
type Recovery struct {
	// Epoch is that of the highest recovery, or 0.
	Epoch uint64
	// Standing holds each commitment whose step is kept, the lowest epoch first, and
	// Open those of them that can still recover the agent.
	Standing, Open []Commitment
	// Disowned has each key that a recovery key has revoked, with the epoch of the
	// commitment whose use did that.
	Disowned map[identity.PublicKey]uint64
	// Epochs has the epoch of each step that starts one.
	Epochs map[identity.StepID]uint64
	// Beaten holds the steps that would be tips but for a recovery, the lowest epoch first.
	Beaten []identity.Tip

	merelyClaimed map[identity.PublicKey]bool // the keys that would be disowned, had they been proven
	tipDisowned   bool                        // the only tip is covered by a used commitment
	earlierKeys   int                         // how many claims, at the end of the list, are from before the recovery
}

// Entries returns the length of all its lists together, for an estimate of its size.
// It takes nil too.
func (r *Recovery) Entries() int {
	if r == nil {
		return 0
	}
	return len(r.Standing) + len(r.Open) + len(r.Disowned) + len(r.Epochs) + len(r.Beaten) + len(r.merelyClaimed)
}

// Repudiates reports whether a key came to the agent without proof, by a step that its
// recovery key has since undone. The key keeps its status, but what it signed is not the
// agent's word. It takes nil too.
func (r *Recovery) Repudiates(key identity.PublicKey) bool { return r != nil && r.merelyClaimed[key] }

// Disowned reports whether a recovery key has revoked one of the agent's keys.
func (h History) Disowned(key identity.PublicKey) bool {
	if h.Recovery == nil {
		return false
	}
	_, disowned := h.Recovery.Disowned[key]
	return disowned
}

// AwaitsRecovery reports whether a recovery key has revoked the agent's latest key,
// and no other has come since.
func (h History) AwaitsRecovery() bool { return h.Recovery != nil && h.Recovery.tipDisowned }

// AllTips returns the tips that a recovery has beaten, and then the others.
func (h History) AllTips() []identity.Tip {
	if h.Recovery == nil {
		return h.Tips
	}
	return slices.Concat(h.Recovery.Beaten, h.Tips)
}

// KeysSinceRecovery returns how many of the claims were made by the last recovery or
// after it. Without a recovery that is all of them.
func (h History) KeysSinceRecovery() int {
	if h.Recovery == nil {
		return len(h.Claims)
	}
	return len(h.Claims) - h.Recovery.earlierKeys
}

// recovered applies the rules under "Recovery" in docs/protocol.md to the history of
// some steps:
//
//  1. A commitment stands if its step is kept and proves its key. A recovery's also
//     needs a standing commitment of the epoch before, which that recovery uses.
//  2. The highest recovery beats the steps of lower epochs, except a force-revocation
//     that does not come before it, and whatever follows that.
//  3. A used commitment disowns the keys that are proven in the steps it covers. So
//     does a recovery, for beaten steps that do not come before it.
func recovered(h identity.History, steps []identity.Step, records RecoveryRecords) (identity.History, *Recovery) {
	g := newStepGraph(h.Tips, steps)
	r := &Recovery{Disowned: map[identity.PublicKey]uint64{}, Epochs: map[identity.StepID]uint64{}, merelyClaimed: map[identity.PublicKey]bool{}}
	used := r.findStanding(g, records)

	covered := stepSet{}
	for _, c := range used {
		for _, id := range g.walk(covered, g.coveredAfter, c.Step) {
			r.disown(g.steps[id], c.Epoch)
		}
	}
	epochs := r.epochOfEachStep(g)
	if r.Epoch > 0 {
		h = r.beat(h, g, epochs)
	}
	for _, claim := range h.Claims {
		if claim.Proven {
			delete(r.merelyClaimed, claim.Key)
		}
	}
	r.tipDisowned = len(h.Tips) == 1 && covered[h.Tips[0].ID]
	for _, c := range r.Standing {
		if c.Epoch >= r.Epoch && (len(g.forceRevocations) == 0 || len(g.forceRevocationsOutside(g.past(c.Step))) == 0) {
			r.Open = append(r.Open, c)
		}
	}
	return h, r
}

// findStanding applies rule 1, and links each recovery's step to the commitments that it
// uses. It returns the used commitments, the lowest epoch first.
func (r *Recovery) findStanding(g *stepGraph, records RecoveryRecords) (used []Commitment) {
	type name struct {
		hash  identity.Commitment
		epoch uint64
	}
	standing, isUsed := map[name][]Commitment{}, map[name]bool{}
	stand := func(c Commitment) {
		if n := (name{c.Hash, c.Epoch}); !slices.Contains(standing[n], c) {
			standing[n], r.Standing = append(standing[n], c), append(r.Standing, c)
		}
	}
	for _, c := range records.Commitments {
		if g.proves(c.Step, c.Key) {
			stand(c)
		}
	}
	for _, use := range slices.SortedFunc(slices.Values(records.Uses), func(a, b Use) int { return cmp.Compare(a.Epoch, b.Epoch) }) {
		n, next := name{use.Hash, use.Epoch}, use.Next
		if len(standing[n]) == 0 {
			continue
		}
		if !isUsed[n] {
			isUsed[n], used = true, append(used, standing[n]...)
		}
		if next != nil && g.proves(next.Step, next.Key) && len(g.steps[next.Step].After) == 0 {
			stand(*next)
			r.Epoch, r.Epochs[next.Step] = next.Epoch, next.Epoch
			for _, c := range standing[n] {
				g.recoversFrom[next.Step] = append(g.recoversFrom[next.Step], c.Step)
			}
		}
	}
	slices.SortFunc(r.Standing, func(a, b Commitment) int {
		return cmp.Or(cmp.Compare(a.Epoch, b.Epoch), bytes.Compare(a.Hash[:], b.Hash[:]), bytes.Compare(a.Step[:], b.Step[:]))
	})
	return used
}

// disown revokes the key of a step, unless the step only claims it: that key may be a
// stranger's.
func (r *Recovery) disown(s *identity.Step, epoch uint64) {
	if _, already := r.Disowned[s.Key]; !s.Proven && !s.Key.IsZero() {
		r.merelyClaimed[s.Key] = true
	} else if s.Proven && !already {
		r.Disowned[s.Key] = epoch
	}
}

// epochOfEachStep gives a step the highest epoch that starts at it or at one that it
// follows. Steps of epoch 0 are left out.
func (r *Recovery) epochOfEachStep(g *stepGraph) map[identity.StepID]uint64 {
	epochs, seen := map[identity.StepID]uint64{}, stepSet{}
	for _, start := range slices.SortedFunc(maps.Keys(r.Epochs), func(a, b identity.StepID) int { return cmp.Compare(r.Epochs[b], r.Epochs[a]) }) {
		for _, id := range g.walk(seen, g.after, start) {
			epochs[id] = r.Epochs[start]
		}
	}
	return epochs
}

// beat applies rule 2, and returns the history that is left.
func (r *Recovery) beat(h identity.History, g *stepGraph, epochs map[identity.StepID]uint64) identity.History {
	var highest []identity.StepID
	for id, epoch := range epochs {
		if epoch == r.Epoch {
			highest = append(highest, id)
		}
	}
	past, unbeaten := g.past(highest...), stepSet{}
	g.walk(unbeaten, g.after, append(highest, g.forceRevocationsOutside(past)...)...)

	var lastSteps []identity.StepID
	for _, tip := range h.Tips {
		if unbeaten[tip.ID] {
			lastSteps = append(lastSteps, tip.ID)
		} else {
			r.Beaten = append(r.Beaten, tip)
		}
	}
	slices.SortStableFunc(r.Beaten, func(a, b identity.Tip) int { return cmp.Compare(epochs[a.ID], epochs[b.ID]) })
	epochOfKey := map[identity.PublicKey]uint64{}
	for id, s := range g.steps {
		if epochOfKey[s.Key] = max(epochOfKey[s.Key], epochs[id]); !unbeaten[id] && !past[id] {
			r.disown(s, r.Epoch-1)
		}
	}

	// The steps that lead to the last ones are replayed alone, so that a beaten step
	// which claims the same key cannot change its place or its expiry.
	var leading []identity.Step
	for _, id := range g.walk(stepSet{}, g.before, lastSteps...) {
		leading = append(leading, *g.steps[id])
	}
	left := identity.Replay(leading)
	place := map[identity.PublicKey]int{}
	for i, claim := range left.Claims {
		place[claim.Key] = i
	}
	var earlier []identity.Claim
	for _, claim := range h.Claims {
		if i, ok := place[claim.Key]; ok {
			left.Claims[i].Proven, left.Claims[i].Revoked = claim.Proven, claim.Revoked
		} else {
			earlier = append(earlier, claim)
		}
	}
	slices.SortStableFunc(earlier, func(a, b identity.Claim) int { return cmp.Compare(epochOfKey[b.Key], epochOfKey[a.Key]) })
	left.Claims, r.earlierKeys = append(left.Claims, earlier...), len(earlier)
	return left
}
