package registry

import (
	"slices"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node/internal/status"
	"github.com/idmesh/idmesh/p2p/journal"
)

// maxDisownedInChange is how many of the keys that it revokes a recovery's [Change]
// lists. The list of revocations has them all.
const maxDisownedInChange = 256

func (b disownBody) handle() handle { return handle{b.Home, b.Agent} }

// disownedBy returns the agent of a recovery or of its revoking half, and the keys that
// it revokes, the latest first. For any other record the agent is nil.
func (r *reading) disownedBy(f journal.Fact, record journal.Record) (a *agent, keys []identity.PublicKey) {
	var epoch uint64
	switch {
	case record.Kind == kindDisown:
		body := journal.Stored[disownBody](r.Snapshot, record.Body)
		a, epoch = r.agent(body.handle()), body.Epoch
	case record.Kind == kindRecover && f.Counts:
		body := journal.Stored[commitmentBody](r.Snapshot, record.Body)
		a, epoch = r.agent(handle{f.Origin, body.Agent}), body.Epoch-1
	}
	if a == nil || a.Recovery == nil {
		return a, nil
	}
	for _, claim := range a.Claims {
		if by, disowned := a.Recovery.Disowned[claim.Key]; disowned && by == epoch {
			keys = append(keys, claim.Key)
		}
	}
	return a, keys
}

// revokedByRecovery lists the keys again for each copy of the record. The home's copy
// comes after the last rotation that the home took, so it has all the thief's keys.
func (r *reading) revokedByRecovery(f journal.Fact, record journal.Record) (entries []Revoked) {
	_, keys := r.disownedBy(f, record)
	for _, key := range keys {
		entries = append(entries, Revoked{Key: key, By: "recovery"})
	}
	return entries
}

// mustRepublishDisowning reports whether the record is held only in blocks that do not
// count, or is about a commitment of this node's own and not yet in its log.
func (r *reading) mustRepublishDisowning(record journal.Record) bool {
	body, self := journal.Stored[disownBody](r.Snapshot, record.Body), r.registry.journal.Self()
	var counted, copied bool
	for f := range r.Facts(body.copiesTopic()) {
		counted, copied = counted || f.Counts, copied || f.Origin == self
	}
	used := func(c status.Commitment) bool {
		return c.Hash == identity.CommitTo(body.RecoveryKey) && c.Epoch == body.Epoch
	}
	return !counted || body.Home == self && !copied && slices.ContainsFunc(r.agent(body.handle()).standingCommitments(), used)
}

// strandedDisowning reports whether a stranded record names one of the agent's commitments.
func (r *reading) strandedDisowning(a *agent) bool {
	return slices.ContainsFunc(a.openCommitments(), func(c status.Commitment) bool { return r.stranded(commitmentSubject(c.Hash)) })
}

// withCommitments marks the recoveries among an agent's steps, and puts each other
// standing commitment after the step that it names.
func withCommitments(a *agent, steps []TimelineStep, bodies []commitmentBody) (all []TimelineStep) {
	if a.Recovery == nil {
		return steps
	}
	times := map[status.Commitment]int64{}
	for _, b := range bodies {
		times[b.commitment()] = max(times[b.commitment()], b.Time)
	}
	byStep := map[identity.StepID][]status.Commitment{}
	for _, c := range a.Recovery.Standing {
		byStep[c.Step] = append(byStep[c.Step], c)
	}
	for _, step := range steps {
		all = append(all, step)
		at := len(all) - 1
		for _, c := range byStep[step.id] {
			if epoch, recovers := a.Recovery.Epochs[step.id]; recovers && epoch == c.Epoch {
				all[at].Kind, all[at].Commitment = kindRecover, &c
			} else {
				all = append(all, TimelineStep{Kind: kindProtect, Time: fromMillis(times[c]), Key: c.Key, Proven: true, Commitment: &c})
			}
		}
	}
	return all
}
