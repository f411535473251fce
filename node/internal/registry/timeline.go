package registry

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node/internal/budget"
	"github.com/idmesh/idmesh/node/internal/status"
	"github.com/idmesh/idmesh/p2p/journal"
)

// Timeline is an agent with the steps that brought it there.
type Timeline struct {
	Agent Agent
	Steps []TimelineStep // the latest first
	Total int

	MembershipAsOf time.Time
}

// TimelineStep is one of the records that gave an agent a key or took one away.
type TimelineStep struct {
	Kind    string
	Time    time.Time
	Key     identity.PublicKey // zero if the step only ends something
	Status  identity.Status    // of the agent's hold on Key, now
	Proven  bool
	Expires time.Time
	Ends    []identity.PublicKey
	Reason  string
	// Commitment is set for a commitment to a recovery key, and for a recovery.
	Commitment *status.Commitment

	id identity.StepID // zero for a wallet or an end
}

// Timeline returns the agent that a query names, with up to limit of its steps, less
// the latest skip.
func (r *Registry) Timeline(ctx context.Context, q identity.Query, skip, limit int) (Timeline, error) {
	return find(ctx, r, func(rd *reading) (Timeline, error) {
		a, err := rd.lookUp(q, time.Time{})
		if err != nil {
			return Timeline{}, err
		}
		steps, cursors := rd.stepsOf(a)
		slices.Reverse(steps)
		t := Timeline{Agent: rd.describe(a), Total: len(steps), MembershipAsOf: r.MembershipAsOf(rd.View)}
		t.Steps = steps[min(skip, len(steps)):min(skip+limit, len(steps))]
		for i, step := range t.Steps {
			if err := budget.Spend(ctx, 0); err != nil {
				return t, err
			}
			switch claim, _ := a.ClaimOn(step.Key); {
			case step.Kind == kindForceRevoke:
				t.Steps[i].Reason = rd.reasonAt(cursors[step.id])
			case step.Key.IsZero():
			case step.Key == t.Agent.Key:
				t.Steps[i].Status = t.Agent.Status
			case claim.Revoked, a.Recovery.Repudiates(step.Key):
				t.Steps[i].Status = identity.Revoked
			default:
				t.Steps[i].Status = rd.statusOfKey(a, step.Key)
			}
		}
		return t, nil
	})
}

// reasonAt returns the reason of the force-revocation whose first fact is at a
// cursor. That fact leaves it out, but the record's last one leads to the record.
func (r *reading) reasonAt(first journal.Cursor) string {
	for f := range r.FactsAfter(changesTopic, first) {
		return journal.Stored[stepBody](r.Snapshot, r.Record(f).Body).Reason
	}
	return ""
}

// stepsOf returns an agent's steps, the earliest first. Steps of its signing key
// are in the order in which they name each other, whatever the home's clock
// said; wallets go between them by time, and an end comes last. It also returns
// the cursor of each step's fact.
func (r *reading) stepsOf(a *agent) ([]TimelineStep, map[identity.StepID]journal.Cursor) {
	byID, cursors := map[identity.StepID]identity.Step{}, map[identity.StepID]journal.Cursor{}
	var ends []TimelineStep
	var commitments []commitmentBody
	for f := range r.Facts(agentTopic(a.home.ID, a.id.String())) {
		switch fact := journal.Stored[agentFact](r.Snapshot, f.Value); {
		case !f.Counts:
		case fact.Step != nil:
			byID[fact.Step.ID], cursors[fact.Step.ID] = fact.Step.step(), f.Cursor
		case fact.Commitment != nil:
			commitments = append(commitments, *fact.Commitment)
		case fact.End != nil:
			ends = append(ends, TimelineStep{Kind: kindEnd, Time: fromMillis(fact.End.Time), Reason: fact.End.Reason})
		}
	}
	steps := withCommitments(a, leadingTo(a.AllTips(), byID), commitments)
	for _, w := range a.wallets {
		claim := w.claim()
		i := slices.IndexFunc(steps, func(s TimelineStep) bool { return s.Time.After(claim.Since) })
		if i < 0 {
			i = len(steps)
		}
		steps = slices.Insert(steps, i, TimelineStep{Kind: kindWallet, Time: claim.Since, Key: claim.Key, Proven: claim.Proven})
	}
	if len(ends) == 0 {
		return steps, cursors
	}
	// Only a forked log ends an agent twice.
	return append(steps, slices.MinFunc(ends, func(x, y TimelineStep) int {
		return cmp.Or(x.Time.Compare(y.Time), cmp.Compare(x.Reason, y.Reason))
	})), cursors
}

// leadingTo returns the tips and all that they follow, each after those it
// follows. These are exactly the steps that [identity.Replay] kept.
func leadingTo(tips []identity.Tip, unvisited map[identity.StepID]identity.Step) []TimelineStep {
	type visit struct {
		step identity.Step
		next int // of step.After
	}
	var steps []TimelineStep
	var path []visit // not recursion: another home decides how deep it goes
	enter := func(id identity.StepID) {
		if s, ok := unvisited[id]; ok {
			delete(unvisited, id)
			path = append(path, visit{step: s})
		}
	}
	for _, tip := range tips {
		for enter(tip.ID); len(path) > 0; {
			v := &path[len(path)-1]
			if v.next++; v.next <= len(v.step.After) {
				enter(v.step.After[v.next-1])
				continue
			}
			s := v.step
			steps = append(steps, TimelineStep{Kind: kindOfStep(s.Action), Time: s.Time, Key: s.Key, Proven: s.Proven, Expires: s.Expires, Ends: s.Ends, id: s.ID})
			path = path[:len(path)-1]
		}
	}
	return steps
}
