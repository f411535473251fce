package lifecycle

import (
	"cmp"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/google/uuid"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node/internal/events"
	"github.com/idmesh/idmesh/node/wire"
)

// logbook writes the node's own events. One with a key is logged only once.
type logbook struct {
	*events.Batch
	now int64
}

func (l logbook) add(key, eventType string, agent identity.AgentID, payload wire.AgentChange) {
	payload.AgentID = agent.String()
	event := wire.NodeEvent{ID: uuid.NewString(), EventType: eventType, Actor: agent.String(), Payload: payload, CreatedAt: time.UnixMilli(l.now).UTC()}
	text, _ := json.Marshal(event) // it holds only ASCII and the present time
	l.Add(cmp.Or(key, event.ID), events.Entry{Type: eventType, Actor: event.Actor, JSON: text})
}

func (l logbook) transition(key string, agent identity.AgentID, t transition) {
	l.add(key, "agent.lifecycle", agent, wire.AgentChange{PreviousStatus: string(t.from), NewStatus: string(t.to), Reason: t.reason})
}

// arrival is the key of the event by which an agent got a signing key.
func arrival(agent identity.AgentID, key identity.PublicKey) string {
	return "key " + agent.String() + " " + key.String()
}

func (l logbook) registered(agent identity.AgentID, key identity.PublicKey) {
	l.add(arrival(agent, key), "agent.identity.registered", agent, wire.AgentChange{PublicKey: key.String(), DID: key.DID()})
}

func (l logbook) rotated(agent identity.AgentID, old, key identity.PublicKey) {
	l.add(arrival(agent, key), "agent.identity.rotated", agent, wire.AgentChange{PublicKey: key.String(), DID: key.DID(), OldPublicKey: old.String()})
}

// revoked says nothing of a key that, as far as the log goes, the agent has yet to get.
func (l logbook) revoked(agent identity.AgentID, key identity.PublicKey) {
	if l.Has(arrival(agent, key)) {
		l.add("end of "+arrival(agent, key), "agent.identity.revoked", agent, wire.AgentChange{PublicKey: key.String(), DID: key.DID()})
	}
}
