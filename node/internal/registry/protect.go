package registry

import (
	"slices"
	"time"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node/internal/status"
	"github.com/idmesh/idmesh/p2p/journal"
)

// Protection is a signing key's commitment to a recovery key.
type Protection struct {
	Epoch      uint64 // the agent's present one
	Commitment identity.Commitment
	Signature  []byte // of [identity.Epoch.ProtectText]
}

// Protect commits one of this node's agents to a recovery key. The caller must be an
// admin, or a thief with the signing key could do it. A repeat adds no record.
func (r *Registry) Protect(id identity.AgentID, p Protection) (Agent, error) {
	return r.changeAgent(id, nil, func(rd *reading) ([]journal.Record, error) {
		a, err := rd.lookUp(identity.Query{Agent: id}, time.Time{})
		if err != nil {
			return nil, err
		}
		if len(a.Claims) == 0 {
			return nil, refuse(ErrNotFound, "agent %q has no signing key", id)
		}
		if status := rd.status(a); status != identity.Active {
			return nil, refuse(ErrConflict, "the status of agent %q is %s, and only an active key can commit to a recovery key; %s", id, status, rd.wayToNewKey(a, status))
		}
		if slices.ContainsFunc(a.openCommitments(), func(c status.Commitment) bool { return c.Hash == p.Commitment }) {
			return nil, nil
		}
		if err := a.checkUnprotected(); err != nil {
			return nil, err
		}
		return rd.protection(id, a, a.Tips[0].ID, a.Current().Key, p)
	})
}

// planProtectedRegistration is [reading.planRegistration], followed by the commitment
// that the application may have. Both are written at once, so the key is never
// registered without it.
func (r *reading) planProtectedRegistration(app Application, proof identity.Proof, admin bool) ([]journal.Record, error) {
	records, err := r.planRegistration(app, proof, admin)
	if err != nil || app.Protection == nil {
		return records, err
	}
	a, step := r.localAgent(app.Agent), records[len(records)-1]
	if step.Kind == kindProve {
		if !admin {
			return nil, refuse(ErrForbidden, "agent %q exists, so only an admin can give it a recovery key", app.Agent)
		}
		if err := a.checkUnprotected(); err != nil {
			return nil, err
		}
	}
	protection, err := r.protection(app.Agent, a, stepID(step), app.Key, *app.Protection)
	return append(records, protection...), err
}

// protection returns the record of a commitment on a step. The agent may be nil.
func (r *reading) protection(id identity.AgentID, a *agent, step identity.StepID, key identity.PublicKey, p Protection) ([]journal.Record, error) {
	epoch := r.registry.epoch(id, 0)
	if a != nil && a.Recovery != nil {
		epoch.Number = a.Recovery.Epoch
	}
	if p.Epoch != epoch.Number {
		return nil, refuse(ErrConflict, "agent %q is in epoch %d, and the commitment is for epoch %d", id, epoch.Number, p.Epoch)
	}
	if err := checkSigned(key, epoch.ProtectText(key, p.Commitment), p.Signature); err != nil {
		return nil, err
	}
	body := commitmentBody{Agent: id.String(), Step: step, Time: r.now.UnixMilli(), Key: key, Epoch: p.Epoch, Commitment: p.Commitment, Signature: p.Signature}
	return []journal.Record{body.record()}, checkNewCommitment(a, key, p.Commitment)
}

// epoch names an epoch of one of this node's agents.
func (r *Registry) epoch(id identity.AgentID, number uint64) identity.Epoch {
	return identity.Epoch{Mesh: r.meshID, Home: r.journal.Self().String(), Agent: id, Number: number}
}

func (a *agent) openCommitments() []status.Commitment {
	if a.Recovery == nil {
		return nil
	}
	return a.Recovery.Open
}

// standingCommitments takes a nil agent too.
func (a *agent) standingCommitments() []status.Commitment {
	if a == nil || a.Recovery == nil {
		return nil
	}
	return a.Recovery.Standing
}

func (a *agent) checkUnprotected() error {
	if len(a.openCommitments()) > 0 {
		return refuse(ErrConflict, "agent %q already has a recovery key, which only a recovery replaces; "+
			"if it is lost, an admin must run `idmesh agent revoke %[1]s --force` and create the agent again", a.id)
	}
	return nil
}

// checkNewCommitment refuses a recovery key that would protect nothing. The agent may be nil.
func checkNewCommitment(a *agent, signingKey identity.PublicKey, next identity.Commitment) error {
	if next == identity.CommitTo(signingKey) {
		return refuse(ErrInvalid, "the recovery key must not be the signing key")
	}
	if slices.ContainsFunc(a.standingCommitments(), func(c status.Commitment) bool { return c.Hash == next }) {
		return refuse(ErrConflict, "agent %q has had that recovery key before, and a key never returns; make a new one", a.id)
	}
	return nil
}
