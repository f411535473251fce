package status_test

import (
	"fmt"
	"math/rand/v2"
	"reflect"
	"testing"
	"time"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/identitytest"
	"github.com/idmesh/idmesh/node/internal/status"
)

var (
	now         = time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)
	key, k2, k3 = pub("key"), pub("k2"), pub("k3")
)

func pub(name string) identity.PublicKey { return identitytest.Key(name).Public() }

func keys(list ...identity.PublicKey) []identity.PublicKey { return list }

func agents(list ...*status.Agent) []*status.Agent { return list }

// step n follows step after, or nothing if that is 0.
func step(n, after byte, action identity.Action, key identity.PublicKey, ends ...identity.PublicKey) identity.Step {
	s := identity.Step{ID: identity.StepID{n}, Action: action, Key: key, Ends: ends, Proven: action != identity.ForceRevoke}
	if after != 0 {
		s.After = []identity.StepID{{after}}
	}
	return s
}

func agent(steps ...identity.Step) *status.Agent { return &status.Agent{History: status.Replay(steps)} }

// Each of these agents has had key.
var (
	registration = step(1, 0, identity.Register, key)

	active   = agent(registration)
	forced   = agent(registration, step(2, 1, identity.ForceRevoke, identity.PublicKey{}, key))
	forked   = agent(registration, step(2, 0, identity.Register, k2))
	expired  = agent(identity.Step{ID: identity.StepID{1}, Action: identity.Register, Key: key, Proven: true, Expires: now})
	unproven = agent(step(1, 0, identity.Register, k2), identity.Step{ID: identity.StepID{2}, After: []identity.StepID{{1}}, Action: identity.Rotate, Key: key, Ends: keys(k2)})
	ended    = &status.Agent{History: active.History, Ended: true}
	orphaned = &status.Agent{History: active.History, HomeEjected: true}
)

// Each case has the facts of one row and of the rows below it.
func TestTheFirstRowThatAppliesGivesAKeysStatus(t *testing.T) {
	for name, c := range map[string]struct {
		facts status.Key
		want  identity.Status
		final bool
	}{
		"its own revocation":        {status.Key{SelfRevoked: true, Successors: keys(k2, k3), Proven: agents(active)}, identity.Revoked, true},
		"its operator's revocation": {status.Key{OperatorRevoked: true, Proven: agents(active)}, identity.Revoked, true},
		"a force-revocation":        {status.Key{Successors: keys(k2), Proven: agents(active, forced)}, identity.Revoked, true},
		"two successors":            {status.Key{Successors: keys(k2, k3), Proven: agents(ended, active)}, identity.Conflict, true},
		"one successor":             {status.Key{Successors: keys(k2), Proven: agents(ended, active)}, identity.Rotated, true},
		"an agent that has ended":   {status.Key{Proven: agents(active, ended)}, identity.Revoked, true},
		"one good claim":            {status.Key{Proven: agents(orphaned, expired, forked, active), Claimed: true}, identity.Active, false},
		"a forked history":          {status.Key{Proven: agents(orphaned, expired, forked)}, identity.Conflict, false},
		"an expiry":                 {status.Key{Proven: agents(orphaned, expired)}, identity.Expired, false},
		"an ejected home":           {status.Key{Proven: agents(orphaned), Claimed: true}, identity.Orphaned, false},
		"only a claim":              {status.Key{Claimed: true}, identity.Unproven, false},
		"nothing":                   {status.Key{}, identity.Unregistered, false},
	} {
		c.facts.Key = key
		if got := c.facts.Judge(now); got.Status != c.want || got.Final != c.final {
			t.Errorf("%s gives %+v", name, got)
		}
	}
}

func TestAnAgentTakesOnlyAFinalVerdictFromItsKey(t *testing.T) {
	good, rotated := status.Verdict{Status: identity.Active}, status.Verdict{Status: identity.Rotated, Final: true}
	for _, c := range []struct {
		agent               *status.Agent
		withGood, withFinal identity.Status
	}{
		{active, identity.Active, identity.Rotated},
		{ended, identity.Revoked, identity.Revoked},
		{forced, identity.Revoked, identity.Revoked},
		{forked, identity.Conflict, identity.Conflict},
		{orphaned, identity.Orphaned, identity.Rotated},
		{expired, identity.Expired, identity.Rotated},
		{unproven, identity.Unproven, identity.Rotated},
	} {
		for verdict, want := range map[status.Verdict]identity.Status{good: c.withGood, rotated: c.withFinal} {
			if got := c.agent.Status(func(identity.PublicKey) status.Verdict { return verdict }, now); got != want {
				t.Errorf("an agent that is %s by itself is %s with a key that is %s", c.withGood, got, verdict.Status)
			}
		}
	}
	if got := expired.ClaimStatus(key, now.Add(-time.Millisecond)); got != identity.Active {
		t.Errorf("just before its expiry the claim is %s", got)
	}
}

func TestARevokedWalletEndsItsAgent(t *testing.T) {
	a := &status.Agent{History: active.History, Wallets: []identity.Claim{{Key: k3, Proven: true}}}
	judge := func(k identity.PublicKey) status.Verdict { return status.Key{Key: k, SelfRevoked: k == k3}.Judge(now) }
	if got := a.Status(judge, now); got != identity.Revoked || !a.HasEnded(judge) {
		t.Errorf("the agent is %s", got)
	}
}

// The histories are mostly chains, with forks, repeats, returning keys and steps
// that arrive before those they follow.
func TestExtendingAgreesWithReplaying(t *testing.T) {
	var pool []identity.PublicKey
	for i := range 60 {
		pool = append(pool, pub(fmt.Sprint(i)))
	}
	outcomes := map[bool]int{}
	for seed := range uint64(1000) {
		random := rand.New(rand.NewPCG(seed, 1))
		steps := []identity.Step{registration}
		for n := byte(2); n < 14; n++ {
			last, next := steps[len(steps)-1], pool[random.IntN(len(pool))]
			if random.IntN(12) == 0 {
				last = steps[random.IntN(len(steps))]
			}
			s := step(n, last.ID[0], identity.Rotate, next, last.Key)
			switch roll := random.IntN(12); {
			case last.Key.IsZero():
				s = step(n, last.ID[0], identity.Register, next)
			case roll == 0:
				s = step(n, last.ID[0], identity.ForceRevoke, identity.PublicKey{}, last.Key)
			case roll == 1:
				s = step(n, last.ID[0], identity.Prove, last.Key)
			case roll == 2:
				s = last
			case roll < 7:
				s.Proven, s.Expires = false, now.Add(time.Duration(n))
			}
			steps = append(steps, s)
		}
		i := random.IntN(len(steps) - 1)
		steps[i], steps[i+1] = steps[i+1], steps[i]

		var h status.History
		for from := 0; from < len(steps); {
			to := min(from+random.IntN(4), len(steps))
			extended, ok := h.Extend(steps[from:to])
			if h = status.Replay(steps[:to]); ok {
				if !reflect.DeepEqual(extended.History, h.History) {
					t.Fatalf("seed %d: steps %d to %d give\n%+v\nwant\n%+v", seed, from, to, extended, h)
				}
				h = extended
			}
			if to > from {
				outcomes[ok]++
			}
			from = to
		}
	}
	if outcomes[true] < 1000 || outcomes[false] < 1000 {
		t.Errorf("too few extensions succeed or fail to test both: %v", outcomes)
	}
}
