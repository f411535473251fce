package status

import (
	"slices"

	"github.com/idmesh/idmesh/identity"
)

type stepSet map[identity.StepID]bool

// stepGraph is the kept steps of a history, and how they follow each other.
type stepGraph struct {
	steps            map[identity.StepID]*identity.Step
	followers        map[identity.StepID][]identity.StepID
	forceRevocations []identity.StepID
	// recoversFrom leads from a recovery's step to those of the commitments it uses.
	recoversFrom map[identity.StepID][]identity.StepID
}

// newStepGraph takes the tips that [identity.Replay] found. The steps that it kept are
// exactly those that lead to them.
func newStepGraph(tips []identity.Tip, steps []identity.Step) *stepGraph {
	g := &stepGraph{steps: stepsByID(steps), followers: map[identity.StepID][]identity.StepID{}, recoversFrom: map[identity.StepID][]identity.StepID{}}
	kept := stepSet{}
	for _, tip := range tips {
		g.walk(kept, g.before, tip.ID)
	}
	for id, s := range g.steps {
		if !kept[id] {
			delete(g.steps, id)
			continue
		}
		for _, earlier := range s.After {
			g.followers[earlier] = append(g.followers[earlier], id)
		}
		if s.Action == identity.ForceRevoke {
			g.forceRevocations = append(g.forceRevocations, id)
		}
	}
	return g
}

// walk adds to seen the given steps and all that next leads to, and returns those that
// it added. It uses no recursion, since another home decides how deep a history goes.
func (*stepGraph) walk(seen stepSet, next func(identity.StepID) []identity.StepID, from ...identity.StepID) (added []identity.StepID) {
	for queue := slices.Clone(from); len(queue) > 0; queue = queue[1:] {
		if id := queue[0]; !seen[id] {
			seen[id], added, queue = true, append(added, id), append(queue, next(id)...)
		}
	}
	return added
}

func (g *stepGraph) before(id identity.StepID) []identity.StepID { return g.steps[id].After }
func (g *stepGraph) after(id identity.StepID) []identity.StepID  { return g.followers[id] }

// coveredAfter returns the followers of a step to which its commitment extends.
func (g *stepGraph) coveredAfter(id identity.StepID) []identity.StepID {
	return slices.DeleteFunc(slices.Clone(g.followers[id]), func(next identity.StepID) bool { return g.steps[next].Action == identity.ForceRevoke })
}

// past returns some steps and all that come before them, through recoveries too.
func (g *stepGraph) past(of ...identity.StepID) stepSet {
	past := stepSet{}
	g.walk(past, func(id identity.StepID) []identity.StepID { return slices.Concat(g.before(id), g.recoversFrom[id]) }, of...)
	return past
}

func (g *stepGraph) forceRevocationsOutside(set stepSet) []identity.StepID {
	return slices.DeleteFunc(slices.Clone(g.forceRevocations), func(id identity.StepID) bool { return set[id] })
}

// proves reports whether a step is kept, and carries the proof of a key.
func (g *stepGraph) proves(id identity.StepID, key identity.PublicKey) bool {
	s := g.steps[id]
	return s != nil && s.Proven && s.Key == key
}
