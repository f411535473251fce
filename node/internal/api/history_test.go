package api_test

import (
	"testing"

	"github.com/idmesh/idmesh/node/internal/nodetest"
)

func init() { allowedCallers["GET /v1/agents/{agent}/history"] = readers }

func TestHistory(t *testing.T) {
	t.Parallel()
	home, other := nodetest.Pair(t)
	did1, did2, did3 := key1.Public().DID(), key2.Public().DID(), key3.Public().DID()
	registeredAt := home.Admin.Register("bot", key1).Text("registered_at")
	home.Admin.Post(bot+"/rotate", nodetest.Rotation(key1, key2)).Want(200, nil)
	home.Admin.Register("bot", key2)
	home.Admin.Post(bot+"/revoke", nil).Want(200, nil)
	home.Admin.Register("bot", key3, JSON{"key_expires_at": "2999-01-01T00:00:00Z"})
	nodetest.Agree(home, other)

	steps := []JSON{
		{"kind": "agent.register", "did": did3, "key_status": "active", "proven": true, "ends": none, "key_expires_at": "2999-01-01T00:00:00Z"},
		{"kind": "agent.revoke", "did": nodetest.Absent, "key_status": nodetest.Absent, "ends": []string{did2}},
		{"kind": "agent.prove", "did": did2, "key_status": "revoked", "proven": true},
		{"kind": "agent.rotate", "did": did2, "key_status": "revoked", "proven": false, "ends": []string{did1}},
		{"kind": "agent.register", "did": did1, "key_status": "rotated", "at": registeredAt, "key_expires_at": nil},
	}
	want := JSON{"agent_id": "bot", "handle": "bot@n1", "home": JSON{"name": "n1"}, "status": "active", "total": 5, "steps": steps}
	home.Public.Get("/v1/agents/bot/history").Want(200, want)
	other.Public.Get("/v1/agents/bot@n1/history").Want(200, want)
	other.Public.Get("/v1/agents/bot@n1/history?limit=2").Want(200, want.With(JSON{"steps": steps[:2]}))

	home.Admin.Do("DELETE", "/api/v1/agents/bot", JSON{"reason": "closed"}).Want(200, nil)
	home.Public.Get("/v1/agents/bot/history?limit=3").Want(200, JSON{"status": "revoked", "total": 7, "steps": []JSON{
		{"kind": "agent.end", "reason": "closed"}, {"kind": "agent.revoke", "ends": []string{did3}}, {"did": did3, "key_status": "revoked"},
	}})

	other.Public.Get("/v1/agents/bot/history").Refused(404, "not_found", "no key is registered")
	other.Public.Get("/v1/agents/"+did1+"/history").Refused(400, "invalid", "needs an agent id")
	other.Public.Get("/v1/agents/bot@n1/history?limit=-1").Refused(400, "invalid", "limit")
}
