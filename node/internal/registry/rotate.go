package registry

import (
	"cmp"
	"slices"
	"time"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/p2p/journal"
)

// Rotate moves an agent to the successor that its key has signed. proof is the
// new key's signature under [identity.RotationNonce], or nil to leave the claim
// unproven. A zero expires asks for the latest allowed. life is the limit of the
// caller's API key, which is added to the one that stays with the agent.
func (r *Registry) Rotate(id identity.AgentID, rotation identity.Rotation, proof []byte, expires time.Time, life KeyLife) (Agent, error) {
	if err := cmp.Or(r.checkExpiry(expires), r.checkOverlap(rotation, proof != nil)); err != nil {
		return Agent{}, err
	}
	step := stepBody{
		Agent: id.String(), Key: rotation.New, Ends: []identity.PublicKey{rotation.Old},
		Statement: rotation.Text, Signature: rotation.Signature,
	}
	if proof != nil {
		step.Nonce, step.Proof = identity.RotationNonce(rotation.Old), proof
		if err := r.binding(id, rotation.New).Verify(identity.Proof{Nonce: step.Nonce, Signature: proof}); err != nil {
			return Agent{}, refuse(ErrForbidden, "new_key_signature: %v", err)
		}
	}
	// The old key is locked too, as two agents of this node may share it.
	defer r.locks.hold(keySubject(rotation.Old), agentSubject(id))()
	records, err := read(r, func(rd *reading) ([]journal.Record, error) {
		a, err := rd.lookUp(identity.Query{Agent: id}, time.Time{})
		if err != nil {
			return nil, err
		}
		if len(a.Claims) == 0 {
			return nil, refuse(ErrNotFound, "agent %q has no signing key", id)
		}
		life = life.And(rd.keptKeyLife(id))
		until, tooLong := r.keyLife.And(life).expiry(expires, a.Current().Expires, rd.now)
		step.After, step.Time, step.Expires = []identity.StepID{a.Tips[0].ID}, rd.now.UnixMilli(), toMillis(until)
		return []journal.Record{step.record(kindRotate)}, cmp.Or(rd.checkRotation(a, rotation), tooLong)
	})
	if err != nil {
		return Agent{}, err
	}
	return r.writeAgent(id, r.indexer.skipping(rotation.New, proof), records, keepKeyLife(id, life))
}

func (r *reading) checkRotation(a *agent, rotation identity.Rotation) error {
	_, had := a.Claim(rotation.Old)
	successors := r.key(rotation.Old).successors
	sameSuccessor := slices.Equal(successors, []identity.PublicKey{rotation.New})
	status := r.status(a)
	if status == identity.Rotated && sameSuccessor {
		status = a.ClaimStatus(rotation.Old, r.now) // it may follow its key's rotation at another home
	}
	switch {
	case !had:
		return refuse(ErrForbidden, "old_public_key is not a key of agent %q", a.id)
	case a.Current().Key == rotation.New && sameSuccessor:
		return refuse(ErrRotated, "agent %q has already rotated to that key", a.id)
	case a.Current().Key != rotation.Old:
		return refuse(ErrConflict, "old_public_key is no longer the key of agent %q", a.id)
	case status == identity.Rotated:
		return refuse(ErrConflict, "the key has already named %s as its successor; a second would put it in conflict", successors[0].DID())
	case status != identity.Active && status != identity.Unproven:
		return refuse(ErrForbidden, "the status of agent %q is %s, so its key cannot rotate; %s", a.id, status, r.wayToNewKey(a, status))
	}
	return r.checkNewKey(a, rotation.New)
}
