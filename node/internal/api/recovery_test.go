package api_test

import (
	"maps"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/identitytest"
	"github.com/idmesh/idmesh/node/client"
	"github.com/idmesh/idmesh/node/internal/nodetest"
)

func init() {
	maps.Copy(allowedCallers, map[string]string{
		"POST /v1/agents/{agent}/protect": admins, "POST /v1/agents/{agent}/recover": anyone, "POST /v1/agents/{agent}/disown": anyone,
	})
}

func TestRecoveryOverHTTP(t *testing.T) {
	t.Parallel()
	home, other := nodetest.Pair(t)
	stolen, thiefs, recovered, nextKey := identitytest.Key("stolen"), identitytest.Key("thief's"), identitytest.Key("recovered"), identitytest.Key("next")
	agent := home.As("agent:bot")
	agent.Register("bot", stolen, JSON{"metadata": JSON{"secret": 1}})
	api, err := client.New(home.URL(), "")
	if err != nil {
		t.Fatal(err)
	}
	recovery, err := api.NewRecoveryKey(t.Context(), identitytest.Agent("bot"))
	if err != nil {
		t.Fatal(err)
	}
	epoch, next := recovery.Epoch, identity.CommitTo(nextKey.Public())
	protection := JSON{"commitment": recovery.Commitment().String(), "signature": nodetest.Sign(stolen, epoch.ProtectText(stolen.Public(), recovery.Commitment()))}
	home.Admin.Post("/v1/agents/bot/protect", protection.With(JSON{"commitment": "abc"})).Refused(400, "invalid", "64 hex digits")
	home.Admin.Post("/v1/agents/bot/protect", protection).Want(200, JSON{"recovery": JSON{"epoch": 0, "commitment": protection["commitment"]}})

	until := time.Now().Add(time.Hour).UTC().Truncate(time.Second)
	rotation := nodetest.Signed(stolen, JSON{"action": "rotate", "old_public_key": stolen.Public().String(), "new_public_key": thiefs.Public().String(), "overlap_until_ms": until.UnixMilli()})
	proof := epoch.Binding(thiefs.Public()).Prove(thiefs, identity.RotationNonce(stolen.Public())).Signature
	rotation["new_key_signature"] = identity.FormatSignature(proof)
	agent.Post(nodetest.IdentityPath("bot")+"/rotate", rotation.With(JSON{"overlap_until_ms": until.UnixMilli() + 1})).Refused(403, "forbidden", "did not sign")
	agent.Post(nodetest.IdentityPath("bot")+"/rotate", rotation).Want(200, JSON{"overlap_until": until.Format(time.RFC3339)})
	agent.Post("/api/v1/agents/register", JSON{"agent_id": "bot", "endpoint": "https://thief.example"})
	other.Public.Await("/v1/resolve/"+stolen.Public().DID(), 200, JSON{
		"status": "rotated", "overlap_until": until.Format(time.RFC3339), "agents": []JSON{{"endpoint": "https://thief.example"}},
	})

	request := JSON{
		"recovery_key": recovery.Key.Public().DID(), "new_public_key": recovered.Public().DID(), "next_commitment": next.String(),
		"signature":         nodetest.Sign(recovery.Key, epoch.RecoverText(recovered.Public(), next)),
		"new_key_signature": identity.FormatSignature(epoch.Binding(recovered.Public()).Prove(recovered, epoch.RecoveryNonce(recovered.Public(), next)).Signature),
	}
	other.Public.Post("/v1/agents/bot@n1/recover", request).Refused(409, "not_home", "n1")
	other.Public.Post("/v1/agents/bot@n1/disown", request).Refused(403, "forbidden", "idmesh-disown:1")
	home.Public.Post("/v1/agents/bot/recover", request.With(JSON{"epoch": -1})).Refused(400, "invalid", "epoch")
	other.Public.Post("/v1/agents/bot@n1/disown", request.With(JSON{"signature": nodetest.Sign(recovery.Key, epoch.DisownText())})).Want(200, JSON{"key_status": "revoked"})
	home.Public.Post("/v1/agents/bot/recover", request).Want(200, JSON{"key_status": "active", "recovery": JSON{"epoch": 1, "commitment": next.String()}})

	agent.Get("/v1/vault/bot").Refused(401, "unauthorized", "revoked")
	if strings.Contains(string(home.Public.Get(nodetest.IdentityPath("bot")).Body), `"secret"`) {
		t.Error("the metadata is still there")
	}
	answer := other.Public.Await("/v1/resolve/"+stolen.Public().DID(), 200, JSON{"status": "revoked", "agents": []JSON{{"status": "active", "did": recovered.Public().DID()}}})
	if regexp.MustCompile(`"(successor|overlap_until|endpoint)"`).MatchString(string(answer.Body)) {
		t.Errorf("the thief has left a trace in %s", answer.Body)
	}
	other.Public.Get("/v1/agents/bot@n1/history").Want(200, JSON{"steps": []JSON{
		{"kind": "agent.recover", "key_status": "active", "recovery": JSON{"epoch": 1}}, {"kind": "agent.rotate", "key_status": "revoked"},
		{"kind": "agent.protect", "recovery": JSON{"epoch": 0}}, {"kind": "agent.register", "key_status": "revoked"},
	}})

	// Anyone can repeat the request, so a repeat must not void the API keys made since.
	renewed := home.As("agent:bot")
	home.Public.Post("/v1/agents/bot/recover", request).Want(200, JSON{"did": recovered.Public().DID()})
	renewed.Get("/v1/vault/bot").Want(200, nil)
}
