package registry

import (
	"context"
	"slices"

	"github.com/idmesh/idmesh/anchors"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/p2p/journal"
)

// RevokeKey publishes a key's own revocation, unless the mesh already has one.
// The key must be known, if only as an issuer that this node trusts, or
// anyone could fill the logs with made-up keys.
func (r *Registry) RevokeKey(ctx context.Context, revocation identity.Revocation) error {
	if _, err := find(ctx, r, func(rd *reading) (struct{}, error) {
		trusted := slices.ContainsFunc(r.Trust(), func(i anchors.Issuer) bool { return i.Key == revocation.Key })
		if !trusted && !rd.key(revocation.Key).known() && !rd.anchored(revocation.Key) {
			return struct{}{}, errUnknownKey
		}
		return struct{}{}, nil
	}); err != nil {
		return err
	}
	defer r.locks.hold(keySubject(revocation.Key))()
	repeat, err := r.selfRevoked(revocation.Key)
	if err != nil || repeat {
		return err
	}
	return r.journal.Append([]journal.Record{keyRevocationRecord(revocation)})
}

// ForceRevoke ends an agent's key, or all its keys if its history is in
// conflict. A repeat adds no record.
func (r *Registry) ForceRevoke(id identity.AgentID, reason string) (Agent, error) {
	return r.revokeAgent(id, reason, []journal.Change{metadataTable.Delete(id.String())}, func(rd *reading) ([]journal.Record, error) {
		a := rd.localAgent(id)
		if a != nil && len(a.Claims) == 0 && len(a.wallets) > 0 {
			return nil, refuse(ErrConflict, "agent %q has a wallet and no signing key; to revoke the wallet, end the agent (idmesh agent end)", id)
		}
		if a == nil || len(a.Claims) == 0 {
			return nil, refuse(ErrNotFound, "no key is registered for agent %q at %s", id, rd.Handle(r.journal.Self()))
		}
		if a.AwaitsKey() {
			return nil, nil
		}
		return append(rd.forceRevocation(a, reason), a.withdrawEndpoint()...), nil
	})
}

// withdrawEndpoint goes with a force-revocation. Whoever stole the key could set
// the endpoint, and the next key must not vouch for it.
func (a *agent) withdrawEndpoint() []journal.Record {
	if p := a.profile; p.Endpoint != "" {
		return []journal.Record{profileBody{p.Agent, p.Revision + 1, p.Capabilities, ""}.record()}
	}
	return nil
}

// revokeAgent is changeAgent for a plan that takes an agent's key away, and so its
// other credentials too.
func (r *Registry) revokeAgent(id identity.AgentID, reason string, also []journal.Change, plan func(*reading) ([]journal.Record, error)) (Agent, error) {
	if len(reason) > maxReason {
		return Agent{}, refuse(ErrInvalid, "the reason is %d bytes; the limit is %d", len(reason), maxReason)
	}
	voided, err := r.voided(id)
	if err != nil {
		return Agent{}, err
	}
	return r.changeAgent(id, append(voided, also...), plan)
}

// End ends an agent for good, with its wallet and signing key. A repeat adds no record.
func (r *Registry) End(id identity.AgentID, reason string) (Agent, error) {
	return r.revokeAgent(id, reason, nil, func(rd *reading) (records []journal.Record, _ error) {
		a := rd.localAgent(id)
		if a == nil {
			return nil, refuse(ErrNotFound, "this node has no agent %q", id)
		}
		// A key that has moved on elsewhere keeps its successor.
		if len(a.Claims) > 0 && !a.AwaitsKey() && (a.InConflict() || len(rd.key(a.Current().Key).successors) == 0) {
			records = rd.forceRevocation(a, reason)
		}
		if !a.endRecorded {
			records = append(records, endBody{id.String(), rd.now.UnixMilli(), reason}.record())
		}
		return records, nil
	})
}

// forceRevocation returns steps that end every tip of a history and leave one.
// That is a single step unless there are more tips than a record has subjects.
func (r *reading) forceRevocation(a *agent, reason string) []journal.Record {
	var records []journal.Record
	for tips := range slices.Chunk(a.Tips, journal.MaxSubjects-1) {
		step := stepBody{Agent: a.id.String(), Time: r.now.UnixMilli(), Reason: reason}
		if len(records) > 0 {
			step.After = append(step.After, stepID(records[len(records)-1]))
		}
		for _, tip := range tips {
			step.After = append(step.After, tip.ID)
			if !tip.Key.IsZero() {
				step.Ends = append(step.Ends, tip.Key)
			}
		}
		slices.SortFunc(step.Ends, identity.PublicKey.Compare)
		step.Ends = slices.Compact(step.Ends)
		records = append(records, step.record(kindForceRevoke))
	}
	return records
}
