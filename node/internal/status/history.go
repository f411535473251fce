package status

import (
	"slices"
	"time"

	"github.com/idmesh/idmesh/identity"
)

// History is an [identity.History] that can be extended without its earlier steps.
// It never changes, so it can be shared.
type History struct {
	identity.History
	Recovery *Recovery // nil if the agent has had no recovery key

	overlapUntil time.Time                // as signed in the rotation to the present key
	missing      map[identity.StepID]bool // steps that are followed or committed on, but not held
}

// Replay builds a history from all of an agent's steps, in any order.
func Replay(steps []identity.Step) History { return ReplayWith(steps, RecoveryRecords{}) }

// ReplayWith is [Replay] for an agent that may have recovery keys.
func ReplayWith(steps []identity.Step, records RecoveryRecords) History {
	h := History{History: identity.Replay(steps), missing: missingFrom(steps, records.Commitments)}
	if len(records.Commitments) > 0 {
		h.History, h.Recovery = recovered(h.History, steps, records)
	}
	h.overlapUntil = signedOverlap(h.Tips, steps)
	return h
}

func missingFrom(steps []identity.Step, commitments []Commitment) (missing map[identity.StepID]bool) {
	need := func(id identity.StepID) {
		if missing == nil {
			missing = map[identity.StepID]bool{}
		}
		missing[id] = true
	}
	for _, s := range steps {
		for _, id := range s.After {
			need(id)
		}
	}
	for _, c := range commitments {
		need(c.Step)
	}
	for _, s := range steps {
		delete(missing, s.ID)
	}
	if len(missing) == 0 {
		return nil // an emptied map keeps its memory
	}
	return missing
}

// Extend returns what [Replay] would for the history's steps and the new ones. It
// fails if that needs the earlier steps. It succeeds in the usual case, where the new
// steps go on from the agent's one present key and bring in no earlier key.
func (h History) Extend(steps []identity.Step) (History, bool) {
	if len(steps) == 0 {
		return h, true
	}
	if len(h.Tips) != 1 || h.AwaitsKey() || h.AwaitsRecovery() {
		return History{}, false
	}
	needsEarlier := func(s identity.Step) bool {
		_, returns := identity.History{Claims: h.Claims[1:]}.Claim(s.Key)
		return returns || len(s.After) == 0 || h.missing[s.ID] || h.Recovery != nil && s.Action == identity.ForceRevoke
	}
	// One registration of the present key stands in for all the earlier steps.
	now := h.Claims[0]
	start := identity.Step{
		ID: h.Tips[0].ID, Action: identity.Register, Key: now.Key, Proven: now.Proven, Time: now.Since, Expires: now.Expires, OverlapUntil: h.overlapUntil,
	}
	if len(steps) > maxExtension || slices.ContainsFunc(steps, needsEarlier) {
		return History{}, false
	}
	tail := Replay(append([]identity.Step{start}, steps...))
	if tail.missing != nil {
		return History{}, false
	}
	h.Claims, h.Tips, h.overlapUntil = slices.Concat(tail.Claims, h.Claims[1:]), tail.Tips, tail.overlapUntil
	return h, true
}

// maxExtension is where a replay becomes cheaper than searching the earlier claims
// for the key of each new step.
const maxExtension = 1000

// AwaitsKey reports whether the home has revoked the agent's signing key and no
// other has been registered since.
func (h History) AwaitsKey() bool { return len(h.Tips) == 1 && h.Tips[0].Key.IsZero() }

// LiveKeys returns the signing keys that the history has not ended. There is more
// than one only in a conflict.
func (h History) LiveKeys() []identity.PublicKey {
	var keys []identity.PublicKey
	for _, tip := range h.Tips {
		if !tip.Key.IsZero() {
			keys = append(keys, tip.Key)
		}
	}
	return keys
}
