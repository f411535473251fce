package client

import (
	"context"
	"crypto/rand"
	stdjson "encoding/json"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/go-json-experiment/json"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/usertext"
	"github.com/idmesh/idmesh/node/wire"
)

// Anyone makes [Client.Verify] take a message from any active agent of the mesh.
const Anyone = "*"

// ErrUnverified is wrapped by the error of [Client.Verify] if the answer is no.
// After any other error the node could not tell, and may later.
var ErrUnverified = errors.New("not verified")

// Message is a signed event whose sender has been verified.
//
// A signature does not show when it was made, or for whom. If a replay would do
// harm, name the receiver in the payload, and refuse an old CreatedAt or an ID
// that you have seen.
type Message struct {
	From wire.Agent
	Type string
	// These are the sender's word. Each is zero if the event lacks it, and
	// CreatedAt also if that is not ISO 8601 with a zone.
	ID        string
	CreatedAt time.Time
	Payload   stdjson.RawMessage
}

// Sign returns an OpenIntent event of this agent's, as JSON, with a fresh id and
// the time. The payload is whatever encoding/json writes as an object, or nil.
// It does not call the node.
func (a *Agent) Sign(eventType string, payload any) ([]byte, error) {
	// Callers know that package's rules for tags, nil slices and durations.
	body, err := stdjson.Marshal(payload)
	if err != nil {
		return nil, err
	}
	if string(body) == "null" {
		body = []byte("{}")
	}
	if body[0] != '{' {
		return nil, fmt.Errorf("the payload must be a JSON object, and a %T is none", payload)
	}
	now := time.Now().UTC().Truncate(time.Millisecond)
	event, err := json.Marshal(struct {
		ID        string             `json:"id"`
		Type      string             `json:"event_type"`
		Actor     identity.AgentID   `json:"actor"`
		CreatedAt time.Time          `json:"created_at"`
		Payload   stdjson.RawMessage `json:"payload"`
	}{rand.Text(), eventType, a.id, now, body})
	if err != nil {
		return nil, err
	}
	key, err := a.signingKey()
	if err != nil {
		return nil, err
	}
	return identity.SignEvent(key, event, now)
}

// Verify returns the content of a signed event, if its actor signed it with a key
// that is active now. Anything else is an error: a key that is revoked, rotated,
// expired or unproven, another sender, or a node that cannot tell.
//
// from is the sender that you expect: "agent_id@node", a local agent id, a key,
// or [Anyone]. If maxAge is positive, the node must have heard from the sender's
// home within that time, so a revocation cannot go unseen for longer. For the
// ejection of that home there is [Client.WithMembershipMaxAge].
//
// For events from the past, whose keys may since have rotated, there is
// [Client.VerifyEvent].
func (c *Client) Verify(ctx context.Context, from string, signed []byte, maxAge time.Duration) (Message, error) {
	no := func(format string, args ...any) (Message, error) {
		return Message{}, fmt.Errorf("%w: %w", ErrUnverified, fmt.Errorf(format, args...))
	}
	event, signer, err := identity.VerifyEvent(signed)
	if err != nil {
		return no("%w", err)
	}
	if from == Anyone {
		from = signer.DID()
	} else if _, err := identity.ParseQuery(from); err != nil {
		return Message{}, fmt.Errorf("the expected sender: %w", err)
	}
	found, err := c.Resolve(ctx, from, maxAge)
	switch {
	case isNotFound(err):
		return no("%w", err)
	case err != nil:
		return Message{}, err
	case found.DID != signer.DID():
		return no("the key that signed is not the present key of %s", from)
	case found.Status != identity.Active:
		return no("the status of the key is %s", found.Status)
	}
	i := slices.IndexFunc(found.Agents, func(a wire.Agent) bool {
		named := event.Actor == a.AgentID || event.Actor == a.Handle || event.Actor == a.AgentID+"@"+a.Home.PeerID
		return named && Standing(found, a, signer) == identity.Active
	})
	if i < 0 {
		return no("the key that signed is not an active key of the actor %.256q", event.Actor)
	}
	var signedFields struct {
		CreatedAt stdjson.RawMessage `json:"created_at"`
		Payload   stdjson.RawMessage `json:"payload"`
	}
	if err := json.Unmarshal(event.Text, &signedFields); err != nil {
		return no("%w", err)
	}
	m := Message{From: found.Agents[i], Type: event.Type, ID: event.ID, Payload: signedFields.Payload}
	if text := ""; json.Unmarshal(signedFields.CreatedAt, &text) == nil {
		m.CreatedAt, _ = usertext.ParseTime(text, nil) // zero if it is no time
	}
	return m, nil
}
