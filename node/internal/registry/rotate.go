package registry

import (
	"slices"
	"time"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/p2p/journal"
)

// Rotate moves an agent to the successor that its key has signed. proof is the
// new key's signature under [identity.RotationNonce], or nil to leave the claim
// unproven.
func (r *Registry) Rotate(id identity.AgentID, rotation identity.Rotation, proof []byte, expires time.Time) (Agent, error) {
	if err := r.checkExpiry(expires); err != nil {
		return Agent{}, err
	}
	step := stepBody{
		Agent: id.String(), Key: rotation.New, Ends: []identity.PublicKey{rotation.Old}, Expires: toMillis(expires),
		Statement: rotation.Text, Signature: rotation.Signature,
	}
	if proof != nil {
		step.Nonce, step.Proof = identity.RotationNonce(rotation.Old), proof
		if err := r.binding(id, rotation.New).Verify(identity.Proof{Nonce: step.Nonce, Signature: proof}); err != nil {
			return Agent{}, refuse(ErrForbidden, "new_key_signature: %v", err)
		}
	}
	// The old key is locked too, as two agents of this node may share it.
	return r.changeAgent(id, []journal.Subject{keySubject(rotation.Old)}, nil, func(rd *reading) ([]journal.Record, error) {
		a, err := rd.lookUp(identity.Query{Agent: id}, time.Time{})
		if err != nil {
			return nil, err
		}
		if len(a.Claims) == 0 {
			return nil, refuse(ErrNotFound, "agent %q has no signing key", id)
		}
		step.After, step.Time = []identity.StepID{a.Tips[0].ID}, rd.now.UnixMilli()
		return []journal.Record{step.record(kindRotate)}, rd.checkRotation(a, rotation)
	})
}

func (r *reading) checkRotation(a *agent, rotation identity.Rotation) error {
	_, had := a.Claim(rotation.Old)
	successors := r.key(rotation.Old).successors
	sameSuccessor := slices.Equal(successors, []identity.PublicKey{rotation.New})
	status := r.status(a)
	if status == identity.Rotated && sameSuccessor {
		status = a.standing(rotation.Old, r.now) // it may follow its key's rotation at another home
	}
	switch {
	case !had:
		return refuse(ErrForbidden, "old_public_key is not a key of agent %q", a.id)
	case a.current().Key == rotation.New && sameSuccessor:
		return refuse(ErrRotated, "agent %q has already rotated to that key", a.id)
	case a.current().Key != rotation.Old:
		return refuse(ErrConflict, "old_public_key is no longer the key of agent %q", a.id)
	case status == identity.Rotated:
		return refuse(ErrConflict, "the key has already named %s as its successor; a second would put it in conflict", successors[0].DID())
	case status != identity.Active && status != identity.Unproven:
		return refuse(ErrForbidden, "the status of agent %q is %s, so its key cannot rotate; an admin must revoke it and register another", a.id, status)
	}
	return r.checkNewKey(a, rotation.New)
}
