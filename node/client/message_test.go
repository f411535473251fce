package client_test

import (
	"bytes"
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/identitytest"
	"github.com/idmesh/idmesh/node/client"
	"github.com/idmesh/idmesh/node/internal/nodetest"
)

func TestVerifySaysYesOnlyToAnActiveKeyOfTheSender(t *testing.T) {
	t.Parallel()
	n1, n2 := nodetest.Pair(t)
	key := identitytest.Key
	for _, agent := range []string{"bot", "other", "revoked", "rotated", "claimant"} {
		n1.Admin.Register(agent, key(agent))
	}
	n2.Admin.Register("bot", key("namesake"))
	n1.Public.Post("/v1/keys/revoke", nodetest.Revocation(key("revoked"))).Want(200, nil)
	n1.Admin.Post(nodetest.IdentityPath("rotated")+"/rotate", nodetest.Rotation(key("rotated"), key("unproven"))).Want(200, nil)
	n1.Admin.Post(nodetest.IdentityPath("claimant")+"/rotate", nodetest.Rotation(key("claimant"), key("namesake"))).Want(200, nil)
	nodetest.Agree(n1, n2)

	c := ok(client.New(n2.URL(), ""))(t)
	signed := func(signer, actor string) []byte {
		return ok(identity.SignEvent(key(signer), fmt.Appendf(nil, `{"event_type":"ping","actor":%q,"created_at":"soon"}`, actor), time.Now()))(t)
	}
	good := signed("bot", "bot")
	for _, from := range []string{"bot@n1", key("bot").Public().Base58(), client.Anyone} {
		for _, event := range [][]byte{good, signed("bot", "bot@n1"), signed("bot", "bot@"+n1.Info().PeerID)} {
			if m := ok(c.Verify(t.Context(), from, event, time.Hour))(t); m.From.Handle != "bot@n1" || !m.CreatedAt.IsZero() {
				t.Errorf("from %s: %+v", from, m)
			}
		}
	}
	dated := ok(identity.SignEvent(key("bot"), []byte(`{"event_type":"ping","actor":"bot","created_at":"2027-02-12 10:00:00+00:00"}`), time.Now()))(t)
	if m := ok(c.Verify(t.Context(), client.Anyone, dated, 0))(t); !m.CreatedAt.Equal(time.Date(2027, 2, 12, 10, 0, 0, 0, time.UTC)) {
		t.Errorf("a time as Python prints it was read as %v", m.CreatedAt)
	}
	for _, bad := range []struct {
		from  string
		event []byte
		want  string
	}{
		{"bot", good, "not the present key of bot"},
		{"other@n1", good, "not the present key of other@n1"},
		{"nobody@n1", good, "no key is registered"},
		{"bot@n1", bytes.Replace(good, []byte("ping"), []byte("pong"), 1), "did not sign"},
		{"bot@n1", []byte(`{"event_type":"ping","actor":"bot"}`), "no proof"},
		{"bot@n1", nil, ""},
		{"bot@n1", signed("bot", "other"), "of the actor"},
		{client.Anyone, signed("bot", "bot@n2"), "of the actor"},
		{client.Anyone, signed("stranger", "bot"), "knows nothing"},
		{client.Anyone, signed("revoked", "revoked"), "is revoked"},
		{client.Anyone, signed("rotated", "rotated"), "is rotated"},
		{"rotated@n1", signed("rotated", "rotated"), "not the present key"},
		{"rotated@n1", signed("unproven", "rotated"), "is unproven"},
		{"claimant@n1", signed("namesake", "claimant"), "is unproven"},
		{client.Anyone, signed("namesake", "claimant"), "of the actor"},
	} {
		if m, err := c.Verify(t.Context(), bad.from, bad.event, 0); !errors.Is(err, client.ErrUnverified) || !strings.Contains(err.Error(), bad.want) || m.Type != "" {
			t.Errorf("%s from %s: got %+v, %v; want %q", bad.event, bad.from, m, err, bad.want)
		}
	}
	verdict := ok(c.VerifySignature(t.Context(), "rotated@n1", []byte("{}"), key("unproven").Sign([]byte("{}"))))(t)
	if verdict.Valid || !strings.Contains(verdict.Reason, "unproven") {
		t.Errorf("an unproven key's signature is %+v", verdict)
	}

	wantFailure(t, errorOf(c.Verify(t.Context(), "", good, 0)), "the expected sender")
	n1.Stop()
	_, err := c.Verify(t.Context(), "bot@n1", good, time.Nanosecond)
	if wantRefusal(t, err, 503, "stale"); errors.Is(err, client.ErrUnverified) {
		t.Error("a node that cannot tell is taken for a no")
	}
}

func TestWhatIsSignedComesBack(t *testing.T) {
	t.Parallel()
	n := nodetest.Founder(t)
	c := admin(t, n).WithAPIKey(n.APIKey("agent:bot"))
	a, start := registered(t, c, t.TempDir()), time.Now().Truncate(time.Millisecond)
	signed := ok(a.Sign("note", map[string]any{"text": "<é>", "action": 1.5}))(t)
	m := ok(c.Verify(t.Context(), "bot", signed, 0))(t)
	if m.Type != "note" || m.ID == "" || m.CreatedAt.Before(start) || string(m.Payload) != `{"action":1.5,"text":"<é>"}` {
		t.Errorf("got %+v", m)
	}
	ok(c.AppendEvent(t.Context(), "intent", signed))(t)

	wantFailure(t, errorOf(a.Sign("note", []byte(`{}`))), "must be a JSON object")
	wantFailure(t, errorOf(a.Sign("note", map[string]int64{"n": 1<<53 + 1})), "beyond 2^53")
	wantFailure(t, errorOf(a.Sign("", nil)), "event_type")
}
