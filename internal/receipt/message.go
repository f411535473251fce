package receipt

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/usertext"
)

// Message is a file that a receipt is about.
type Message struct {
	Digest Digest
	// Signer is set if the file is a signed event, whose signature is then good.
	Signer identity.PublicKey
	actor  string
}

// ReadMessage takes any bytes, but refuses those that look like a signed event and do not verify.
func ReadMessage(data []byte) (Message, error) {
	m := Message{Digest: sha256.Sum256(data)}
	text, notText := usertext.Decode(data)
	if notText != nil {
		text = data
	}
	if !looksSigned(text) {
		return m, nil
	}
	event, signer, err := identity.VerifyEvent(text)
	m.Signer, m.actor = signer, event.Actor
	return m, err
}

// looksSigned is as lenient as other programs' JSON parsers. Otherwise a forged event
// would pass for a plain message, whose signature is not checked, by repeating a name.
func looksSigned(text []byte) bool {
	var fields map[string]jsontext.Value
	err := json.Unmarshal(text, &fields, jsontext.AllowDuplicateNames(true), jsontext.AllowInvalidUTF8(true))
	if err != nil || fields["event_type"] == nil || fields["actor"] == nil || fields["proof"] == nil {
		return false
	}
	event, err := identity.ParseEvent(text)
	return err != nil || event.HasProof
}

// Covers returns an error unless the statement is about the message and, if that is a
// signed event, about its actor and the key that signed it.
func (s Statement) Covers(m Message) error {
	switch {
	case s.Message == nil:
		return errors.New("the receipt is about no message")
	case *s.Message != m.Digest:
		return fmt.Errorf("the receipt is about other bytes: it has the SHA-256 %s, and the message %s", s.Message, m.Digest)
	case m.Signer.IsZero():
		return nil
	case m.Signer != s.Key:
		return fmt.Errorf("the event was signed by %s, and the receipt is about %s", m.Signer.DID(), s.Key.DID())
	case !slices.Contains([]string{s.Agent.String(), s.Handle, s.Subject()}, m.actor):
		return fmt.Errorf("the event's actor is %.160q, and the receipt is about %s", m.actor, s.Handle)
	}
	return nil
}
