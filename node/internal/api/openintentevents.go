package api

import (
	"cmp"
	"errors"
	"math"
	"net/http"
	"strconv"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
	"github.com/google/uuid"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/usertext"
	"github.com/idmesh/idmesh/node/internal/events"
	"github.com/idmesh/idmesh/node/internal/openapi"
	"github.com/idmesh/idmesh/node/wire"
	"github.com/idmesh/idmesh/p2p/journal"
)

var eventPageParameters = []openapi.Parameter{
	openapi.InQuery("after", openapi.Count, "0, or the `next` of the page before. The answer is a page, the oldest first."),
	openapi.InQuery("event_type", openapi.Text, "Only events of this type."),
	openapi.InQuery("actor", openapi.Text, "Only events of this actor."),
	openapi.InQuery("since", openapi.Text, "Only events whose `created_at` is after this time, or that have none."),
	openapi.InQuery("limit", openapi.Count, "The most events in the answer: 100 by default, at most 1,000."),
}

func (s *server) eventRoutes() []route {
	return []route{
		{
			pattern: "POST /api/v1/intents", access: anyAgent, traits: creates, handle: s.newIntent,
			doc: openapi.Operation{
				ID: "createIntent", Summary: "Get a fresh id to keep events under",
				Takes: openapi.Of[wire.IntentRequest](), Gives: openapi.Of[wire.Intent](),
			},
		},
		{
			pattern: "POST /api/v1/intents/{intent}/events", access: anyAgent, traits: creates, handle: s.appendEvent,
			doc: openapi.Operation{
				ID: "appendEvent", Summary: "Store an event, whose proof must be by its actor's present key",
				Takes: openapi.Of[openapi.Event](), Gives: openapi.Of[openapi.Event](), Refuses: []int{409},
			},
		},
		{
			pattern: "GET /api/v1/intents/{intent}/events", access: reader, traits: costly, handle: s.intentEvents,
			doc: openapi.Operation{
				ID: "listEvents", Summary: "List an intent's events",
				Parameters: append([]openapi.Parameter{openapi.InQuery("offset", openapi.Count, "Without `after` the answer is a bare list, the newest first, less this many.")}, eventPageParameters...),
				Gives:      openapi.AnyOf(openapi.Of[[]openapi.Event](), openapi.Of[wire.EventPage[openapi.Event]]()),
			},
		},
		{
			pattern: "GET /api/v1/events", access: reader, traits: costly, handle: s.nodeEvents,
			doc: openapi.Operation{
				ID: "listNodeEvents", Summary: "List what has happened to this node's agents",
				Parameters: eventPageParameters, Gives: openapi.Of[wire.EventPage[wire.NodeEvent]](), Refuses: []int{507},
			},
		},
		{
			pattern: "POST /api/v1/events/verify", access: reader, handle: s.verifyEvent,
			doc: openapi.Operation{
				ID: "verifyEvent", Summary: "Check whether an event was signed by a key that is or was its actor's",
				Parameters: []openapi.Parameter{openapi.InQuery("home", openapi.Text, "The member whose agent a bare `actor` is."), maxAgeParameter, membershipMaxAgeParameter},
				Takes:      openapi.Of[openapi.Event](), Gives: openapi.Of[wire.EventVerdict](), Refuses: []int{409},
			},
		},
	}
}

// newIntent hands out an id, since OpenIntent's SDK asks for one before it logs.
func (s *server) newIntent(c *call) (int, any, error) {
	req, err := decode[wire.IntentRequest](c)
	req.CreatedBy = cmp.Or(req.CreatedBy, c.scope.Agent.String(), c.scope.String())
	if err = cmp.Or(err, require("title", req.Title), s.mayActAs(c, req.CreatedBy)); err != nil {
		return 0, nil, err
	}
	req.Constraints, req.State = objectOrEmpty(req.Constraints), objectOrEmpty(req.State)
	now := time.Now().UTC().Truncate(time.Millisecond)
	intent := wire.Intent{ID: uuid.NewString(), IntentRequest: req, Status: "draft", Version: 1, CreatedAt: now, UpdatedAt: now}
	first, err := json.Marshal(map[string]any{"event_type": "intent_created", "actor": req.CreatedBy, "payload": map[string]string{"title": req.Title}})
	if err == nil {
		_, err = s.Intents.Append(c.Context(), events.Log(intent.ID), first)
	}
	if errors.Is(err, events.ErrNeedsProof) { // the node cannot sign for the actor, so the log starts empty
		err = nil
	}
	return http.StatusOK, intent, openIntentProblem(err)
}

func pathLog(c *call) (events.Log, error) {
	log, err := events.IntentLog(c.PathValue("intent"))
	if err != nil {
		return log, invalid("%v", err)
	}
	return log, nil
}

func (s *server) appendEvent(c *call) (int, any, error) {
	log, badLog := pathLog(c)
	head, err := decode[struct {
		Type    string         `json:"event_type"`
		Actor   string         `json:"actor"`
		Payload jsontext.Value `json:"payload"`
	}](c)
	_, badPayload := parseObject("payload", head.Payload)
	if err := cmp.Or(badLog, err, require("event_type", head.Type, "actor", head.Actor), s.mayActAs(c, head.Actor), badPayload); err != nil {
		return 0, nil, err
	}
	stored, err := s.Intents.Append(c.Context(), log, c.body, func(stored []byte) []journal.Change {
		return c.keep(http.StatusOK, withSDKTime(stored))
	})
	return http.StatusOK, withSDKTime(stored), openIntentProblem(err)
}

// eventQuery reads the parameters of a page of events. It is given the name of the parameter
// that says where the page starts.
func eventQuery(c *call, start string) (events.Query, error) {
	after, badStart := c.number(start, 0, math.MaxInt)
	limit, badLimit := c.number("limit", defaultEventPage, maxEventPage)
	q := events.Query{After: uint64(after), Limit: limit, Type: c.query.Get("event_type"), Actor: c.query.Get("actor")}
	if text := c.query.Get("since"); text != "" {
		var err error
		if q.Since, err = usertext.ParseTime(text, time.UTC); err != nil {
			return q, invalid("since must be a time such as 2030-01-31T12:00:00Z; in a URL, write + as %%2B")
		}
	}
	return q, cmp.Or(badStart, badLimit)
}

func eventPageOf(p events.Page) wire.EventPage[jsontext.Value] {
	page := wire.EventPage[jsontext.Value]{Next: p.Next, More: p.More}
	for _, event := range p.Events {
		page.Events = append(page.Events, withSDKTime(event))
	}
	return page
}

// intentEvents answers the bare array, newest first, that OpenIntent's SDK
// expects. With "after" it answers pages, which new events do not shift.
func (s *server) intentEvents(c *call) (int, any, error) {
	paged, start := c.query.Has("after"), "offset"
	if paged {
		start = "after"
	}
	log, badLog := pathLog(c)
	q, err := eventQuery(c, start)
	if err = cmp.Or(badLog, err); err != nil {
		return 0, nil, err
	}
	q.NewestFirst = !paged
	page, err := log.Read(c.Context(), s.Journal, q)
	if paged {
		return http.StatusOK, eventPageOf(page), err
	}
	if page.More && q.Limit > 0 {
		c.linkNext("offset", strconv.FormatUint(page.Next, 10))
	}
	return http.StatusOK, eventPageOf(page).Events, err
}

func (s *server) nodeEvents(c *call) (int, any, error) {
	q, err := eventQuery(c, "after")
	if err != nil {
		return 0, nil, err
	}
	page, err := s.Agents.Events(c.Context(), q)
	return http.StatusOK, eventPageOf(page), err
}

func (s *server) verifyEvent(c *call) (int, any, error) {
	maxAge, badAge := c.maxAge()
	if _, err := decode[struct{}](c); err != nil || badAge != nil {
		return 0, nil, cmp.Or(err, badAge)
	}
	verdict := wire.EventVerdict{VerifiedAt: time.Now().UTC().Truncate(time.Millisecond)}
	event, signer, err := identity.VerifyEvent(c.body)
	if errors.Is(err, identity.ErrSignature) {
		verdict.Reason = err.Error()
		return http.StatusOK, verdict, nil
	}
	if err != nil {
		return 0, nil, invalid("%v", err)
	}
	found, err := s.Intents.Attribute(c.Context(), event.Actor, c.query.Get("home"), signer, maxAge)
	verdict.SignerDID, verdict.KeyStatus, verdict.Current, verdict.Reason = signer.DID(), found.Status, found.Current, found.Reason
	verdict.MembershipAsOf = found.MembershipAsOf
	if a := found.Author; a != nil {
		verdict.Valid, verdict.SignerAgentID, verdict.Handle = true, a.ID.String(), a.Handle
	}
	return http.StatusOK, verdict, err
}
