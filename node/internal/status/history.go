package status

import (
	"slices"

	"github.com/idmesh/idmesh/identity"
)

// History is an [identity.History] that can be extended without its earlier steps.
// It never changes, so it can be shared.
type History struct {
	identity.History
	missing map[identity.StepID]bool // steps that are followed but not held
}

// Replay builds a history from all of an agent's steps, in any order.
func Replay(steps []identity.Step) History {
	return History{identity.Replay(steps), missingFrom(steps)}
}

func missingFrom(steps []identity.Step) (missing map[identity.StepID]bool) {
	for _, s := range steps {
		for _, id := range s.After {
			if missing == nil {
				missing = map[identity.StepID]bool{}
			}
			missing[id] = true
		}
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
	if len(h.Tips) != 1 || h.AwaitsKey() {
		return History{}, false
	}
	needsEarlier := func(s identity.Step) bool {
		_, returns := identity.History{Claims: h.Claims[1:]}.Claim(s.Key)
		return returns || len(s.After) == 0 || h.missing[s.ID]
	}
	// One registration of the present key stands in for all the earlier steps.
	now := h.Claims[0]
	start := identity.Step{ID: h.Tips[0].ID, Action: identity.Register, Key: now.Key, Proven: now.Proven, Time: now.Since, Expires: now.Expires}
	if len(steps) > maxExtension || slices.ContainsFunc(steps, needsEarlier) {
		return History{}, false
	}
	tail := Replay(append([]identity.Step{start}, steps...))
	if tail.missing != nil {
		return History{}, false
	}
	return History{identity.History{Claims: slices.Concat(tail.Claims, h.Claims[1:]), Tips: tail.Tips}, h.missing}, true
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
