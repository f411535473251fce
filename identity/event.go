package identity

import (
	"errors"
	"fmt"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
)

const eventProofType = "Ed25519Signature2026"

// Event is what an OpenIntent event says of itself (RFC-0018, 3.1).
type Event struct {
	Type, Actor  string
	ID, IntentID string // empty if the event has none
	// Text is the canonical JSON of all but the proof: what a proof signs.
	Text []byte
	// HasProof says that there is a proof, not that it is good.
	HasProof bool
}

type eventProof struct {
	Type               string `json:"type"`
	Created            string `json:"created"`
	VerificationMethod string `json:"verification_method"`
	Signature          string `json:"signature"`
}

// eventFields holds each field as it was written. Canonical form would turn 1e20
// into an integer literal that can no longer be told from a rounded one.
type eventFields map[string]jsontext.Value

// ParseEvent reads a JSON object that has an event_type and an actor. It does
// not check a proof. Only an event with no proof may hold an integer beyond 2^53.
func ParseEvent(data []byte) (Event, error) {
	event, _, err := parseEvent(data)
	return event, err
}

func parseEvent(data []byte) (Event, eventFields, error) {
	if _, err := Canonicalize(data); err != nil {
		return Event{}, nil, err
	}
	var fields eventFields
	if json.Unmarshal(data, &fields) != nil || fields == nil {
		return Event{}, nil, errors.New("an event must be one JSON object")
	}
	var e Event
	for _, field := range []struct {
		name  string
		value *string
	}{{"event_type", &e.Type}, {"actor", &e.Actor}, {"id", &e.ID}, {"intent_id", &e.IntentID}} {
		if raw, ok := fields[field.name]; ok && json.Unmarshal(raw, field.value) != nil {
			return Event{}, nil, fmt.Errorf("%s must be a string", field.name)
		}
	}
	if e.Type == "" || e.Actor == "" {
		return Event{}, nil, errors.New("an event needs an event_type and an actor")
	}
	proof, ok := fields["proof"]
	e.HasProof = ok && proof.Kind() != 'n'
	if e.HasProof {
		if _, err := CanonicalizeExact(data); err != nil {
			return Event{}, nil, err
		}
	}
	delete(fields, "proof")
	text, err := json.Marshal(fields)
	if err == nil {
		e.Text, err = CanonicalizeUnsigned(text) // RFC 8785 for all that can be signed
	}
	fields["proof"] = proof
	return e, fields, err
}

// SignEvent returns an event with key's proof, in place of any that it had. It
// refuses a top-level "action", which would let the signature pass for a
// rotation or a revocation.
func SignEvent(key *PrivateKey, data []byte, now time.Time) ([]byte, error) {
	if key.Public().Algorithm() != Ed25519 {
		return nil, errors.New("a signing key must be Ed25519")
	}
	if _, err := CanonicalizeExact(data); err != nil {
		return nil, err
	}
	event, fields, err := parseEvent(data)
	if err != nil {
		return nil, err
	}
	if _, ok := fields["action"]; ok {
		return nil, errors.New(`an event with a top-level "action" is never signed, as rotations and revocations have one; move it into the payload`)
	}
	if fields["proof"], err = json.Marshal(eventProof{
		eventProofType, now.UTC().Format(time.RFC3339), key.Public().DID(), FormatSignature(key.Sign(event.Text)),
	}); err != nil {
		return nil, err
	}
	return json.Marshal(fields, json.Deterministic(true))
}

// VerifyEvent returns an event and the key that signed it. Whether that key is
// the actor's, and still good, only a node can say. If the event is well formed
// but its proof is absent or bad, the error wraps [ErrSignature].
func VerifyEvent(data []byte) (Event, PublicKey, error) {
	event, fields, err := parseEvent(data)
	if err != nil {
		return Event{}, PublicKey{}, err
	}
	signer, err := event.verify(fields["proof"])
	if err != nil {
		return Event{}, PublicKey{}, fmt.Errorf("%w: %w", ErrSignature, err)
	}
	return event, signer, nil
}

func (e Event) verify(raw jsontext.Value) (PublicKey, error) {
	var proof eventProof
	switch {
	case !e.HasProof:
		return PublicKey{}, errors.New("the event has no proof")
	case json.Unmarshal(raw, &proof) != nil:
		return PublicKey{}, errors.New("the proof must be an object of strings")
	case proof.Type != eventProofType:
		return PublicKey{}, errors.New("proof.type must be " + eventProofType)
	}
	key, err := parseSigningKey("proof.verification_method", proof.VerificationMethod)
	if err != nil {
		return PublicKey{}, err
	}
	signature, err := ParseSignature(proof.Signature)
	if err == nil && !key.Verify(e.Text, signature) {
		err = fmt.Errorf("%s did not sign the canonical JSON of this event", key.DID())
	}
	return key, err
}
