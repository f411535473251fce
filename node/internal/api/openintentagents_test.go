package api_test

import (
	"maps"
	"strings"
	"testing"

	"github.com/idmesh/idmesh/node/internal/nodetest"
)

const (
	agentList, agentRegister = "/api/v1/agents", "/api/v1/agents/register"
	botAgent                 = "/api/v1/agents/bot"
)

func init() {
	const anyAgent = "own other admin"
	maps.Copy(allowedCallers, map[string]string{
		"POST /api/v1/agents/register":          anyAgent,
		"GET /api/v1/agents/{agent}/record":     readers,
		"POST /api/v1/agents/{agent}/heartbeat": agent,
		"PATCH /api/v1/agents/{agent}/status":   agent,
		"DELETE /api/v1/agents/{agent}":         admins,
		"DELETE /api/v1/agents/register":        admins,
		"POST /api/v1/intents":                  anyAgent,
		"POST /api/v1/intents/{intent}/events":  anyAgent,
		"GET /api/v1/intents/{intent}/events":   readers,
		"GET /api/v1/events":                    readers,
		"POST /api/v1/events/verify":            readers,
	})
}

func TestAgentLifecycle(t *testing.T) {
	t.Parallel()
	n := nodetest.Founder(t)
	own := n.As("agent:bot")
	own.Post(botAgent+"/heartbeat", nil).Refused(404, "not_found", "no agent")
	own.Post(agentRegister, JSON{"agent_id": "other"}).Refused(403, "forbidden", `cannot write as "other"`)
	refusals(n, agentRegister, JSON{"agent_id": "bot"}, []fault{
		{JSON{"agent_id": "a@b"}, "'@'"},
		{JSON{"capabilities": []string{"a,b"}}, "no comma"},
		{JSON{"endpoint": "javascript:1"}, "must be a URL"},
		{JSON{"metadata": 1}, "must be an object"},
		{JSON{"name": strings.Repeat("x", 257)}, "256 bytes"},
		{JSON{"heartbeat_config": JSON{"interval_seconds": 30, "unhealthy_after_seconds": 59}}, "at least twice"},
		{JSON{"heartbeat_config": JSON{"interval_seconds": 1 << 62}}, "from 1 to"},
	})
	own.Post(agentRegister, JSON{
		"agent_id": "bot", "capabilities": []string{"tax"}, "metadata": JSON{"k": 1}, "heartbeat_config": JSON{"interval_seconds": 60},
	}).Want(200, JSON{
		"status": "active", "version": 1, "metadata": JSON{"k": 1}, "key_status": "unregistered", "did": nodetest.Absent,
		"heartbeat_config": JSON{"interval_seconds": 60, "unhealthy_after_seconds": 180, "dead_after_seconds": 360},
	})
	n.Public.Get(bot).Refused(404, "not_found", "no key")
	own.Register("bot", key1)

	var heard any
	n.Unchanged(func() {
		own.Post(botAgent+"/heartbeat", JSON{"status": "dead"}).Refused(400, "invalid", "active or draining")
		own.Post(botAgent+"/heartbeat", nil).Want(200, JSON{"agent_status": "active"})
		own.With("If-Match", `"7"`).Do("PATCH", botAgent+"/status", JSON{"status": "draining"}).Refused(412, "changed", "version 1")
		own.With("If-Match", `"1"`).Do("PATCH", botAgent+"/status", JSON{"status": "draining"}).Want(200, JSON{"version": 2})
		heard = own.Post(botAgent+"/heartbeat", JSON{"status": "active"}).Want(200, JSON{"agent_status": "draining"}).At("server_timestamp")
	})
	own = n.Stop().Start().Public.WithKey(own.Key())
	own.Get(botAgent+"/record").Want(200, JSON{"status": "draining", "last_heartbeat_at": heard, "did": key1.Public().DID()})

	own.Do("PATCH", botAgent+"/status", JSON{"status": "deregistered"}).Want(200, JSON{"capabilities": none, "key_status": "active", "ended": false})
	own.Post(botAgent+"/heartbeat", nil).Refused(410, "gone", "register again")
	own.Post(agentRegister, JSON{"agent_id": "bot"}).Want(200, JSON{"status": "active", "capabilities": []string{"tax"}})

	n.Admin.Do("DELETE", botAgent, JSON{"reason": "closed"}).Want(200, JSON{"status": "deregistered", "ended": true, "key_status": "revoked"})
	n.Unchanged(func() {
		n.Admin.Do("DELETE", botAgent, nil).Want(200, JSON{"ended": true})
		own.Post(botAgent+"/heartbeat", nil).Refused(401, "unauthorized", "revoked")
		n.Admin.Post(agentRegister, JSON{"agent_id": "bot"}).Refused(410, "gone", "never reused")
	})
	n.Admin.Post(agentRegister, JSON{"agent_id": "register"}).Want(200, nil)
	n.Admin.Do("DELETE", agentRegister, nil).Want(200, JSON{"agent_id": "register", "ended": true})
}

func TestSearchForAgents(t *testing.T) {
	t.Parallel()
	n1, n2 := nodetest.Pair(t)
	for id, can := range map[string]string{"a": "tax", "b": "law tax", "c": "law", "d": "tax", "e": ""} {
		n1.Admin.Post(agentRegister, JSON{"agent_id": id, "capabilities": strings.Fields(can), "role_id": "pool", "capacity": JSON{"max_concurrent_tasks": 3}}).Want(200, nil)
	}
	n1.Admin.Do("PATCH", agentList+"/d/status", JSON{"status": "draining"}).Want(200, nil)
	n1.Admin.Post(agentList+"/a/heartbeat", JSON{"current_load": 2}).Want(200, nil)
	n2.Admin.Post(agentRegister, JSON{"agent_id": "a", "capabilities": []string{"art"}}).Want(200, nil)
	nodetest.Agree(n1, n2)
	for query, handles := range map[string]string{
		"capabilities=tax": "a@n1 b@n1", "capabilities=tax,law": "a@n1 b@n1 c@n1", "capabilities=tax&capabilities=law&match=all": "b@n1",
		"capabilities=law,tax&offset=1&limit=1": "b@n1", "capabilities=law,tax&after=b": "c@n1", "capabilities=tax&status=draining,dead": "d@n1",
		"capabilities=art": "", "capabilities=art&scope=mesh": "a@n2", "capabilities=law&scope=mesh&after=b@n1": "c@n1",
		"role_id=pool&min_available_capacity=2&status=active": "b@n1 c@n1 e@n1", "role_id=other": "",
	} {
		var want []JSON
		for handle := range strings.FieldsSeq(handles) {
			want = append(want, JSON{"handle": handle})
		}
		n1.Public.Get(agentList+"?"+query).Want(200, want)
	}
	n2.Public.Get(agentList+"?scope=mesh&capabilities=law&limit=1").Want(200, []JSON{{"handle": "b@n1", "role_id": nil}})
	for query, cause := range map[string]string{"scope=all": "local or mesh", "status=up": "status must be", "capabilities=": "1 to 16", "scope=mesh&after=a@n9": "after"} {
		n1.Public.Get(agentList+"?"+query).Refused(400, "invalid", cause)
	}
}
