package registry

import (
	"cmp"
	"errors"
	"slices"
	"time"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node/internal/status"
	"github.com/idmesh/idmesh/p2p/journal"
)

// enrolledTable holds, by agent id, the workload that enrolled an agent.
const enrolledTable journal.Table = "enrolled"

// The refusals of an enrolment that the workload can mend by itself.
var (
	ErrTokenUsed = errors.New("token used") // it must wait for its next token
	ErrKeySpent  = errors.New("key spent")  // it must make another key
)

// Workload is the owner of an enrolled name.
type Workload struct {
	Rule    string `cbor:"1,keyasint"`
	Issuer  string `cbor:"2,keyasint"`
	Subject string `cbor:"3,keyasint"`
}

// Enrolment is what a rule grants to a token. Package enrolment has checked both.
type Enrolment struct {
	Agent    identity.AgentID
	Workload Workload
	Token    WorkloadToken
	KeyLife  time.Duration
	// Replace lets the workload take its name over without the agent's present key.
	Replace bool
}

// EnrolledKey is the key that a workload asks to enrol.
type EnrolledKey struct {
	Key identity.PublicKey
	// Proof is by Key, under the token's id or, with a rotation, [identity.RotationNonce].
	Proof []byte
	// Rotation, if not nil, is the present key's word that Key succeeds it.
	Rotation *identity.Rotation
}

// Offer is what a workload must know to make its [EnrolledKey].
type Offer struct {
	Enrolment
	// Binding has the agent's latest key, which is zero if the name is free.
	Binding identity.Binding
	Fresh   bool // the token can enrol a new key
}

// enrolled is the last enrolment of an agent.
type enrolled struct {
	Workload Workload           `cbor:"1,keyasint"`
	Key      identity.PublicKey `cbor:"2,keyasint"`
	IssuedAt int64              `cbor:"3,keyasint"` // of the token, in Unix seconds
}

// OfferEnrolment fails if the name is not the workload's to have.
func (r *Registry) OfferEnrolment(e Enrolment) (Offer, error) {
	return read(r, func(rd *reading) (Offer, error) {
		offer := Offer{e, r.binding(e.Agent, identity.PublicKey{}), rd.checkFreshToken(e) == nil}
		a := rd.localAgent(e.Agent)
		if a != nil {
			offer.Binding.Key = a.Current().Key
		}
		return offer, rd.checkOwner(a, e)
	})
}

// Enrol gives a workload's agent a key, and uses up the token in the same commit. The
// agent's key life is pinned, so that no other write can make its key last longer.
func (r *Registry) Enrol(e Enrolment, k EnrolledKey) (Agent, error) {
	step := stepBody{Agent: e.Agent.String(), Key: k.Key, Nonce: e.Token.ID, Proof: k.Proof}
	subjects := []journal.Subject{agentSubject(e.Agent), e.Token.ID[:]}
	if k.Key.Algorithm() != identity.Ed25519 {
		return Agent{}, refuse(ErrInvalid, "a signing key must be Ed25519")
	}
	if k.Rotation != nil {
		if k.Rotation.New != k.Key {
			return Agent{}, refuse(ErrInvalid, "the rotation names another successor than public_key")
		}
		step.Nonce, subjects = identity.RotationNonce(k.Rotation.Old), append(subjects, keySubject(k.Rotation.Old))
	}
	if err := r.binding(e.Agent, k.Key).Verify(identity.Proof{Nonce: step.Nonce, Signature: k.Proof}); err != nil {
		return Agent{}, refuse(ErrForbidden, "%v", err)
	}
	defer r.locks.hold(subjects...)()
	var fresh bool
	records, err := read(r, func(rd *reading) ([]journal.Record, error) {
		fresh = rd.checkFreshToken(e) == nil
		return rd.planEnrolment(e, k.Rotation, step)
	})
	if err != nil {
		return Agent{}, err
	}
	if !fresh { // a retry
		return r.Local(e.Agent)
	}
	changes := append(keepKeyLife(e.Agent, KeyLife{Max: e.KeyLife, Pinned: true}),
		e.Token.use(), enrolledTable.Put(e.Agent.String(), enrolled{e.Workload, k.Key, e.Token.IssuedAt.Unix()}))
	if len(records) > 0 && records[0].Kind == kindForceRevoke {
		voided, err := r.voided(e.Agent)
		if err != nil {
			return Agent{}, err
		}
		changes = append(append(changes, voided...), metadataTable.Delete(e.Agent.String()))
	}
	return r.writeAgent(e.Agent, r.indexer.skipping(k.Key, k.Proof), records, changes)
}

// planEnrolment returns the records that bring in the key of step. The first case that
// applies decides:
//
//  1. The name is another's, or an admin has revoked it: refused.
//  2. The key is the agent's active key already: no records.
//  3. The token is not fresh, or the agent has had too many keys: refused.
//  4. The name is free: a registration.
//  5. The present key names the new one, and can still rotate: a rotation.
//  6. It names the new one and has expired, or the rule replaces: a revocation and a registration.
//     That voids a recovery key, so it is refused for as long as one could be used.
func (r *reading) planEnrolment(e Enrolment, rotation *identity.Rotation, step stepBody) ([]journal.Record, error) {
	a := r.localAgent(e.Agent)
	if err := r.checkOwner(a, e); err != nil {
		return nil, err
	}
	if a != nil && a.Current().Key == step.Key && r.status(a) == identity.Active {
		return nil, nil
	}
	if err := cmp.Or(r.checkFreshToken(e), a.checkRoomForKey()); err != nil {
		return nil, err
	}
	// The token is the authority to renew, so of the node's own limit only the length applies.
	step.Time, step.Expires = r.now.UnixMilli(), r.now.Add(r.registry.keyLife.And(KeyLife{Max: e.KeyLife}).Max).UnixMilli()
	spent := r.checkNewKey(a, step.Key)
	if spent != nil {
		spent = refuse(ErrKeySpent, "%v", spent)
	}
	if a == nil {
		return []journal.Record{step.record(kindRegister)}, spent
	}
	status, holdsKey := r.status(a), rotation != nil && rotation.Old == a.Current().Key
	switch {
	case holdsKey && (status == identity.Active || status == identity.Unproven):
		step.After, step.Ends = []identity.StepID{a.Tips[0].ID}, []identity.PublicKey{rotation.Old}
		step.Statement, step.Signature = rotation.Text, rotation.Signature
		return []journal.Record{step.record(kindRotate)}, cmp.Or(spent, r.checkRotation(a, *rotation), r.registry.checkOverlap(*rotation, true))
	case e.Replace, holdsKey && status == identity.Expired:
		if r.canRecover(a) {
			return nil, refuse(ErrRegistered, "agent %q has a recovery key, so no token replaces its key; run `idmesh agent recover %[1]s --recovery-file FILE`", a.id)
		}
		records := r.forceRevocation(a, "its workload enrolled another key")
		step.After = []identity.StepID{stepID(records[len(records)-1])}
		return slices.Concat(records, a.withdrawEndpoint(), []journal.Record{step.record(kindRegister)}), spent
	}
	return nil, refuse(ErrRegistered, "agent %q already has a key, which is %s, and the rule %s does not replace keys", a.id, status, e.Workload.Rule)
}

// canRecover reports whether a recovery key could give the agent a new key now.
func (r *reading) canRecover(a *agent) bool {
	return slices.ContainsFunc(a.openCommitments(), func(c status.Commitment) bool {
		_, tooLate := r.recoveredExpiry(a, c, time.Time{})
		return tooLate == nil
	})
}

// checkOwner refuses a name that is not the workload's. The agent is nil if the name is free.
func (r *reading) checkOwner(a *agent, e Enrolment) error {
	if err := r.checkOpen(a); err != nil || a == nil {
		return err
	}
	last, _ := journal.Get[enrolled](r.Snapshot, enrolledTable, a.id.String())
	i := slices.IndexFunc(a.Claims, func(c identity.Claim) bool { return c.Key == last.Key })
	if last.Workload != e.Workload || i < 0 {
		return refuse(ErrRegistered, "the name %q is taken, and not by this workload", a.id)
	}
	// An admin can register another key only by revoking one, so this also covers a name
	// that an admin has given to something else since.
	revokedHere := slices.ContainsFunc(a.Claims[:i+1], func(c identity.Claim) bool { return c.Revoked })
	revokedAtAnyHome := slices.ContainsFunc(r.key(a.Current().Key).agents, func(holder *agent) bool {
		claim, _ := holder.Claim(a.Current().Key)
		return claim.Proven && claim.Revoked
	})
	if revokedHere || revokedAtAnyHome {
		return refuse(ErrForbidden, "an admin has revoked agent %q, so it cannot enrol again", a.id)
	}
	return nil
}
