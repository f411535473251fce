package status

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/identitytest"
)

// The owner's keys are "stolen", which commits to the recovery key r0, and after each
// recovery "first" and "second". The thief makes the keys t1, t2 and so on.

var theftKeys sync.Map

func theftKey(name string) identity.PublicKey {
	key, ok := theftKeys.Load(name)
	if !ok {
		key, _ = theftKeys.LoadOrStore(name, identitytest.Key(name).Public())
	}
	return key.(identity.PublicKey)
}

func hashOf(name string) [32]byte { return sha256.Sum256([]byte(name)) }

// theft is an agent's steps since its key was stolen.
type theft struct {
	steps  []identity.Step
	story  []string
	forced bool // an admin has force-revoked a key
}

func (h theft) with(story string, steps ...identity.Step) theft {
	h.story = append(slices.Clone(h.story), story)
	for _, s := range steps {
		if s.ID == (identity.StepID{}) {
			s.ID = hashOf(strings.Join(h.story, ";"))
		}
		h.steps, h.forced = append(slices.Clone(h.steps), s), h.forced || s.Action == identity.ForceRevoke
	}
	return h
}

// moves returns all that can happen next. Any step can be followed, as if the home's log
// had forked as often as suits the thief.
func (h theft) moves() (next []theft) {
	own := fmt.Sprint("t", len(h.steps))
	for i, s := range h.steps {
		after, ends := []identity.StepID{s.ID}, []identity.PublicKey{s.Key}
		if s.Key.IsZero() {
			continue
		}
		if !h.forced {
			forcing := identity.Step{ID: hashOf("forcing"), After: after, Action: identity.ForceRevoke, Ends: ends}
			registration := identity.Step{After: []identity.StepID{forcing.ID}, Action: identity.Register, Key: theftKey("admin's"), Proven: true}
			next = append(next, h.with(fmt.Sprint("force-revoke after ", i), forcing), h.with(fmt.Sprint("replace after ", i), forcing, registration))
		}
		if slices.Contains([]identity.PublicKey{theftKey("stranger's"), theftKey("first"), theftKey("admin's")}, s.Key) {
			continue // the thief cannot sign with it
		}
		rotation := identity.Step{After: after, Action: identity.Rotate, Ends: ends, Expires: time.UnixMilli(1), OverlapUntil: time.Unix(1<<40, 0)}
		for _, name := range []string{own, "stranger's", "first"} {
			rotation.Key = theftKey(name)
			next = append(next, h.with(fmt.Sprintf("claim %s after %d", name, i), rotation))
		}
		rotation.Key, rotation.Proven, rotation.Expires = theftKey(own), true, time.Time{}
		next = append(next, h.with(fmt.Sprintf("rotate to %s after %d", own, i), rotation))
		if !s.Proven {
			next = append(next, h.with(fmt.Sprint("prove after ", i), identity.Step{After: after, Action: identity.Prove, Key: s.Key, Proven: true}))
		}
	}
	return next
}

// response is what the owner does with the recovery keys.
type response struct {
	name  string
	steps []identity.Step
	uses  []Use
	key   string // the agent's afterwards, or "" if it must have none
}

func (r response) recovering(name, by string, epoch uint64, key, next string) response {
	step := identity.Step{ID: hashOf(key), Action: identity.Register, Key: theftKey(key), Proven: true}
	use := Use{hashOf(by), epoch, &Commitment{step.ID, step.Key, hashOf(next), epoch + 1}}
	return response{name, append(slices.Clone(r.steps), step), append(slices.Clone(r.uses), use), key}
}

func responses() []response {
	disowned := response{name: "disowns", uses: []Use{{Hash: hashOf("r0")}}}
	once := response{}.recovering("recovers", "r0", 0, "first", "r1")
	rivals := once.recovering("recovers twice in one epoch", "r0", 0, "rival", "r9")
	rivals.key = ""
	return []response{
		disowned, once, rivals,
		disowned.recovering("disowns and recovers", "r0", 0, "first", "r1"),
		rivals.recovering("recovers from that conflict", "r1", 1, "second", "r2"),
	}
}

// judgeBy judges keys by an agent's steps. The stranger's key is active at another home,
// and so is each of the thief's.
func judgeBy(a *Agent, steps []identity.Step) func(identity.PublicKey) Verdict {
	return func(key identity.PublicKey) Verdict {
		elsewhere := &Agent{History: Replay([]identity.Step{{Action: identity.Register, Key: key, Proven: true}})}
		k := Key{Key: key, Proven: []*Agent{elsewhere}}
		if claim, _ := a.Claim(key); claim.Proven {
			k.Proven = append(k.Proven, a)
		}
		for _, s := range steps {
			if s.Action == identity.Rotate && s.Ends[0] == key && !slices.Contains(k.Successors, s.Key) {
				k.Successors = append(k.Successors, s.Key)
			}
		}
		return k.Judge(time.Unix(1, 0))
	}
}

func (h theft) check(r response) error {
	now, steps := time.Unix(1, 0), slices.Concat(h.steps, r.steps)
	records := RecoveryRecords{
		Commitments: []Commitment{{Step: h.steps[0].ID, Key: h.steps[0].Key, Hash: hashOf("r0")}},
		// The thief signs with a recovery key of his own, to which nobody has committed.
		Uses: append([]Use{{hashOf("thief's"), 0, &Commitment{h.steps[0].ID, h.steps[0].Key, hashOf("thief's next"), 1}}}, r.uses...),
	}
	a := &Agent{History: ReplayWith(steps, records)}
	slices.Reverse(steps)
	slices.Reverse(records.Uses)
	if !reflect.DeepEqual(a.History, ReplayWith(steps, records)) {
		return errors.New("the order matters")
	}
	judge := judgeBy(a, steps)
	for _, s := range h.steps {
		if s.Proven && s.Key != theftKey("admin's") && judge(s.Key).Status != identity.Revoked {
			return fmt.Errorf("a key of the thief is %s", judge(s.Key).Status)
		}
		if claim, held := a.Claim(s.Key); held && a.Recovery.Repudiates(s.Key) == claim.Proven {
			return fmt.Errorf("the agent repudiates a proven key, or stands by one that the thief only claimed: %+v", claim)
		}
	}
	for _, name := range []string{"stranger's", "admin's"} {
		if status := judge(theftKey(name)).Status; status != identity.Active {
			return fmt.Errorf("the %s key is %s", name, status)
		}
	}
	status, present := a.Status(judge, now), a.Current().Key
	switch {
	case !a.Overlap(judge, now).Until.IsZero():
		return errors.New("a key overlaps")
	case h.forced && len(a.Recovery.Open) > 0:
		return errors.New("a commitment has outlived a force-revocation")
	case h.forced && present == theftKey("admin's"):
	case h.forced || r.key == "":
		if status != identity.Revoked && status != identity.Conflict {
			return fmt.Errorf("the agent is %s", status)
		}
	case status != identity.Active || present != theftKey(r.key) || len(a.Recovery.Open) != 1:
		return fmt.Errorf("the agent is %s with %s and %d open commitments", status, present, len(a.Recovery.Open))
	default:
		if heir, _ := a.Heir(theftKey("stolen"), judge, now); heir != present {
			return fmt.Errorf("the stolen key's heir is %s", heir)
		}
		if heir, ok := a.Heir(theftKey("stranger's"), judge, now); ok {
			return fmt.Errorf("the stranger's key has the heir %s", heir)
		}
	}
	return nil
}

// checkExtension compares a replay with the extension of the one before by a move.
func (h theft) checkExtension(before theft, r response) error {
	records := RecoveryRecords{[]Commitment{{Step: h.steps[0].ID, Key: h.steps[0].Key, Hash: hashOf("r0")}}, r.uses}
	extended, ok := ReplayWith(slices.Concat(before.steps, r.steps), records).Extend(h.steps[len(before.steps):])
	if whole := ReplayWith(slices.Concat(h.steps, r.steps), records); ok && !reflect.DeepEqual(extended, whole) {
		return fmt.Errorf("extended to %+v, but replayed as %+v", extended, whole)
	}
	return nil
}

// exploreThefts checks every sequence of up to depth moves, against every response.
func exploreThefts(t *testing.T, depth int) {
	all, count := responses(), 0
	var explore func(before, h theft)
	explore = func(before, h theft) {
		for _, r := range all {
			count++
			if err := h.check(r); err != nil {
				t.Fatalf("after %q, the owner %s: %v", h.story, r.name, err)
			}
		}
		for _, r := range []response{{name: "waits"}, all[0], all[1]} {
			if err := h.checkExtension(before, r); err != nil {
				t.Fatalf("after %q, the owner %s: %v", h.story, r.name, err)
			}
		}
		if len(h.story) <= depth {
			for _, next := range h.moves() {
				explore(h, next)
			}
		}
	}
	start := theft{}.with("register", identity.Step{Action: identity.Register, Key: theftKey("stolen"), Proven: true})
	explore(start, start)
	t.Logf("checked %d histories", count)
}

func TestRecoveryBeatsEveryShortTheft(t *testing.T) { exploreThefts(t, 3) }
