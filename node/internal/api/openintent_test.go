package api_test

import (
	"encoding/base64"
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/identitytest"
	"github.com/idmesh/idmesh/node/internal/nodetest"
)

// signedNote is a body for the verify route.
func signedNote(key *identity.PrivateKey) JSON {
	return JSON{"payload": JSON{"note": "hello"}, "signature": nodetest.Sign(key, []byte(`{"note":"hello"}`))}
}

func timeAt(t *testing.T, a nodetest.Answer, path string) time.Time {
	t.Helper()
	at, err := time.Parse(time.RFC3339, a.Text(path))
	if err != nil || at.Location() != time.UTC {
		t.Fatalf("%s is %q, want RFC 3339 in UTC", path, a.Text(path))
	}
	return at
}

func TestRegistration(t *testing.T) {
	t.Parallel()
	n1, n2 := nodetest.Pair(t)
	own := n1.As("agent:bot")
	n1.Public.Get(bot).Refused(404, "not_found", `no key is registered for agent "bot"`)

	began := time.Now().Truncate(time.Millisecond)
	offer := own.Post(bot, JSON{"public_key": key1.Public(), "key_algorithm": "Ed25519", "key_expires_at": nil}).Want(200, nil)
	if made := timeAt(t, offer, "challenge_expires_at").Add(-5 * time.Minute); made.Before(began) || made.After(time.Now()) {
		t.Errorf("the challenge does not last five minutes: %s", offer.Body)
	}
	n1.Public.Get(bot).Refused(404, "not_found", "no key")

	made := own.Register("bot", key1, JSON{"metadata": JSON{"team": "billing"}})
	if at := timeAt(t, made, "registered_at"); at.Before(began) || at.After(time.Now()) {
		t.Errorf("registered_at is %s", at)
	}
	want := JSON{
		"agent_id": "bot", "public_key": "ed25519:" + base64.RawURLEncoding.EncodeToString(key1.Public().Bytes()),
		"did": key1.Public().DID(), "key_algorithm": "Ed25519", "registered_at": made.At("registered_at"),
		"key_expires_at": nil, "previous_keys": none, "metadata": JSON{"team": "billing"},
		"key_status": "active", "proven": true, "handle": "bot@n1", "home": JSON{"name": "n1", "peer_id": n1.Info().PeerID},
	}
	made.Want(201, want)
	n1.Public.Get(bot).Want(200, want)

	nodetest.Agree(n1, n2)
	n2.Public.Get(nodetest.IdentityPath("bot@n1")).Want(200, want.With(JSON{"metadata": JSON{"team": nodetest.Absent}}))
	n2.Public.Get(bot).Refused(404, "not_found", "at n2") // a bare id is always local
	n2.Admin.Post(nodetest.IdentityPath("bot@n1"), JSON{"public_key": key2.Public()}).Refused(400, "invalid", "'@'")
	n2.Public.Get(nodetest.IdentityPath(key1.Public().DID())).Refused(400, "invalid", "/v1/resolve")
	for _, key := range []*identity.PrivateKey{key1, key2} {
		own.Post(bot, JSON{"public_key": key.Public()}).Refused(409, "already_registered", "rotate")
	}
}

func TestChallengeIsSignedAsBytesOrTextWithAnyPadding(t *testing.T) {
	t.Parallel()
	n := nodetest.Founder(t)
	for i, c := range []struct{ asText, padded bool }{{false, false}, {false, true}, {true, false}, {true, true}} {
		id := fmt.Sprint("bot", i)
		answer := n.Admin.Apply(id, key1)
		challenge, signature := answer["challenge"].(string), answer["signature"].(string)
		if c.asText {
			signature = nodetest.Sign(key1, []byte(challenge))
		}
		bodies := []JSON{{"challenge": challenge, "signature": signature}, {"challenge": challenge + "=", "signature": signature + "=="}}
		if c.padded {
			slices.Reverse(bodies)
		}
		path := nodetest.IdentityPath(id) + "/challenge"
		n.Admin.Post(path, bodies[0]).Want(201, JSON{"key_status": "active"})
		n.Unchanged(func() { n.Admin.Post(path, bodies[1]).Refused(403, "forbidden", "has been used") })
	}
}

func TestChallengeIsForOneAgentOneKeyAndOneTry(t *testing.T) {
	t.Parallel()
	n := nodetest.Founder(t)
	first, second, third := n.Admin.Apply("bot", key1), n.Admin.Apply("bot", key1), n.Admin.Apply("bot", key2)
	n.Unchanged(func() {
		n.Admin.Post(nodetest.IdentityPath("other")+"/challenge", first).Refused(403, "forbidden", "not made for")
		n.Admin.Post(bot+"/challenge", first.With(JSON{"signature": "not-a-signature"})).Refused(403, "forbidden", "signature")
		forged := nodetest.Sign(key2, []byte(first["challenge"].(string)))
		n.Admin.Post(bot+"/challenge", first.With(JSON{"signature": forged})).Refused(403, "forbidden", "does not verify")
		n.Admin.Post(bot+"/challenge", first).Refused(403, "forbidden", "has been used")
	})
	refusals(n, bot+"/challenge", second, []fault{
		{JSON{"challenge": nil, "signature": ""}, "missing required fields: challenge, signature"},
		{JSON{"challenge": "c2hvcnQ"}, "32 bytes"},
		{JSON{"signature": 7}, "signature must be a string"},
	})
	n.Admin.Post(bot+"/challenge", second).Want(201, nil)
	n.Admin.Post(bot+"/challenge", third).Refused(409, "already_registered", "already has a key")
}

func TestBadRegistrations(t *testing.T) {
	t.Parallel()
	n := nodetest.Founder(t)
	faults := []fault{
		{JSON{"public_key": nil}, "missing required fields: public_key"},
		{JSON{"public_key": []int{1}}, "public_key must be a string"},
		{JSON{"public_key": wallet.Public()}, "must be Ed25519"},
		{JSON{"key_algorithm": "RSA"}, "key_algorithm must be Ed25519"},
		{JSON{"key_expires_at": "tomorrow"}, "key_expires_at must be null or a time"},
		{JSON{"key_expires_at": "0001-01-01T00:00:00Z"}, "key_expires_at"},
		{JSON{"key_expires_at": "2020-01-01T00:00:00Z"}, "in the future"},
		{JSON{"key_expires_at": "9999-12-31T23:59:59-01:00"}, "before the year 10000"},
		{JSON{"key_expires_at": 4102444800}, "key_expires_at must be a string"},
		{JSON{"metadata": "text"}, "metadata must be an object"},
		{JSON{"metadata": nested(65)}, "nests deeper"},
		{JSON{"metadata": JSON{"a": strings.Repeat("x", 8<<10)}}, "the limit is 8192"},
	}
	for text, cause := range badKeys {
		faults = append(faults, fault{JSON{"public_key": text}, cause})
	}
	refusals(n, bot, JSON{"public_key": key1.Public()}, faults)

	for id, cause := range map[string]string{
		"a:b": "holds ':'", "a/b": "holds '/'", "josé": `holds '\u00e9'`, ".a": "begins with",
		key2.Public().Base58(): "shape of a key", strings.Repeat("_", 129): "the limit is 128",
	} {
		n.Admin.Post(nodetest.IdentityPath(url.PathEscape(id)), JSON{"public_key": key1.Public()}).Refused(400, "invalid", cause)
	}
}

func TestExpiryIsReadAsClientsWriteIt(t *testing.T) {
	t.Parallel()
	n := nodetest.Founder(t)
	for i, c := range [][2]string{
		{"2130-01-31T12:00:00Z", "2130-01-31T12:00:00Z"},
		{"2130-01-31T14:00:00+02:00", "2130-01-31T12:00:00Z"},
		{"2130-01-31T12:00:00.123456", "2130-01-31T12:00:00.123Z"},
	} {
		n.Admin.Register(fmt.Sprint("bot", i), key1, JSON{"key_expires_at": c[0]}).Want(201, JSON{"key_expires_at": c[1], "key_status": "active"})
	}
}

func TestExpiry(t *testing.T) {
	t.Parallel()
	n := nodetest.Founder(t)
	challenge := soon(func(at time.Time) nodetest.Answer {
		return n.Admin.Post(bot, JSON{"public_key": key1.Public(), "key_expires_at": at})
	}).Text("challenge")
	n.Admin.Post(bot+"/challenge", JSON{"challenge": challenge, "signature": nodetest.Sign(key1, []byte(challenge))}).Want(201, nil)

	n.Public.Await("/v1/resolve/bot", 200, JSON{"status": "expired"})
	n.Public.Get(bot).Want(200, JSON{"key_status": "expired"})
	n.Public.Post(bot+"/verify", signedNote(key1)).Want(200, JSON{"valid": false, "key_status": "expired"})
	n.Admin.Post(bot+"/rotate", nodetest.Rotation(key1, key2)).Refused(403, "forbidden", "expired")

	// Expiry belongs to the registration, not to the key.
	n.Admin.Register("other", key1)
	n.Public.Get("/v1/resolve/"+key1.Public().DID()).Want(200, JSON{"status": "active"})
	n.Public.Get("/v1/resolve/bot").Want(200, JSON{"status": "expired"})
}

func TestVerify(t *testing.T) {
	t.Parallel()
	n := nodetest.Founder(t)
	n.Public.Post(bot+"/verify", signedNote(key1)).Refused(404, "not_found", "no key")
	n.Admin.Register("bot", key1)

	// The payload as Python writes it, and the bytes that RFC 8785 makes of that.
	const sent, canonical = `{"z": [1.0, 1e-07], "a": "jos\u00e9 <&>"}`, `{"a":"josé <&>","z":[1,1e-7]}`
	verify := func(signature string) nodetest.Answer {
		return n.Public.Post(bot+"/verify", `{"payload": `+sent+`, "signature": "`+signature+`"}`)
	}
	good := nodetest.Sign(key1, []byte(canonical))
	for _, signature := range []string{good, good + "=="} {
		a := verify(signature).Want(200, JSON{"valid": true, "reason": nodetest.Absent, "agent_id": "bot", "did": key1.Public().DID()})
		timeAt(t, a, "verified_at")
	}
	for _, signature := range []string{nodetest.Sign(key1, []byte(sent)), nodetest.Sign(key2, []byte(canonical))} {
		verify(signature).Want(200, JSON{"valid": false, "reason": "the signature does not verify"})
	}
	verify("not a signature").Want(200, JSON{"valid": false, "reason": "the signature is not base64url or Base64"})

	refusals(n, bot+"/verify", signedNote(key1), []fault{
		{JSON{"payload": nil}, "missing required fields: payload"},
		{JSON{"signature": nil}, "missing required fields: signature"},
		{JSON{"payload": JSON{"amount": 1<<53 + 1}}, "beyond 2^53"},
		{JSON{"payload": json.RawMessage(`{"amount":1e999}`)}, "too large"},
		{JSON{"payload": nested(65)}, "nests deeper"},
	})
}

func TestRotationWithoutProofAndThenProving(t *testing.T) {
	t.Parallel()
	n1, n2 := nodetest.Pair(t)
	own := n1.As("agent:bot")
	own.Register("bot", key1)
	// The signature covers the keys as they are spelled.
	rotation := nodetest.Signed(key1, JSON{"action": "rotate", "old_public_key": key1.Public().DID(), "new_public_key": key2.Public().String() + "="})
	own.Post(bot+"/rotate", rotation.With(JSON{"key_expires_at": "2130-01-31T12:00:00Z", "unsigned": 1})).Want(200, JSON{
		"public_key": key2.Public(), "did": key2.Public().DID(), "previous_keys": []any{key1.Public()},
		"key_expires_at": "2130-01-31T12:00:00Z", "key_status": "unproven", "proven": false,
	})
	n1.Unchanged(func() {
		own.Post(bot+"/rotate", nodetest.Rotation(key1, key2)).Refused(409, "already_rotated", "already")
	})
	n1.Public.Post(bot+"/verify", signedNote(key2)).Want(200, JSON{"valid": true, "key_status": "unproven"})
	n1.Public.Post(bot+"/verify", signedNote(key1)).Want(200, JSON{
		"valid": false, "reason": "the signature is by " + key1.Public().DID() + ", which is no longer the agent's key",
	})
	nodetest.Agree(n1, n2)
	n2.Public.Get("/v1/resolve/"+key1.Public().DID()).Want(200, JSON{"status": "rotated", "successor": key2.Public().DID()})
	n2.Public.Get("/v1/resolve/"+key2.Public().DID()).Want(200, JSON{"status": "unproven", "successor": nodetest.Absent})

	own.Register("bot", key2).Want(201, JSON{"key_status": "active", "proven": true, "key_expires_at": "2130-01-31T12:00:00Z"})
	n2.Public.Await("/v1/resolve/"+key2.Public().DID(), 200, JSON{"status": "active"})
	own.Post(bot+"/rotate", nodetest.Rotation(key2, key3)).Want(200, JSON{"previous_keys": []any{key2.Public(), key1.Public()}, "key_expires_at": nil})
}

func TestBadRotations(t *testing.T) {
	t.Parallel()
	n := nodetest.Founder(t)
	rotation := nodetest.Rotation(key1, key2)
	n.Admin.Post(bot+"/rotate", rotation).Refused(404, "not_found", "no key")
	n.Admin.Register("bot", key1)
	refusals(n, bot+"/rotate", rotation, []fault{
		{JSON{"action": nil, "old_public_key": nil}, "missing required fields: action, old_public_key"},
		{JSON{"action": "revoke"}, `action must be "rotate"`},
		{JSON{"new_public_key": "ed25519:AAAA"}, "new_public_key: the key is 3 bytes"},
		{JSON{"new_public_key": wallet.Public()}, "must be Ed25519"},
		{JSON{"key_expires_at": "2020-01-01T00:00:00Z"}, "in the future"},
		{nodetest.Rotation(key1, key1), "the same key"},
	})
	n.Unchanged(func() {
		for _, f := range []fault{
			{JSON{"new_public_key": key3.Public()}, "does not verify"},
			{JSON{"signature": "not a signature"}, "not base64url"},
			{JSON{"new_key_signature": "not a signature"}, "new_key_signature"},
			{JSON{"new_key_signature": nodetest.Sign(key2, []byte("something else"))}, "new_key_signature"},
			{nodetest.Rotation(key3, key2), "not a key of agent"},
		} {
			n.Admin.Post(bot+"/rotate", rotation.With(f.change)).Refused(403, "forbidden", f.cause)
		}
	})
	n.Admin.Post(bot+"/rotate", rotation).Want(200, nil)
	n.Admin.Post(bot+"/rotate", nodetest.Rotation(key2, key1)).Refused(409, "conflict", "never returns")
}

func TestOfRotationsAtOnceOneWins(t *testing.T) {
	t.Parallel()
	n := nodetest.Founder(t)
	n.Admin.Register("bot", key1)
	answers := make([]nodetest.Answer, 8)
	var calls sync.WaitGroup
	for i := range answers {
		body := nodetest.Rotation(key1, identitytest.Key(fmt.Sprint("next", i)))
		calls.Go(func() { answers[i] = n.Admin.Post(bot+"/rotate", body) })
	}
	calls.Wait()

	var winners []string
	for _, a := range answers {
		if a.Status == http.StatusOK {
			winners = append(winners, a.Text("did"))
		} else {
			a.Refused(409, "conflict", "no longer the key")
		}
	}
	if len(winners) != 1 {
		t.Fatalf("the winners are %q", winners)
	}
	n.Public.Get("/v1/resolve/"+key1.Public().DID()).Want(200, JSON{"status": "rotated", "successor": winners[0]})
}

func TestForceRevocation(t *testing.T) {
	t.Parallel()
	n1, n2 := nodetest.Pair(t)
	own, spare, other := n1.As("agent:bot"), n1.As("agent:bot"), n1.As("agent:other")
	n1.Admin.Post(bot+"/revoke", nil).Refused(404, "not_found", `registered for agent "bot"`)
	own.Register("bot", key1)
	nodetest.Agree(n1, n2)
	n2.Admin.Post(bot+"/revoke", nil).Refused(404, "not_found", `registered for agent "bot"`)
	n2.Admin.Post(nodetest.IdentityPath("bot@n1")+"/revoke", nil).Refused(400, "invalid", "'@'")
	refusals(n1, bot+"/revoke", JSON{}, []fault{{JSON{"reason": strings.Repeat("x", 1025)}, "the limit is 1024"}})
	own.Post(bot, JSON{"public_key": key2.Public()}).Want(409, nil) // a refusal voids nothing

	n1.Admin.Post(bot+"/revoke", JSON{"reason": "leaked"}).Want(200, JSON{"key_status": "revoked", "did": key1.Public().DID()})
	n1.Unchanged(func() { n1.Admin.Post(bot+"/revoke", nil).Want(200, JSON{"key_status": "revoked"}) })
	n2.Public.Await("/v1/resolve/"+key1.Public().DID(), 200, JSON{"status": "revoked"})
	n1.Public.Get(bot).Refused(404, "key_revoked", "no active key")
	n1.Public.Post(bot+"/verify", signedNote(key1)).Want(200, JSON{"valid": false, "key_status": "revoked"})
	n1.Admin.Post(bot+"/rotate", nodetest.Rotation(key1, key2)).Refused(403, "forbidden", "revoked")
	for _, voided := range []nodetest.Caller{own, spare} {
		voided.Post(bot, JSON{"public_key": key2.Public()}).Refused(401, "unauthorized", "revoked")
	}
	other.Register("other", key3)

	fresh := n1.As("agent:bot")
	fresh.Post(bot, JSON{"public_key": key2.Public()}).Refused(403, "forbidden", "only an admin")
	fresh.Post(bot+"/challenge", n1.Admin.Apply("bot", key2)).Refused(403, "forbidden", "only an admin")
	n1.Admin.Post(bot, JSON{"public_key": key1.Public()}).Refused(409, "conflict", "never returns")
	n1.Admin.Register("bot", key2).Want(201, JSON{"key_status": "active"})
	n2.Public.Await("/v1/resolve/bot@n1", 200, JSON{"status": "active", "did": key2.Public().DID()})
	n2.Public.Get("/v1/resolve/"+key1.Public().DID()).Want(200, JSON{"status": "revoked", "successor": nodetest.Absent})
}

func TestDiscoveryByKey(t *testing.T) {
	t.Parallel()
	n1, n2 := nodetest.Pair(t)
	n1.Admin.Register("bot", key1)
	n1.Admin.Post(bot+"/rotate", nodetest.Rotation(key1, key2)).Want(200, nil)
	n1.Admin.Register("twin", key3)
	n2.Admin.Register("twin", key3)
	nodetest.Agree(n1, n2)

	want := JSON{"total": 1, "agents": []JSON{{
		"agent_id": "bot", "did": key2.Public().DID(), "status": "active", "key_status": "unproven",
		"capabilities": none, "home": JSON{"name": "n1"},
	}}}
	for _, query := range []string{
		"did=" + key1.Public().DID(),
		"public_key=" + key2.Public().String(),
		"did=" + url.QueryEscape(key2.Public().DID()) + "&public_key=" + key2.Public().String() + "=",
	} {
		n2.Public.Get("/api/v1/agents?"+query).Want(200, want)
	}
	n2.Public.Get("/api/v1/agents?did="+key3.Public().DID()).Want(200, JSON{"total": 2})
	n2.Public.Get("/api/v1/agents?did="+wallet.Public().DID()).Want(200, JSON{"total": 0, "agents": none})
	n2.Public.Get("/api/v1/agents?did=").Refused(400, "invalid", "did: the key is empty")
	n2.Public.Get("/api/v1/agents?did="+key1.Public().DID()+"&public_key="+key2.Public().String()).Refused(400, "invalid", "different keys")
}

func TestListOfAgents(t *testing.T) {
	t.Parallel()
	n1, n2 := nodetest.Pair(t)
	for _, id := range []string{"b", "a.b", "c", "a"} {
		n1.Admin.Register(id, key1)
	}
	n1.Admin.Post(nodetest.IdentityPath("a")+"/rotate", nodetest.Rotation(key1, key2)).Want(200, nil)
	for query, ids := range map[string]string{
		"": "a a.b b c", "limit=2": "a a.b", "limit=0": "", "after=a": "a.b b c", "after=a.b&limit=1": "b",
		"offset=1&limit=2": "a.b b", "offset=9": "", "after=%ff": "",
	} {
		var want []JSON
		for id := range strings.FieldsSeq(ids) {
			want = append(want, JSON{"agent_id": id})
		}
		n1.Public.Get("/api/v1/agents?"+query).Want(200, want)
	}
	for _, query := range []string{"limit=-1", "limit=10001", "limit=x", "offset=1e3", "offset=99999999999999999999"} {
		n1.Public.Get("/api/v1/agents?"+query).Refused(400, "invalid", "a whole number from 0 to")
	}
	nodetest.Agree(n1, n2)
	n2.Public.Get("/api/v1/agents").Want(200, none)
}

func TestNewKeyAfterSelfRevocationVoidsAPIKeys(t *testing.T) {
	t.Parallel()
	n := nodetest.Founder(t)
	own := n.As("agent:bot")
	own.Register("bot", key1, JSON{"metadata": JSON{"old": true}})
	n.Public.Post("/v1/keys/revoke", nodetest.Revocation(key1)).Want(200, nil)
	n.Unchanged(func() {
		forged := n.Admin.Apply("bot", key2).With(JSON{"signature": nodetest.Sign(key2, nil)})
		n.Admin.Post(bot+"/challenge", forged).Refused(403, "forbidden", "signature")
		own.Get("/v1/whoami").Want(200, nil)
	})
	if got := n.Admin.Register("bot", key2).At("metadata.old"); got != nodetest.Absent {
		t.Errorf("the old metadata is served: %v", got)
	}
	own.Post(bot+"/rotate", nil).Refused(401, "unauthorized", "revoked")
}
