package registry

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node/internal/status"
	"github.com/idmesh/idmesh/p2p/journal"
)

// Refusals of a recovery.
var (
	// ErrRecovered means that the recovery key has already made that commitment, with
	// another signing key.
	ErrRecovered = errors.New("already recovered")
	// ErrNotHome means that this node can take only the revoking half.
	ErrNotHome = errors.New("not the agent's home")
)

// RecoveryClaim is what both halves of a recovery begin with: a recovery key's
// signature about the epoch that it protects.
type RecoveryClaim struct {
	Agent       identity.Query
	Epoch       uint64
	RecoveryKey identity.PublicKey
	Signature   []byte
}

// Recovery asks to give an agent a new key. Its signature is of [identity.Epoch.RecoverText].
type Recovery struct {
	RecoveryClaim
	Key     identity.PublicKey
	Proof   []byte // by Key, under [identity.Epoch.RecoveryNonce]
	Next    identity.Commitment
	Expires time.Time // zero for the latest allowed
}

// Recover starts the next epoch of one of this node's agents. It takes away all that
// [Registry.ForceRevoke] does, since the thief may have had more than the key. A repeat
// changes nothing, and returns the agent as it is by then.
func (r *Registry) Recover(req Recovery) (Agent, error) {
	id, epoch := req.Agent.Agent, r.epoch(req.Agent.Agent, req.Epoch)
	if _, err := read(r, func(rd *reading) (struct{}, error) { return struct{}{}, rd.checkIsHome(req.Agent) }); err != nil {
		return Agent{}, err
	}
	if req.Key.Algorithm() != identity.Ed25519 || req.Key == req.RecoveryKey {
		return Agent{}, refuse(ErrInvalid, "the new signing key must be Ed25519, and not the recovery key")
	}
	if err := checkSigned(req.RecoveryKey, epoch.RecoverText(req.Key, req.Next), req.Signature); err != nil {
		return Agent{}, err
	}
	proof := identity.Proof{Nonce: epoch.RecoveryNonce(req.Key, req.Next), Signature: req.Proof}
	if err := epoch.Binding(req.Key).Verify(proof); err != nil {
		return Agent{}, refuse(ErrForbidden, "new_key_signature: %v", err)
	}

	defer r.locks.hold(agentSubject(id))()
	records, err := read(r, func(rd *reading) ([]journal.Record, error) { return rd.planRecovery(req, proof) })
	if errors.Is(err, ErrNotFound) {
		err = refuse(ErrForbidden, "%v", err)
	}
	var voided []journal.Change
	if err == nil && len(records) > 0 {
		voided, err = r.voided(id)
		voided = append(voided, metadataTable.Delete(id.String()))
	}
	if err != nil {
		return Agent{}, err
	}
	return r.writeAgent(id, r.indexer, records, voided)
}

func (r *reading) checkIsHome(q identity.Query) error {
	home, err := r.homeOf(q)
	if err == nil && home.ID != r.registry.journal.Self() {
		return refuse(ErrNotHome, "only its home, %s, can give agent %q a new key; this node can revoke the stolen ones", r.Handle(home.ID), q.Agent)
	}
	return err
}

// planRecovery returns no records for a repeat. It does not ask for the status of the
// agent or of its keys, since a thief can make that anything.
func (r *reading) planRecovery(req Recovery, proof identity.Proof) ([]journal.Record, error) {
	a := r.localAgent(req.Agent.Agent)
	for _, c := range a.standingCommitments() {
		switch {
		case c.Hash != req.Next || c.Epoch != req.Epoch+1:
		case c.Key == req.Key:
			return nil, nil
		default:
			return nil, refuse(ErrRecovered, "agent %q has already been recovered with that commitment, to the key %s", a.id, c.Key.DID())
		}
	}
	used, err := r.openCommitment(a, req.RecoveryClaim)
	if err != nil {
		return nil, err
	}
	if r.unreadableAgent(a) {
		return nil, needUpgrade(a.id)
	}
	// A claim without proof does not spoil the new key, since the thief may have made it.
	if claim, _ := a.Claim(req.Key); claim.Proven || claim.Revoked || r.key(req.Key).Final {
		return nil, refuse(ErrConflict, "the new key has been used before, and a key never returns; make a new one")
	}
	expires, badExpiry := r.recoveredExpiry(a, used, req.Expires)
	step := stepBody{
		Agent: a.id.String(), Time: r.now.UnixMilli(), Key: req.Key, Expires: toMillis(expires), Nonce: proof.Nonce, Proof: proof.Signature,
	}
	registration := step.record(kindRegister)
	recovery := commitmentBody{
		Agent: step.Agent, Step: stepID(registration), Time: step.Time, Key: req.Key, Epoch: req.Epoch + 1,
		Commitment: req.Next, Signature: req.Signature, RecoveryKey: req.RecoveryKey,
	}
	return append([]journal.Record{registration, recovery.record()}, a.withdrawEndpoint()...), cmp.Or(badExpiry, checkNewCommitment(a, req.Key, req.Next))
}

// openCommitment finds the commitment that a claim can use. The agent may be nil. For a
// key that was never the agent's it gives [ErrNotFound], in words that do not tell a
// stranger whether the agent exists.
func (r *reading) openCommitment(a *agent, claim RecoveryClaim) (status.Commitment, error) {
	hash, standing := identity.CommitTo(claim.RecoveryKey), a.standingCommitments()
	i := slices.IndexFunc(standing, func(c status.Commitment) bool { return c.Hash == hash })
	if i < 0 {
		return status.Commitment{}, refuse(ErrNotFound, "this node knows no agent %q that has committed to that recovery key", claim.Agent.Agent)
	}
	switch c := standing[i]; {
	case r.ended(a):
		return c, refuse(ErrConflict, "agent %q has ended, and no recovery revives it", a.id)
	case c.Epoch < a.Recovery.Epoch:
		return c, refuse(ErrConflict, "that recovery key has been used; agent %q is now in epoch %d, which has another", a.id, a.Recovery.Epoch)
	case !slices.Contains(a.Recovery.Open, c):
		return c, refuse(ErrConflict, "an admin's force-revocation has voided that recovery key; only an admin can give agent %q another key", a.id)
	case c.Epoch != claim.Epoch:
		return c, refuse(ErrConflict, "that recovery key protects epoch %d, and it signed for epoch %d", c.Epoch, claim.Epoch)
	}
	return standing[i], nil
}

// recoveredExpiry holds a recovery to the limits of a rotation. Where keys are not
// renewable, the bound is the latest expiry since the commitment, so that a thief cannot
// bring it forward.
func (r *reading) recoveredExpiry(a *agent, used status.Commitment, asked time.Time) (time.Time, error) {
	expires, tooLong := r.registry.keyLife.And(r.keptKeyLife(a.id)).expiry(asked, a.latestExpirySince(used.Key), r.now)
	if err := cmp.Or(r.registry.checkExpiry(asked), tooLong); err != nil {
		return expires, err
	}
	if !expires.IsZero() && !expires.After(r.now) {
		return expires, refuse(ErrConflict, "the key of agent %q has expired and is not renewable, so only an admin can give it another", a.id)
	}
	return expires, nil
}

// latestExpirySince looks at a key and all later ones. It is zero if one of them never expires.
func (a *agent) latestExpirySince(key identity.PublicKey) (latest time.Time) {
	for _, claim := range a.Claims {
		if claim.Expires.IsZero() {
			return time.Time{}
		}
		if claim.Expires.After(latest) {
			latest = claim.Expires
		}
		if claim.Key == key {
			break
		}
	}
	return latest
}

// Disown publishes the revoking half of a recovery, for an agent of any home. The
// signature is of [identity.Epoch.DisownText]. A repeat adds no record.
func (r *Registry) Disown(ctx context.Context, claim RecoveryClaim) (Agent, error) {
	body, err := find(ctx, r, func(rd *reading) (disownBody, error) {
		home, err := rd.homeOf(claim.Agent)
		if err != nil {
			return disownBody{}, err
		}
		body := disownBody{home.ID, claim.Agent.Agent.String(), claim.Epoch, claim.RecoveryKey, claim.Signature}
		epoch := identity.Epoch{Mesh: r.meshID, Home: home.ID.String(), Agent: claim.Agent.Agent, Number: claim.Epoch}
		if err := checkSigned(claim.RecoveryKey, epoch.DisownText(), claim.Signature); err != nil {
			return body, err
		}
		_, err = rd.openCommitment(rd.agent(body.handle()), claim)
		return body, err
	})
	if errors.Is(err, ErrNotFound) {
		err = refuse(ErrForbidden, "%v", err)
	}
	if err != nil {
		return Agent{}, err
	}
	defer r.locks.hold(agentSubject(claim.Agent.Agent))()
	records, err := read(r, func(rd *reading) ([]journal.Record, error) {
		for range rd.Facts(body.copiesTopic()) {
			return nil, nil
		}
		return []journal.Record{body.record()}, nil
	})
	if err == nil {
		err = r.journal.Append(records)
	}
	if err != nil {
		return Agent{}, err
	}
	return read(r, func(rd *reading) (Agent, error) {
		a := rd.agent(body.handle())
		if a == nil {
			return Agent{}, refuse(ErrNotFound, "the registration of agent %q has just stopped counting", body.Agent)
		}
		return rd.describe(a), nil
	})
}
