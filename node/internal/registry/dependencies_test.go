package registry

import (
	"errors"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/idmesh/idmesh/anchors"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/p2p/journal"
)

// spelled returns an answer without its AsOf times, and those.
func spelled(r Resolution, err error) (text string, asOf []time.Time) {
	text = fmt.Sprintln(err, r.Status, r.Key, r.Successor)
	for _, a := range r.Agents {
		asOf, a.AsOf = append(asOf, a.AsOf), time.Time{}
		text += fmt.Sprintln(a)
	}
	for _, a := range r.Anchors {
		asOf = append(asOf, a.AsOf)
		text += fmt.Sprintln(string(a.JSON), a.Revocation, a.Expired, a.Trusted)
	}
	return text, append(asOf, r.MembershipAsOf)
}

// The blocks of a random world arrive one by one, and after each every list of dependencies that
// holds is compared with a new answer.
func TestBasisHoldsOnlyWhileItsAnswerDoes(t *testing.T) {
	var held, lapsed int
	for seed := range uint64(6) {
		w, n := newWorld(t, seed), newNode(t, "observer")
		words := slices.Clone(w.keys)
		var blocks []forged
		for _, home := range worldHomes {
			blocks = append(blocks, w.logs[home]...)
			for _, agent := range worldAgents {
				words = append(words, agent+"@"+home)
			}
		}
		kept := map[string]Resolution{}
		for len(blocks) > 0 {
			i := w.IntN(len(blocks))
			err := n.add(blocks[i].raw)
			if errors.Is(err, journal.ErrGap) {
				continue
			}
			must(t, err)
			blocks = slices.Delete(blocks, i, i+1)
			n.heard[idOf(pick(w, worldHomes))] = epoch.Add(-time.Duration(w.IntN(100)) * time.Second)
			for _, word := range words {
				maxAge := pick(w, []time.Duration{NoLimit, time.Minute})
				answer, err := n.ask(word, maxAge)
				if asOf, holds := n.Recheck(kept[word].Dependencies, MaxAge{maxAge, NoLimit}); holds {
					held++
					before, _ := spelled(kept[word], nil)
					if now, times := spelled(answer, err); now != before || !slices.Equal(asOf, times) {
						t.Fatalf("seed %d: the dependencies of %s hold as of %v for\n%s\nbut as of %v it is\n%s", seed, word, asOf, before, times, now)
					}
				} else if err == nil {
					lapsed++
					kept[word] = answer
				}
			}
		}
	}
	if lapsed < 100 || held < 2*lapsed {
		t.Errorf("%d kept held and %d did not", held, lapsed)
	}
}

func TestDependenciesLapseWithWhatNoTopicOfItsOwnShows(t *testing.T) {
	wait := func(d time.Duration) func(_, n2 *testNode) {
		return func(_, n2 *testNode) { n2.elapsed.Add(int64(d)) }
	}
	for name, c := range map[string]struct {
		keyLife, anchorLife time.Duration
		happen              func(n1, n2 *testNode)
		holds               bool
	}{
		"time passes":         {time.Hour, time.Hour, wait(time.Hour - time.Millisecond), true},
		"the key expires":     {time.Minute, time.Hour, wait(time.Minute), false},
		"the anchor expires":  {time.Hour, time.Minute, wait(time.Minute), false},
		"the clock goes back": {time.Hour, time.Hour, wait(-time.Second), false},
		"another agent comes": {time.Hour, time.Hour, func(n1, _ *testNode) { n1.register("other", "k2") }, true},
		"the issuer is trusted": {time.Hour, time.Hour, func(_, n2 *testNode) {
			_, err := n2.AddTrust(t.Context(), "n1", "", nil)
			must(t, err)
		}, false},
		"the issuer revokes itself": {time.Hour, time.Hour, func(n1, _ *testNode) { must(t, n1.revoke("issuer of n1")) }, false},
		"the first unpublished anchor": {time.Hour, time.Hour, func(_, n2 *testNode) {
			_, err := n2.Issue(anchors.Request{Subject: pub("k"), Type: anchors.KYBVerified, Payload: []byte("{}")}, false)
			must(t, err)
		}, false},
	} {
		t.Run(name, func(t *testing.T) {
			n1, n2, _ := newMesh(t)
			must(t, n1.tryRegister("bot", "k", epoch.Add(c.keyLife), true))
			_, err := n1.Issue(anchors.Request{Subject: pub("k"), Type: anchors.KYBVerified, Payload: []byte("{}"), ExpiresAt: epoch.Add(c.anchorLife)}, true)
			must(t, err)
			n2.pull(n1)
			// The second has the issuer's facts from the first, and not from the journal.
			kept := []Dependencies{n2.want("k", identity.Active).Dependencies, n2.want("bot@n1", identity.Active).Dependencies}
			c.happen(n1, n2)
			n2.pull(n1)
			for i, deps := range kept {
				if _, holds := n2.Recheck(deps, AnyAge); holds != c.holds {
					t.Errorf("answer %d holds: %t", i, holds)
				}
			}
		})
	}
}
