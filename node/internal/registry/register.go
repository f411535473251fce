package registry

import (
	"cmp"
	"crypto/rand"
	"fmt"
	"time"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/p2p/journal"
)

const metadataTable journal.Table = "metadata"

// Application asks to register a key for an agent of this node.
type Application struct {
	Agent    identity.AgentID
	Key      identity.PublicKey
	Expires  time.Time // zero for the latest allowed, which may be never
	Metadata []byte    // a JSON object, or nil; it stays on this node
	// Life is the limit of the applicant's API key. Unless it is zero, it replaces
	// the one that stays with the agent.
	Life KeyLife
	// Protection, if set, commits the key to a recovery key as it is registered.
	Protection *Protection
	// Allowed, if set, is asked when the challenge is answered, and fails if the
	// applicant has lost its authority by then.
	Allowed func() error
}

func (r *Registry) binding(id identity.AgentID, key identity.PublicKey) identity.Binding {
	return identity.Binding{Mesh: r.meshID, Home: r.journal.Self().String(), Agent: id, Key: key}
}

func (r *Registry) checkExpiry(expires time.Time) error {
	if !expires.IsZero() && (!expires.Truncate(time.Millisecond).After(r.now()) || expires.UnixMilli() > maxTime) {
		return refuse(ErrInvalid, "key_expires_at must be in the future, and before the year 10000")
	}
	return nil
}

// Apply returns the challenge whose answer will complete a registration, or
// prove a key that the agent has only claimed. admin says who is asking.
func (r *Registry) Apply(app Application, admin bool) (Challenge, error) {
	if app.Key.Algorithm() != identity.Ed25519 {
		return Challenge{}, refuse(ErrInvalid, "a signing key must be Ed25519")
	}
	if len(app.Metadata) > maxMetadata {
		return Challenge{}, refuse(ErrInvalid, "metadata is %d bytes; the limit is %d", len(app.Metadata), maxMetadata)
	}
	if err := r.checkExpiry(app.Expires); err != nil {
		return Challenge{}, err
	}
	if _, err := read(r, func(rd *reading) ([]journal.Record, error) {
		return rd.planProtectedRegistration(app, identity.Proof{}, admin)
	}); err != nil {
		return Challenge{}, err
	}
	c := Challenge{Binding: r.binding(app.Agent, app.Key), ExpiresAt: r.now().Add(challengeLife), application: app}
	_, _ = rand.Read(c.Nonce[:]) // never fails
	return c, r.challenges.add(c, r.now())
}

// Register completes an application. Right or wrong, the signature uses up the
// challenge.
//
// If the agent's last key was revoked elsewhere, it is force-revoked here first.
// It may have been stolen along with more, so that voids what [Registry.ForceRevoke] does.
func (r *Registry) Register(id identity.AgentID, challenge identity.Challenge, signature []byte, admin bool) (Agent, error) {
	c, err := r.challenges.take(id, challenge, r.now())
	if err != nil {
		return Agent{}, err
	}
	proof := identity.Proof{Nonce: c.Nonce, Signature: signature}
	if err := c.Verify(proof); err != nil {
		return Agent{}, refuse(ErrForbidden, "%v", err)
	}
	defer r.locks.hold(agentSubject(id))()
	if allowed := c.application.Allowed; allowed != nil {
		if err := allowed(); err != nil {
			return Agent{}, err
		}
	}
	records, err := read(r, func(rd *reading) ([]journal.Record, error) {
		return rd.planProtectedRegistration(c.application, proof, admin)
	})
	if err != nil {
		return Agent{}, err
	}
	var changes []journal.Change
	if records[0].Kind == kindForceRevoke {
		if changes, err = r.voided(id); err != nil {
			return Agent{}, err
		}
		changes = append(changes, metadataTable.Delete(id.String()))
	}
	if records[0].Kind != kindProve {
		changes = append(changes, keepKeyLife(id, c.application.Life)...)
	}
	if c.application.Metadata != nil {
		changes = append(changes, metadataTable.Put(id.String(), c.application.Metadata))
	}
	return r.writeAgent(id, r.indexer.skipping(c.Key, signature), records, changes)
}

// changeAgent writes the steps that plan returns, and returns the agent as they
// leave it. No other write about the agent comes between.
func (r *Registry) changeAgent(id identity.AgentID, also []journal.Change, plan func(*reading) ([]journal.Record, error)) (Agent, error) {
	defer r.locks.hold(agentSubject(id))()
	records, err := read(r, plan)
	if err != nil {
		return Agent{}, err
	}
	return r.writeAgent(id, r.indexer, records, also)
}

// writeAgent is for a caller that holds the agent's lock.
func (r *Registry) writeAgent(id identity.AgentID, x Indexer, records []journal.Record, also []journal.Change) (Agent, error) {
	if err := r.journal.AppendWith(x, records, also...); err != nil {
		return Agent{}, err
	}
	return read(r, func(rd *reading) (Agent, error) {
		a := rd.localAgent(id)
		if a == nil { // this node's admission has just been cut away
			return Agent{}, journal.ErrNotMember
		}
		return rd.describe(a), nil
	})
}

func (r *reading) planRegistration(app Application, proof identity.Proof, admin bool) ([]journal.Record, error) {
	life := r.registry.keyLife.And(cmp.Or(app.Life, r.keptKeyLife(app.Agent)))
	expires, tooLong := life.expiry(app.Expires, time.Time{}, r.now)
	step := stepBody{
		Agent: app.Agent.String(), Time: r.now.UnixMilli(), Key: app.Key, Expires: toMillis(expires),
		Nonce: proof.Nonce, Proof: proof.Signature,
	}
	a := r.localAgent(app.Agent)
	if err := r.checkOpen(a); err != nil {
		return nil, err
	}
	if a == nil || len(a.Claims) == 0 {
		return []journal.Record{step.record(kindRegister)}, cmp.Or(tooLong, r.checkNewKey(nil, app.Key))
	}
	step.After = []identity.StepID{a.Tips[0].ID}
	switch status := r.status(a); {
	case status == identity.Unproven && a.Current().Key == app.Key:
		if !app.Expires.IsZero() && toMillis(app.Expires) != toMillis(a.Current().Expires) {
			return nil, refuse(ErrConflict, "proving a key cannot change when it expires; give key_expires_at when you rotate")
		}
		step.Expires = 0
		return []journal.Record{step.record(kindProve)}, nil
	case status != identity.Revoked:
		return nil, refuse(ErrRegistered, "agent %q already has a key, which is %s; %s", a.id, status, r.wayToNewKey(a, status))
	case !admin:
		return nil, refuse(ErrForbidden, "the key of agent %q was revoked, so only an admin can register another", a.id)
	}
	var records []journal.Record
	if !a.AwaitsKey() { // the key was revoked elsewhere, and this history has yet to end it
		records = r.forceRevocation(a, "")
		step.After = []identity.StepID{stepID(records[len(records)-1])}
		records = append(records, a.withdrawEndpoint()...)
	}
	return append(records, step.record(kindRegister)), cmp.Or(tooLong, r.checkNewKey(a, app.Key))
}

// wayToNewKey says what works to give an agent another key, when its own has a status.
func (r *reading) wayToNewKey(a *agent, status identity.Status) string {
	switch {
	case r.ended(a):
		return "the agent has ended, so use another agent id"
	case status == identity.Active, status == identity.Unproven:
		return "rotate it, or have an admin revoke it"
	case status == identity.Orphaned:
		return "this node has been ejected, so register at another member"
	case len(a.openCommitments()) > 0:
		return fmt.Sprintf("its recovery key gives it another: `idmesh agent recover %s --recovery-file FILE`", a.id)
	case status == identity.Revoked:
		return fmt.Sprintf("an admin must register another, as with `idmesh agent create %s`", a.id)
	}
	return fmt.Sprintf("an admin must revoke it and register another: `idmesh agent revoke %[1]s --force`, then `idmesh agent create %[1]s`", a.id)
}

// checkOpen refuses to add to an agent that has ended. The agent may be nil.
func (r *reading) checkOpen(a *agent) error {
	if a == nil {
		return nil
	}
	if r.ended(a) {
		return refuse(ErrConflict, "agent %q has ended, and its name is never reused", a.id)
	}
	return r.checkReadable(a)
}

// checkNewKey refuses a key that could never be good for the agent, which may be nil.
func (r *reading) checkNewKey(a *agent, key identity.PublicKey) error {
	if err := a.checkRoomForKey(); err != nil {
		return err
	}
	if a != nil {
		if _, had := a.Claim(key); had {
			return refuse(ErrConflict, "agent %q has had that key before, and a key never returns; make a new one", a.id)
		}
	}
	if e := r.key(key); e.Final {
		return refuse(ErrConflict, "the status of that key is %s; make a new one", e.Status)
	}
	return nil
}

// checkRoomForKey takes a nil agent too.
func (a *agent) checkRoomForKey() error {
	if a != nil && a.KeysSinceRecovery() >= maxKeys {
		return refuse(ErrConflict, "agent %q has had %d keys, which is the limit; use a new agent id", a.id, maxKeys)
	}
	return nil
}

// Metadata returns the JSON object that one of this node's agents registered
// with, or nil.
func (r *Registry) Metadata(a Agent) ([]byte, error) {
	if a.Home.ID != r.journal.Self() {
		return nil, nil
	}
	return local[[]byte](r, metadataTable, a.ID.String())
}
