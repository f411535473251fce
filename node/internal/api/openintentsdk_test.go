package api_test

import (
	"encoding/base64"
	"fmt"
	"net/url"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node"
	"github.com/idmesh/idmesh/node/internal/nodetest"
)

func init() { allowedCallers["GET /.well-known/openintent.json"] = anyone }

// sdk returns a caller with the headers of OpenIntent's SDK, for the agent "bot".
func sdk(n *nodetest.Node) nodetest.Caller { return n.As("agent:bot").With("X-Agent-ID", "bot") }

var (
	anyTime    = regexp.MustCompile(`"\d{4}-\d\d-\d\dT[^"]*"`)
	pythonTime = regexp.MustCompile(`^"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{6}\+00:00"$`)
)

func wantPythonTimes(t *testing.T, a nodetest.Answer) {
	t.Helper()
	times := anyTime.FindAll(a.Body, -1)
	if len(times) == 0 {
		t.Errorf("there is no time in %s", a.Body)
	}
	for _, text := range times {
		if !pythonTime.Match(text) {
			t.Errorf("Python 3.10 cannot read %s in %s", text, a.Body)
		}
	}
}

func TestTheSDKCanReadEveryTime(t *testing.T) {
	t.Parallel()
	n := nodetest.Founder(t)
	own := sdk(n)
	wantPythonTimes(t, own.Post(bot, JSON{"public_key": key1.Public().String()}))
	wantPythonTimes(t, own.Register("bot", key1, JSON{"key_expires_at": "2100-01-01T00:00:00.91Z"}))
	wantPythonTimes(t, own.Post(bot+"/verify", JSON{"payload": JSON{}, "signature": "x"}))
	wantPythonTimes(t, own.Get(bot))
	n.Public.Get(bot).Want(200, JSON{"key_expires_at": "2100-01-01T00:00:00.91Z"})

	own = n.Public.WithKey(own.Key()) // on the other routes every client gets them
	for _, a := range []nodetest.Answer{
		own.Post(agentRegister, JSON{"agent_id": "bot"}),
		own.Post(botAgent+"/heartbeat", nil),
		own.Do("PATCH", botAgent+"/status", JSON{"status": "draining"}),
		own.Get(botAgent+"/record").Want(200, JSON{"key_expires_at": "2100-01-01T00:00:00.910000+00:00"}),
		own.Get(agentList),
		own.Get(agentList + "?did=" + key1.Public().DID()),
		own.Post("/api/v1/intents", JSON{"title": "t"}),
		own.Post(intentLog, botComment),
		own.Get(intentLog),
		own.Get(intentLog + "?after=0"),
		own.Get("/api/v1/events"),
		own.Post(eventVerify, botComment),
	} {
		wantPythonTimes(t, a)
	}

	const written = "2026-02-12T10:15:00Z"
	signed := signedComment(t, key1, JSON{"created_at": written})
	own.Post(intentLog, signed).Want(200, nil)
	if got := own.Get(intentLog + "?limit=1").Body; strings.TrimSpace(string(got)) != "["+signed+"]" {
		t.Errorf("signed %s, and read %s", signed, got)
	}
	own.Post(intentLog, botComment.With(JSON{"payload": JSON{"created_at": written}})).Want(200, JSON{"payload": JSON{"created_at": written}})
}

func TestTheSDKsRegistrations(t *testing.T) {
	t.Parallel()
	n := nodetest.Founder(t)
	own := sdk(n)
	timing := func(interval, unhealthy, dead int) JSON {
		return JSON{"heartbeat_config": JSON{"interval_seconds": interval, "unhealthy_after_seconds": unhealthy, "dead_after_seconds": dead}}
	}
	for _, c := range []struct{ sent, kept JSON }{
		{timing(60, 90, 300), timing(60, 180, 360)}, // HeartbeatConfig(interval_seconds=60)
		{timing(40, 90, 300), timing(40, 90, 300)},
		{timing(30, 200, 300), timing(30, 200, 400)},
		{JSON{"capabilities": []string{"tax", "law", "tax"}}, JSON{"capabilities": []string{"tax", "law"}}},
		{JSON{"drain_timeout_seconds": 60}, JSON{"drain_timeout_seconds": 60}},
		{JSON{"name": "Bot"}, JSON{"drain_timeout_seconds": 60}},
		{JSON{"drain_timeout_seconds": 0}, JSON{"drain_timeout_seconds": nil}},
	} {
		own.Post(agentRegister, c.sent.With(JSON{"agent_id": "bot"})).Want(200, c.kept)
	}
	refusals(n, agentRegister, JSON{"agent_id": "bot"}, []fault{
		{JSON{"drain_timeout_seconds": -1}, "drain_timeout_seconds must be from 0"},
		{JSON{"drain_timeout_seconds": 1.5}, "drain_timeout_seconds must be a whole number"},
		{JSON{"drain_timeout_seconds": "60"}, "drain_timeout_seconds must be a whole number"},
	})
	own.Get(agentList+"?status=registering").Want(200, none)
	own.Do("PATCH", botAgent+"/status", JSON{"status": "registering"}).Refused(400, "invalid", "register the agent again")

	own.Post(agentRegister, `{"agent_id": "bot", "drain_timeout_seconds": 1.0}`).Want(200, JSON{"drain_timeout_seconds": 1})
	own = n.Stop().Start().Public.WithKey(own.Key())
	own.Post(botAgent+"/heartbeat", `{"current_load": 2.0}`).Want(200, JSON{"agent_status": "active"})
	own.Do("PATCH", botAgent+"/status", JSON{"status": "draining"}).Want(200, JSON{"drain_timeout_seconds": 1})
	own.Await(botAgent+"/record", 200, JSON{"status": "deregistered"})
}

func TestTheSDKDiscoversWhatIsServed(t *testing.T) {
	t.Parallel()
	nodetest.Founder(t).Public.Get("/.well-known/openintent.json").Want(200, JSON{
		"protocol": "OpenIntent Coordination Protocol", "capabilities": []string{"agents", "events", "identity"}, "openApiUrl": "/openapi.json",
	})
}

func TestWhatIsNotSignedKeepsLargeIntegers(t *testing.T) {
	t.Parallel()
	n := nodetest.Founder(t)
	own := sdk(n)
	const nanos = 1798147418910000123 // time.time_ns()
	event := botComment.With(JSON{"id": "e1", "payload": JSON{"at": nanos}})
	for _, a := range []nodetest.Answer{
		own.Post(intentLog, event),
		own.Post(intentLog, event),
		own.Get(intentLog),
		own.Post("/api/v1/intents", JSON{"title": "t", "state": JSON{"at": nanos}}),
		own.Register("bot", key1, JSON{"metadata": JSON{"at": nanos}}),
		own.Post(agentRegister, JSON{"agent_id": "bot", "metadata": JSON{"started": nanos}}),
	} {
		if !strings.Contains(string(a.Body), fmt.Sprint(":", nanos, "}")) {
			t.Errorf("got %s", a.Body)
		}
	}
	own.Post(intentLog, event.With(JSON{"payload": JSON{"at": nanos + 1}})).Refused(409, "conflict", "has that id")
	own.Post(eventVerify, event).Want(200, JSON{"valid": false})
}

func TestEventsSinceATime(t *testing.T) {
	t.Parallel()
	n := nodetest.Founder(t)
	own := sdk(n)
	own.Register("bot", key1)
	for i, created := range []any{"2026-02-12T10:00:00Z", "2026-02-12T11:00:00.500000", nil} {
		own.Post(intentLog, signedComment(t, key1, JSON{"id": fmt.Sprint(i), "created_at": created})).Want(200, nil)
	}
	own.Post(intentLog, botComment.With(JSON{"id": "now"})).Want(200, nil)
	for since, want := range map[string][]JSON{
		"2026-02-12T10:00:00":                          {{"id": "now"}, {"id": "2"}, {"id": "1"}},
		"2026-02-12T13:00:00.500000+02:00":             {{"id": "now"}, {"id": "2"}},
		time.Now().Add(time.Hour).Format(time.RFC3339): {{"id": "2"}},
	} {
		own.Get(intentLog+"?since="+url.QueryEscape(since)).Want(200, want)
	}
	own.Get(intentLog+"?since=yesterday").Refused(400, "invalid", "since")
}

func TestSignaturesInStandardBase64(t *testing.T) {
	t.Parallel()
	n := nodetest.Founder(t)
	own := sdk(n)
	// Only a signature with a "+" or "/" in it is not base64url as well.
	for i := 0; ; i++ {
		signature := base64.StdEncoding.EncodeToString(key1.Sign(fmt.Appendf(nil, `{"n":%d}`, i)))
		if strings.Contains(signature, "+") && strings.Contains(signature, "/") {
			own.Post(bot+"/challenge", inStandardBase64(t, own.Apply("bot", key1))).Want(201, nil)
			own.Post(bot+"/verify", JSON{"payload": JSON{"n": i}, "signature": signature}).Want(200, JSON{"valid": true})
			break
		}
	}
	event := regexp.MustCompile(`"signature":"[^"]*"`).ReplaceAllStringFunc(signedComment(t, key1, nil), strings.NewReplacer("-", "+", "_", "/").Replace)
	own.Post(intentLog, event).Want(200, nil)
	own.Post(eventVerify, event).Want(200, JSON{"valid": true})
	own.Post(bot+"/rotate", inStandardBase64(t, nodetest.Rotation(key1, key2))).Want(200, nil)
	n.Public.Post("/v1/keys/revoke", inStandardBase64(t, nodetest.Revocation(key2))).Want(200, nil)
}

func TestAWalletsSignatureInStandardBase64(t *testing.T) {
	t.Parallel()
	n := nodetest.Founder(t, func(c *node.Config) { c.BANKON.Open = true })
	n.Public.Post(provisionRoute, inStandardBase64(t, olga.order(n, "bot"))).Want(201, nil)
	n.Public.Post(oracleVerify, inStandardBase64(t, oracleAnswer(n, vaultOperator, "auth", nil))).Want(200, nil)
}

func inStandardBase64(t *testing.T, body JSON) JSON {
	t.Helper()
	signature, err := identity.ParseSignature(body["signature"].(string))
	if err != nil {
		t.Fatal(err)
	}
	return body.With(JSON{"signature": base64.StdEncoding.EncodeToString(signature)})
}

// The manual gives these steps.
func TestTheSDKProvesTheKeyThatItRotatedTo(t *testing.T) {
	t.Parallel()
	n := nodetest.Founder(t)
	own := sdk(n)
	own.Register("bot", key1)
	own.Post(bot+"/rotate", nodetest.Rotation(key1, key2)).Want(200, JSON{"key_status": "unproven"})
	own.Register("bot", key2).Want(201, JSON{"key_status": "active", "previous_keys": []string{key1.Public().String()}})
}
