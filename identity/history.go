package identity

import (
	"bytes"
	"slices"
	"time"
)

// StepID names a [Step]: the hash of the record that holds it.
type StepID [32]byte

// Action is what a [Step] does.
type Action uint8

// The actions.
const (
	Register    Action = iota + 1 // Key becomes the agent's key, with no predecessor
	Rotate                        // Key succeeds Ends[0]
	Prove                         // Key, already the agent's, accepts the binding
	ForceRevoke                   // the home ends every key in Ends
)

// Step is one change to an agent's key. Its signatures have been checked;
// whether it fits the history is for [Replay] to say.
type Step struct {
	ID      StepID
	After   []StepID
	Action  Action
	Key     PublicKey
	Ends    []PublicKey // sorted
	Proven  bool
	Time    time.Time
	Expires time.Time // zero for never
	// OverlapUntil is when the key that a rotation ends stops being good. It is zero
	// if that is at once.
	OverlapUntil time.Time
}

// Claim is an agent's hold on one key.
type Claim struct {
	Key     PublicKey
	Proven  bool
	Revoked bool // by the home
	Since   time.Time
	Expires time.Time // zero for never
}

// History is what an agent's steps amount to.
type History struct {
	// Claims holds each key that the agent has had, the latest first.
	Claims []Claim
	// Tips holds the steps that no other follows. More than one is a conflict.
	Tips []Tip
}

// Tip is a last step of a [History].
type Tip struct {
	ID StepID
	// Key is the agent's key after the step, or zero after a force-revocation.
	Key PublicKey
}

// InConflict reports whether two steps follow the same one and no
// force-revocation has joined them since.
func (h History) InConflict() bool { return len(h.Tips) > 1 }

// Claim returns the agent's claim on key.
func (h History) Claim(key PublicKey) (Claim, bool) {
	i := slices.IndexFunc(h.Claims, func(c Claim) bool { return c.Key == key })
	if i < 0 {
		return Claim{}, false
	}
	return h.Claims[i], true
}

// Replay builds a history from steps in any order, with repeats. It keeps a
// step when it keeps all that the step follows, and:
//
//  1. a registration follows nothing, or one force-revocation;
//  2. a rotation follows one step, after which the key was the one it ends;
//  3. a proof follows one step, after which the key was the one it proves;
//  4. a force-revocation follows any steps, and ends exactly their keys;
//  5. no step before a registration or rotation brought in the same key.
//
// Each rule looks only backwards, so more steps never undo a revocation.
func Replay(steps []Step) History {
	r := replay{kept: map[StepID]Step{}, followed: map[StepID]bool{}, seen: map[PublicKey]bool{}}
	var order []Step
	for _, s := range inOrder(steps) {
		if r.fits(s) {
			r.keep(s)
			order = append(order, s)
		}
	}
	h := History{Claims: claims(order)}
	for _, s := range order {
		if !r.followed[s.ID] {
			h.Tips = append(h.Tips, Tip{s.ID, s.Key})
		}
	}
	return h
}

type replay struct {
	kept     map[StepID]Step
	followed map[StepID]bool
	seen     map[PublicKey]bool
}

func (r replay) keep(s Step) {
	r.kept[s.ID] = s
	r.seen[s.Key] = true
	for _, id := range s.After {
		r.followed[id] = true
	}
}

func (r replay) fits(s Step) bool {
	var live []PublicKey
	for _, id := range s.After {
		before, ok := r.kept[id]
		if !ok {
			return false
		}
		if !before.Key.IsZero() {
			live = append(live, before.Key)
		}
	}
	slices.SortFunc(live, PublicKey.Compare)
	live = slices.Compact(live)

	switch s.Action {
	case Register:
		return len(s.After) <= 1 && len(live) == 0 && r.bringsNewKey(s)
	case Rotate:
		return len(s.After) == 1 && len(live) == 1 && slices.Equal(live, s.Ends) && r.bringsNewKey(s)
	case Prove:
		return len(s.After) == 1 && slices.Equal(live, []PublicKey{s.Key})
	case ForceRevoke:
		return len(s.After) > 0 && s.Key.IsZero() && slices.Equal(live, s.Ends)
	}
	return false
}

// bringsNewKey reports whether s has a key that no step before it had.
func (r replay) bringsNewKey(s Step) bool {
	if s.Key.IsZero() {
		return false
	}
	if !r.seen[s.Key] {
		return true
	}
	visited := map[StepID]bool{}
	for queue := slices.Clone(s.After); len(queue) > 0; queue = queue[1:] {
		if id := queue[0]; !visited[id] {
			visited[id] = true
			if r.kept[id].Key == s.Key {
				return false
			}
			queue = append(queue, r.kept[id].After...)
		}
	}
	return true
}

// inOrder returns each step once, after those it follows, in an order that
// does not depend on the order given. Steps that follow a missing one drop out.
func inOrder(steps []Step) []Step {
	steps = slices.Clone(steps)
	slices.SortFunc(steps, func(a, b Step) int { return bytes.Compare(a.ID[:], b.ID[:]) })
	steps = slices.CompactFunc(steps, func(a, b Step) bool { return a.ID == b.ID })

	var ready []Step
	waitsFor := map[StepID]int{}
	next := map[StepID][]Step{}
	for _, s := range steps {
		waitsFor[s.ID] = len(s.After)
		for _, id := range s.After {
			next[id] = append(next[id], s)
		}
		if len(s.After) == 0 {
			ready = append(ready, s)
		}
	}
	for i := 0; i < len(ready); i++ {
		for _, s := range next[ready[i].ID] {
			if waitsFor[s.ID]--; waitsFor[s.ID] == 0 {
				ready = append(ready, s)
			}
		}
	}
	return ready
}

func claims(order []Step) []Claim {
	var all []Claim
	at := map[PublicKey]int{}
	for _, s := range order {
		if s.Action == ForceRevoke {
			for _, key := range s.Ends {
				all[at[key]].Revoked = true
			}
			continue
		}
		if _, ok := at[s.Key]; !ok {
			at[s.Key] = len(all)
			all = append(all, Claim{Key: s.Key, Since: s.Time, Expires: s.Expires})
		}
		if s.Proven {
			all[at[s.Key]].Proven = true
		}
	}
	slices.Reverse(all)
	return all
}
