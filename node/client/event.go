package client

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"

	"github.com/idmesh/idmesh/node/wire"
)

func eventsPath(intent string) string { return "/api/v1/intents/" + segment(intent) + "/events" }

// AppendEvent stores an event under an intent's id, and returns it as stored.
// Make it with [Agent.Sign]. An event with an id is safe to repeat.
func (c *Client) AppendEvent(ctx context.Context, intent string, event json.RawMessage) (json.RawMessage, error) {
	return create[json.RawMessage](ctx, c, eventsPath(intent), event)
}

// Events returns a page of an intent's events. Pass 0 first, and then the Next
// of the page before.
func (c *Client) Events(ctx context.Context, intent string, after uint64) (wire.EventPage[json.RawMessage], error) {
	return call[wire.EventPage[json.RawMessage]](ctx, c, http.MethodGet, fmt.Sprintf("%s?after=%d", eventsPath(intent), after), nil)
}

// NodeEvents is [Client.Events] for what has happened to the node's agents.
func (c *Client) NodeEvents(ctx context.Context, after uint64) (wire.EventPage[wire.NodeEvent], error) {
	return call[wire.EventPage[wire.NodeEvent]](ctx, c, http.MethodGet, fmt.Sprintf("/api/v1/events?after=%d", after), nil)
}

// VerifyEvent asks whether an event, new or old, was signed by a key of its
// actor. home is the member that the event came from, or "" if that is unknown.
//
// It is for audits: a valid event's key may since have been revoked. Check a
// message that has just arrived with [Client.Verify].
func (c *Client) VerifyEvent(ctx context.Context, event json.RawMessage, home string) (wire.EventVerdict, error) {
	query := c.ages(0)
	query.Set("home", home)
	verdict, err := call[wire.EventVerdict](ctx, c, http.MethodPost, "/api/v1/events/verify?"+query.Encode(), event)
	if err == nil && verdict.Valid {
		if err := c.checkMembershipHeeded(verdict.KeyStatus, !verdict.MembershipAsOf.IsZero()); err != nil {
			return wire.EventVerdict{}, err
		}
	}
	return verdict, err
}
