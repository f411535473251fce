package registry

import (
	"context"
	"errors"
	"slices"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/p2p/journal"
)

// A repair strands the sound blocks that follow a lost one. Until they are back in
// their logs, their critical records leave no facts, and so are treated like those
// of a later version: nothing but a revocation is answered about their subjects.

// strandedAgent reports whether such a record is about an agent or ejects its home.
func (r *reading) strandedAgent(a *agent) bool {
	if !r.registry.journal.HasStranded() {
		return false
	}
	home, _ := r.Member(a.home.ID)
	ejection := home.Role != journal.RoleEjected && slices.ContainsFunc(r.Stranded(journal.MemberSubject(a.home.ID)), r.IsMember)
	return r.strandedDisowning(a) || r.noteStranded(ejection || slices.Contains(r.Stranded(agentSubject(a.id)), a.home.ID))
}

// stranded reports whether such a record is about a key or an anchor. Any member's
// counts, since any may hold its signed revocation.
func (r *reading) stranded(subject journal.Subject) bool {
	return r.noteStranded(len(r.Stranded(subject)) > 0)
}

func (r *reading) noteStranded(found bool) bool {
	r.metStranded = r.metStranded || found
	return found
}

// explain gives the true cause of a refusal that a stranded record has led to.
func (r *reading) explain(err error) error {
	if r.metStranded && errors.Is(err, ErrUpgrade) {
		return refuse(ErrStale, "a record that could change this answer follows a block that this node lost in a repair; "+
			"ask another node until a peer has brought it back")
	}
	return err
}

// brokenHistoryReason is that of the revocations which RecoverStranded makes.
const brokenHistoryReason = "a change to this agent's key was lost in a repair of its home"

// RecoverStranded puts stranded blocks back into their logs where it can. With
// final, no peer will bring more of this node's own log, so the records of its own
// stranded blocks are written anew.
func (r *Registry) RecoverStranded(ctx context.Context, final bool) error {
	if !r.journal.HasStranded() {
		return nil
	}
	if err := r.journal.RejoinStranded(ctx); err != nil || !final || !r.journal.View().IsMember(r.journal.Self()) {
		return err
	}
	return r.journal.RewriteStranded(func(subjects []journal.Subject) error {
		for _, subject := range subjects {
			if id, err := identity.ParseAgentID(string(subject[1:])); err == nil && slices.Equal(subject, agentSubject(id)) {
				if err := r.revokeIfBroken(id); err != nil {
					return err
				}
			}
		}
		return nil
	})
}

// revokeIfBroken revokes an agent's key if a later step follows a lost one. No
// history keeps that step, yet it shows that the agent has left the key behind.
func (r *Registry) revokeIfBroken(id identity.AgentID) error {
	defer r.locks.hold(agentSubject(id))()
	records, err := read(r, func(rd *reading) ([]journal.Record, error) {
		a := rd.localAgent(id)
		if a == nil || len(a.Claims) == 0 || a.AwaitsKey() || !rd.lacksStep(a) {
			return nil, nil
		}
		return append(rd.forceRevocation(a, brokenHistoryReason), a.withdrawEndpoint()...), nil
	})
	if err != nil || records == nil {
		return err
	}
	voided, err := r.voided(id)
	if err != nil {
		return err
	}
	r.log.Warn("revoking an agent's key, because "+brokenHistoryReason, "agent", id)
	return r.journal.Append(records, append(voided, metadataTable.Delete(id.String()))...)
}

// lacksStep reports whether a step since the agent's latest key follows one that is
// not held.
func (r *reading) lacksStep(a *agent) bool {
	held := map[identity.StepID]bool{}
	var followed []identity.StepID
	for f := range r.Facts(agentTopic(a.home.ID, a.id.String())) {
		if step := journal.Stored[agentFact](r.Snapshot, f.Value).Step; step != nil {
			if held[step.ID] = true; step.Time >= toMillis(a.Current().Since) {
				followed = append(followed, step.After...)
			}
		}
	}
	return slices.ContainsFunc(followed, func(id identity.StepID) bool { return !held[id] })
}
