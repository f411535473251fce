package status

import (
	"slices"
	"time"

	"github.com/idmesh/idmesh/identity"
)

// Overlap is the time after a rotation in which the old key still speaks for the agent.
// The zero value is none.
type Overlap struct {
	Key   identity.PublicKey // the old key
	Until time.Time
}

// Overlap returns the overlap that runs now. Only the key just before the present one
// can have it, so an agent never has more than two good signing keys.
func (a *Agent) Overlap(judge func(identity.PublicKey) Verdict, now time.Time) Overlap {
	if _, ok := a.OverlappingKey(now); !ok {
		return Overlap{}
	}
	present, old := a.Claims[0], a.Claims[1]
	until := a.overlapUntil
	for _, expires := range []time.Time{present.Expires, old.Expires} {
		if !expires.IsZero() && expires.Before(until) {
			until = expires
		}
	}
	if !now.Before(until) || !old.Proven || judge(old.Key).Status != identity.Rotated || a.Status(judge, now) != identity.Active {
		return Overlap{}
	}
	return Overlap{old.Key, until}
}

// OverlappingKey returns the key before the present one, if the time that it signed for
// has not run out. It takes [Agent.Overlap] to tell whether that key is good.
func (h History) OverlappingKey(now time.Time) (identity.PublicKey, bool) {
	if len(h.Claims) < 2 || !now.Before(h.overlapUntil) {
		return identity.PublicKey{}, false
	}
	return h.Claims[1].Key, true
}

// signedOverlap returns the OverlapUntil of the step that brought in the key of a
// history's only tip.
func signedOverlap(tips []identity.Tip, steps []identity.Step) time.Time {
	if len(tips) != 1 || !slices.ContainsFunc(steps, func(s identity.Step) bool { return !s.OverlapUntil.IsZero() }) {
		return time.Time{}
	}
	byID := stepsByID(steps)
	step := byID[tips[0].ID]
	for step.Action == identity.Prove {
		step = byID[step.After[0]]
	}
	return step.OverlapUntil
}

func stepsByID(steps []identity.Step) map[identity.StepID]*identity.Step {
	byID := make(map[identity.StepID]*identity.Step, len(steps))
	for i := range steps {
		byID[steps[i].ID] = &steps[i]
	}
	return byID
}
