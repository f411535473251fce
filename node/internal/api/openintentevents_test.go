package api_test

import (
	"errors"
	"fmt"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/go-json-experiment/json"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node"
	"github.com/idmesh/idmesh/node/internal/nodetest"
)

const intentLog, eventVerify = "/api/v1/intents/i1/events", "/api/v1/events/verify"

var botComment = JSON{"event_type": "comment", "actor": "bot"}

func signedComment(t *testing.T, key *identity.PrivateKey, more JSON) string {
	t.Helper()
	text, err := json.Marshal(botComment.With(more))
	if err == nil {
		text, err = identity.SignEvent(key, text, time.Now())
	}
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

func TestSignedEvents(t *testing.T) {
	t.Parallel()
	n := nodetest.Founder(t)
	own := n.As("agent:bot")
	first := signedComment(t, key1, JSON{"id": "e1", "created_at": "2026-02-12T10:15:00Z", "extra": nil})
	own.Post(intentLog, first).Refused(403, "forbidden", "no key is registered")
	own.Register("bot", key1)

	var calls sync.WaitGroup
	for range 8 {
		calls.Go(func() {
			if a := own.Post(intentLog, first); strings.TrimSpace(string(a.Body)) != first {
				t.Errorf("sent %s, and got %s", first, a.Body)
			}
		})
	}
	calls.Wait()
	own.Post(intentLog, signedComment(t, key1, JSON{"id": "e1"})).Refused(409, "conflict", "has that id")
	own.Post(intentLog, strings.Replace(first, "comment", "other", 1)).Refused(403, "forbidden", "did not sign")
	own.Post(intentLog, signedComment(t, key2, nil)).Refused(403, "forbidden", "not the current key")
	own.Post(intentLog, signedComment(t, key1, JSON{"intent_id": "i2"})).Refused(400, "invalid", "intent_id")
	n.As("agent:other").Post(intentLog, first).Refused(403, "forbidden", `cannot write as "bot"`)
	own.Post("/api/v1/intents/a%00b/events", botComment).Refused(400, "invalid", "control character")
	refusals(n, intentLog, botComment, []fault{
		{JSON{"actor": nil}, "missing required fields: actor"},
		{JSON{"id": 1}, "id must be a string"},
		{JSON{"payload": "text"}, "payload must be an object"},
		{JSON{"n": 1<<53 + 1, "proof": JSON{}}, "beyond 2^53"},
	})
	for range 2 { // with no id it is known by its content
		own.Post(intentLog, signedComment(t, key1, nil)).Want(200, nil)
	}
	n.Admin.Post(bot+"/revoke", nil).Want(200, nil)
	n.Admin.Post(intentLog, signedComment(t, key1, JSON{"id": "e2"})).Refused(403, "forbidden", "revoked")
	n.Stop().Start().Public.Get(intentLog).Want(200, []JSON{{"id": nodetest.Absent}, {"id": "e1"}})
}

func TestPagesOfEvents(t *testing.T) {
	t.Parallel()
	n := nodetest.Founder(t)
	for i, actor := range []string{"bot", "someone else", "bot", "bot"} {
		for range 2 {
			n.Admin.Post(intentLog, botComment.With(JSON{"id": fmt.Sprint(i), "actor": actor})).Want(200, JSON{"intent_id": "i1", "payload": JSON{}})
		}
	}
	n.Public.Get(intentLog+"?limit=2&offset=1").Want(200, []JSON{{"id": "2"}, {"id": "1"}})
	n.Public.Get(intentLog+"?after=0&limit=2&actor=bot").Want(200, JSON{"events": []JSON{{"id": "0"}, {"id": "2"}}, "next": 3, "more": true})
	n.Public.Get(intentLog+"?after=3").Want(200, JSON{"events": []JSON{{"id": "3"}}, "next": 4, "more": false})
	n.Public.Get(intentLog+"?after=9&event_type=x").Want(200, JSON{"events": none, "next": 4, "more": false})
	n.Public.Get("/api/v1/intents/i/events").Want(200, none)
}

func TestRequiredProofs(t *testing.T) {
	t.Parallel()
	n := nodetest.Founder(t, func(c *node.Config) { c.OpenIntent.RequireProofs = true })
	n.Admin.Post(intentLog, botComment).Want(200, nil)
	n.Admin.Register("bot", key1)
	for _, actor := range []string{"bot", " bot", "bot@n1", key1.Public().DID()} {
		n.Admin.Post(intentLog, botComment.With(JSON{"actor": actor, "proof": nil})).Refused(403, "proof_required", "has a key")
	}
	path := "/api/v1/intents/" + n.As("agent:bot").Post("/api/v1/intents", JSON{"title": "t"}).Want(200, JSON{"created_by": "bot"}).Text("id") + "/events"
	n.Admin.Post(path, signedComment(t, key1, nil)).Want(200, nil)
	n.Public.Get(path).Want(200, []JSON{botComment})
}

func TestVerifyingEventsAcrossHomes(t *testing.T) {
	t.Parallel()
	n1, n2 := nodetest.Pair(t)
	old, recent := signedComment(t, key1, nil), signedComment(t, key2, nil)
	n1.Admin.Register("bot", key1)
	n2.Public.Post(eventVerify, old).Want(200, JSON{"valid": true, "current": true, "signer_agent_id": "bot", "handle": "bot@n1", "signer_did": key1.Public().DID()})
	n2.Public.Post(eventVerify, botComment).Want(200, JSON{"valid": false, "key_status": nodetest.Absent})
	n2.Public.Post(eventVerify, signedComment(t, key1, JSON{"actor": "other"})).Want(200, JSON{"valid": false, "key_status": "active"})
	n1.Public.Post(eventVerify, recent).Want(200, JSON{"valid": false, "key_status": "unregistered"})

	// Another home cannot speak under a local name.
	n2.Admin.Post(agentRegister, JSON{"agent_id": "bot"}).Want(200, nil)
	n2.Public.Post(eventVerify, old).Want(200, JSON{"valid": false, "current": false})
	n2.Public.Post(eventVerify+"?home=n1", old).Want(200, JSON{"valid": true})

	n1.Admin.Post(bot+"/rotate", nodetest.Rotation(key1, key2)).Want(200, nil)
	n1.Public.Post(eventVerify, old).Want(200, JSON{"valid": true, "current": false, "key_status": "rotated"})
	n1.Public.Post(eventVerify, recent).Want(200, JSON{"valid": true, "current": true, "key_status": "unproven"})
	n1.Admin.Post(bot+"/revoke", nil).Want(200, nil)
	n1.Admin.Register("bot", key3)
	n1.Public.Post(eventVerify, recent).Want(200, JSON{"valid": true, "current": false, "key_status": "revoked"})

	// A revocation made elsewhere, and the home's copy of it, are one event.
	records := n1.Admin.Get("/v1/status").At("records").(float64)
	n2.Public.Post("/v1/keys/revoke", nodetest.Revocation(key3)).Want(200, nil)
	nodetest.Eventually(t, func() error {
		if n1.Admin.Get("/v1/status").At("records").(float64) < records+2 {
			return errors.New("n1 has not copied the revocation")
		}
		return nil
	})
	event := func(what string, key *identity.PrivateKey) JSON {
		return JSON{"event_type": "agent.identity." + what, "actor": "bot", "payload": JSON{"did": key.Public().DID()}}
	}
	nodetest.Agree(n1, n2)
	n1.Public.Get("/api/v1/events").Want(200, JSON{"next": 5, "events": []JSON{
		event("registered", key1), event("rotated", key2), event("revoked", key2), event("registered", key3), event("revoked", key3),
	}})
	n2.Public.Get("/api/v1/events").Want(200, JSON{"events": []JSON{{"event_type": "agent.lifecycle"}}})
}
