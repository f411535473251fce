package lifecycle

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/idmesh/idmesh/identity/identitytest"
	"github.com/idmesh/idmesh/node/internal/registry"
)

// Roles, statuses and capabilities change at random, time passes with and without a
// sweep, and each search, in pages, must find what testing every agent finds.
func TestSearchFindsWhatTestingEveryAgentDoes(t *testing.T) {
	h, random := newHome(t), rand.New(rand.NewPCG(1, 2))
	roles := []string{"", "", "", "clerk", "clerk", "judge"}
	profiles := [][]string{{"a"}, {"a"}, {"a"}, {"b"}, {"b"}, {"a", "b"}, strings.Fields("a b c d e f g h")}
	statuses := [][]Status{{Active}, {Dead}, {Unhealthy, Draining}, {Active, Dead}, {Deregistered}}
	matches := map[Status]int{}
	for round := range 12 {
		for range 16 {
			id := identitytest.Agent(fmt.Sprint("a", random.IntN(40)))
			h.must(h.Register(id, Registration{Role: &roles[random.IntN(len(roles))], Capabilities: profiles[random.IntN(len(profiles))]}))
			if roll := random.IntN(8); roll < 4 {
				h.must(h.Beat(id, Heartbeat{Draining: roll == 0}))
			} else if roll == 4 {
				h.must(h.SetStatus(id, StatusChange{Status: Deregistered}))
			}
		}
		switch round % 4 {
		case 1:
			h.must(nil, h.sweep(t.Context()))
		case 3:
			h.crash()
		}
		all, err := h.Registry.Agents(t.Context(), "", 0, 100)
		h.must(nil, err)
		for range 40 {
			h.wait(random.IntN(8))
			q := Search{Role: roles[random.IntN(len(roles))], Statuses: statuses[random.IntN(len(statuses))]}
			q.Capabilities, q.Limit = []string{"a", "b"}[:random.IntN(3)], 1+random.IntN(4)
			var want, got []string
			for _, a := range all {
				s, err := h.State(a)
				lacks := func(c string) bool { return !slices.Contains(a.Profile.Capabilities, c) }
				if h.must(nil, err); q.admits(s) && !slices.ContainsFunc(q.Capabilities, lacks) {
					want = append(want, a.ID.String())
					matches[s.Status]++
				}
			}
			for page := []registry.Agent{{}}; len(page) > 0; {
				page, err = h.Search(t.Context(), q)
				h.must(nil, err)
				for _, a := range page {
					got, q.AfterHome, q.AfterAgent = append(got, a.ID.String()), a.Home.ID, a.ID.String()
				}
			}
			if !slices.Equal(got, want) {
				t.Fatalf("round %d: %+v finds %q, want %q", round, q, got, want)
			}
		}
	}
	if len(matches) != 5 {
		t.Errorf("the searches found only %v", matches)
	}
}

func TestASearchTestsFewAgentsThatDoNotMatch(t *testing.T) {
	h := newHome(t)
	for i := range 40 {
		h.must(h.Register(identitytest.Agent(fmt.Sprint("a", i)), Registration{Capabilities: []string{"common"}}))
	}
	h.must(h.Register(bot, Registration{Capabilities: []string{"common"}, Role: new("judge")}))
	tested := 0
	found, err := h.Registry.Search(t.Context(), registry.Search{
		Capabilities: []string{"common"}, Limit: 10, Among: []registry.AgentList{h.listOf([]label{{role: "judge"}}, nil)},
		Keep: func(a registry.Agent) bool { tested++; return a.ID == bot },
	})
	if err != nil || len(found) != 1 || tested > 10 {
		t.Errorf("it tested %d agents and found %d: %v", tested, len(found), err)
	}
}
