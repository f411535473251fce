package registry

import (
	"crypto/sha256"
	"errors"
	"slices"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/p2p/journal"
)

const (
	kindRegister    = "agent.register"
	kindRotate      = "agent.rotate"
	kindProve       = "agent.prove"
	kindForceRevoke = "agent.revoke"
)

// stepBody is the body of the four kinds that change an agent's signing key. Times are Unix milliseconds.
type stepBody struct {
	Agent   string               `cbor:"1,keyasint"`
	After   []identity.StepID    `cbor:"2,keyasint,omitempty"`
	Time    int64                `cbor:"3,keyasint"`
	Key     identity.PublicKey   `cbor:"4,keyasint,omitzero"`
	Ends    []identity.PublicKey `cbor:"5,keyasint,omitempty"`
	Expires int64                `cbor:"6,keyasint,omitempty"`
	// Nonce and Proof are Key's acceptance of the binding.
	Nonce identity.Nonce `cbor:"7,keyasint,omitzero"`
	Proof []byte         `cbor:"8,keyasint,omitempty"`
	// Statement and Signature are the old key's rotation.
	Statement []byte `cbor:"9,keyasint,omitempty"`
	Signature []byte `cbor:"10,keyasint,omitempty"`
	Reason    string `cbor:"11,keyasint,omitempty"`
}

func (b stepBody) record(kind string) journal.Record {
	subjects := []journal.Subject{journal.Subject("a" + b.Agent)}
	if !b.Key.IsZero() {
		subjects = append(subjects, keySubject(b.Key))
	}
	for _, key := range b.Ends {
		subjects = append(subjects, keySubject(key))
	}
	return journal.Record{Kind: kind, Subjects: subjects, Critical: true, Body: journal.Encode(b)}
}

// only returns the fields that an action has.
func (b stepBody) only(action identity.Action) stepBody {
	kept := stepBody{Agent: b.Agent, After: b.After, Time: b.Time}
	if action == identity.ForceRevoke {
		kept.Ends, kept.Reason = b.Ends, b.Reason
		return kept
	}
	if kept.Key = b.Key; b.Proof != nil {
		kept.Nonce, kept.Proof = b.Nonce, b.Proof
	}
	if action != identity.Prove {
		kept.Expires = b.Expires
	}
	if action == identity.Rotate {
		kept.Ends, kept.Statement, kept.Signature = b.Ends, b.Statement, b.Signature
	}
	return kept
}

func stepID(r journal.Record) identity.StepID { return sha256.Sum256(journal.Encode(r)) }

func (c checker) step(kind string, action identity.Action, b stepBody) (want journal.Record, entries []journal.Entry, err error) {
	b = b.only(action) // so a body with a further field is not that of want
	if err := c.checkStep(action, b); err != nil {
		return want, nil, err
	}
	want = b.record(kind)
	proven := b.Proof != nil
	entries = []journal.Entry{agentFact{Step: &stepFact{
		stepID(want), b.After, action, b.Key, b.Ends, proven, b.Time, b.Expires, b.overlapUntil(),
	}}.about(c.origin, b.Agent)}
	switch {
	case proven:
		entries = append(entries, keyFact{Type: factProof, Agent: b.Agent}.about(b.Key))
	case action == identity.Rotate:
		entries = append(entries, keyFact{Type: factClaim, Agent: b.Agent}.about(b.Key))
	}
	if action == identity.Rotate {
		entries = append(entries, keyFact{Type: factSuccessor, Key: b.Key}.about(b.Ends[0]))
	}
	return want, entries, nil
}

func (c checker) checkStep(action identity.Action, b stepBody) error {
	agent, err := identity.ParseAgentID(b.Agent)
	switch {
	case err != nil:
		return err
	case b.Time <= 0 || b.Time > maxTime || b.Expires < 0 || b.Expires > maxTime:
		return errors.New("a time is out of range")
	case len(b.After) > journal.MaxHeads || len(b.Reason) > maxReason:
		return errors.New("it follows too many steps, or its reason is too long")
	case action == identity.ForceRevoke:
		return nil
	case b.Key.Algorithm() != identity.Ed25519:
		return errors.New("a signing key must be Ed25519")
	case action == identity.Rotate:
		rotation, err := identity.VerifyRotation(identity.Signed{Text: b.Statement, Signature: b.Signature})
		if err != nil {
			return err
		}
		if rotation.New != b.Key || !slices.Equal(b.Ends, []identity.PublicKey{rotation.Old}) {
			return errors.New("the rotation is of other keys")
		}
		if b.Proof == nil {
			return nil
		}
		if b.Nonce != identity.RotationNonce(rotation.Old) {
			return errors.New("the nonce is not that of the rotation")
		}
	}
	binding := identity.Binding{Mesh: c.mesh, Home: c.origin.String(), Agent: agent, Key: b.Key}
	return binding.VerifyWith(identity.Proof{Nonce: b.Nonce, Signature: b.Proof}, c.verify)
}
