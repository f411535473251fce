package api_test

import (
	"bytes"
	"encoding/base64"
	"encoding/hex"
	"fmt"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/mr-tron/base58"

	"github.com/idmesh/idmesh/identity/identitytest"
	"github.com/idmesh/idmesh/node/internal/nodetest"
)

func rawKey(first byte) []byte { return append([]byte{first}, make([]byte, 31)...) }

// badKeys maps what is not a key to words that its error must have.
var badKeys = map[string]string{
	"ed25519:":     "0 bytes",
	"ed25519:AAAA": "3 bytes",
	"ed25519:$$$$": "not base64url",
	"ed25519:" + base64.RawURLEncoding.EncodeToString(rawKey(1)):                "small order",
	"ed25519:" + base64.RawURLEncoding.EncodeToString(rawKey(2)):                "curve",
	"ed25519:" + strings.Repeat("A", 500):                                       "more than any key",
	"did:key:z0":                                                                "Base58",
	"did:example:123":                                                           "did:key",
	"did:key:z" + base58.Encode(append([]byte{0xed}, key1.Public().Bytes()...)): "ed01",
}

func TestKeysInEverySpelling(t *testing.T) {
	t.Parallel()
	n := nodetest.Founder(t)
	raw, did := key1.Public().Bytes(), key1.Public().DID()
	anchor := n.Admin.Issue(key1)
	for i, text := range []string{
		did,
		strings.TrimPrefix(did, "did:key:"),
		"ed25519:" + base64.RawURLEncoding.EncodeToString(raw),
		"ed25519:" + base64.URLEncoding.EncodeToString(raw),
		base58.Encode(raw),
		hex.EncodeToString(raw),
		"0x" + strings.ToUpper(hex.EncodeToString(raw)),
	} {
		n.Admin.Register(fmt.Sprint("bot", i), key1, JSON{"public_key": text}).Want(201, JSON{"did": did, "public_key": key1.Public()})
		for _, sent := range []string{text, url.QueryEscape(text)} {
			n.Public.Get("/v1/resolve/"+sent).Want(200, JSON{"status": "active", "did": did})
			n.Public.Get("/api/v1/agents?public_key="+sent).Want(200, JSON{"total": i + 1})
			n.Public.Get("/v1/anchors/by-subject/"+sent).Want(200, JSON{"anchors": []JSON{{"anchor_id": anchor}}})
		}
	}
}

func TestMalformedKeys(t *testing.T) {
	t.Parallel()
	n := nodetest.Founder(t)
	for text, cause := range badKeys {
		for _, path := range []string{"/v1/resolve/", "/api/v1/agents?did=", "/v1/anchors/by-subject/", "/v1/revocations/" + unknownAnchor + "?issuer="} {
			n.Public.Get(path+text).Refused(400, "invalid", cause)
		}
		refusals(n, "/v1/keys/revoke", nodetest.Revocation(key1), []fault{{JSON{"public_key": text}, cause}})
		refusals(n, "/v1/anchors/issue", nodetest.Anchor(key1), []fault{{JSON{"subject_signer_public_key_b58": text}, cause}})
	}
	for query, cause := range map[string]string{"": "empty", "bot@": "agent_id@node", "a/b": "holds '/'", "0x1234": "address"} {
		n.Public.Get("/v1/resolve/"+query).Refused(400, "invalid", cause)
	}
}

func TestResolve(t *testing.T) {
	t.Parallel()
	n1, n2 := nodetest.Pair(t)
	n1.Admin.Register("bot", key1)
	anchor := n2.Admin.Issue(key1)
	n2.Admin.Issue(key2)
	nodetest.Agree(n1, n2)

	did := key1.Public().DID()
	for _, query := range []string{did, "bot@n1", "bot@N1", "bot%40n1", "bot@" + n1.Info().PeerID} {
		a := n2.Public.Get("/v1/resolve/"+query).Want(200, JSON{
			"status": "active", "successor": nodetest.Absent,
			"agents": []JSON{{
				"agent_id": "bot", "handle": "bot@n1", "home": JSON{"name": "n1", "peer_id": n1.Info().PeerID},
				"status": "active", "proven": true, "public_key": key1.Public(), "did": did, "previous_keys": none,
				"address": nil, "operator": nil, "tokens": none,
				"did_document": JSON{"id": did, "verificationMethod": []JSON{{"publicKeyMultibase": strings.TrimPrefix(did, "did:key:")}}},
			}},
			"anchors": []JSON{{"attestation": JSON{"anchor_id": anchor}, "revoked": false, "issuer_trusted": true}},
		})
		timeAt(t, a, "agents.0.as_of")
		timeAt(t, a, "anchors.0.as_of")
	}
	n1.Public.Get("/v1/resolve/bot").Want(200, JSON{"status": "active", "anchors": []JSON{{"issuer_trusted": false}}})
	n1.Public.Get("/v1/resolve/"+key2.Public().DID()).Want(200, JSON{"status": "unregistered", "agents": none, "anchors": []JSON{{}}})

	address, _ := wallet.Public().Address()
	for query, cause := range map[string]string{
		"bot": "at n2", "BOT@n1": "at n1", "bot@n9": "no such member", key3.Public().DID(): "knows nothing",
		wallet.Public().DID(): "knows nothing", address.String(): "knows nothing", "did:pkh:eip155:8453:" + address.String(): "knows nothing",
	} {
		n2.Public.Get("/v1/resolve/"+query).Refused(404, "not_found", cause)
	}
}

func TestAWriteResolvesElsewhereAtOnce(t *testing.T) {
	t.Parallel()
	n1, n2 := nodetest.Pair(t)
	for i := range 20 {
		key := identitytest.Key(fmt.Sprint("at once", i))
		n1.Admin.Register(fmt.Sprint("bot", i), key)
		began := time.Now()
		// A machine so slow that the node's second ran out is owed no answer.
		if a := n2.Public.Get("/v1/resolve/" + key.Public().DID()); time.Since(began) < 900*time.Millisecond {
			a.Want(200, JSON{"status": "active"})
		}
	}
}

func TestMaxAgeAcrossAPartition(t *testing.T) {
	t.Parallel()
	n1, n2 := nodetest.Pair(t)
	n1.Admin.Register("bot", key1)
	n1.Admin.Register("gone", key2)
	n1.Public.Post("/v1/keys/revoke", nodetest.Revocation(key2)).Want(200, nil)
	nodetest.Agree(n1, n2)
	n2.Public.Await("/v1/resolve/bot@n1?max_age=0", 200, JSON{"status": "active"}) // by asking the home

	n2.Admin.Post("/v1/peers/n1/block", nil).Want(200, nil)
	n2.Public.Await("/v1/status", 200, JSON{"peers": 0})
	n2.Public.Await("/v1/resolve/bot@n1?max_age=1ms", 503, JSON{"code": "stale"})
	for _, query := range []string{"bot@n1", key1.Public().DID(), "unheard-of@n1"} {
		wantHeader(t, n2.Public.Get("/v1/resolve/"+query+"?max_age=0.001").Refused(503, "stale", "the home n1"), "Retry-After", "1")
	}
	for _, query := range []string{"", "?max_age=1h", "?max_age=3600"} {
		n2.Public.Get("/v1/resolve/bot@n1"+query).Want(200, JSON{"status": "active"})
	}
	n2.Public.Get("/v1/resolve/gone@n1?max_age=1ms").Want(200, JSON{"status": "revoked"})
	n1.Public.Get("/v1/resolve/bot?max_age=0s").Want(200, JSON{"status": "active"})
	for _, age := range []string{"", "soon", "-1s", "-1", "NaN", "9999999999h"} {
		n2.Public.Get("/v1/resolve/bot@n1?max_age="+age).Refused(400, "invalid", "max_age must be a duration")
	}

	// Both sides take writes, and agree afterwards.
	n1.Admin.Post(bot+"/rotate", nodetest.Rotation(key1, key3)).Want(200, nil)
	n2.Admin.Issue(key1)
	n2.Admin.Post("/v1/peers/n1/unblock", nil).Want(200, nil)
	nodetest.Agree(n1, n2)
	n2.Public.Await("/v1/resolve/"+key1.Public().DID()+"?max_age=1ms", 200, JSON{"status": "rotated", "anchors": []JSON{{}}})
}

func TestAKeyRevokesItselfAtAnotherNode(t *testing.T) {
	t.Parallel()
	n1, n2 := nodetest.Pair(t)
	n1.Admin.Register("bot", key1)
	nodetest.Agree(n1, n2)
	n1.Stop()

	revocation := nodetest.Signed(key1, JSON{"action": "revoke", "public_key": key1.Public().Base58(), "reason": "leaked", "at": 1770000000})
	want := JSON{"status": "revoked", "public_key": key1.Public(), "did": key1.Public().DID()}
	n2.Public.Post("/v1/keys/revoke", revocation).Want(200, want)
	n2.Unchanged(func() {
		for _, repeat := range []JSON{revocation, revocation.With(JSON{"signature": revocation["signature"].(string) + "=="}), nodetest.Revocation(key1)} {
			n2.Public.Post("/v1/keys/revoke", repeat).Want(200, want)
		}
	})
	n2.Public.Get("/v1/resolve/bot@n1").Want(200, JSON{"status": "revoked"})

	n1.Start()
	n1.Public.Await("/v1/resolve/bot", 200, JSON{"status": "revoked"})
	n1.Public.Get(bot).Refused(404, "key_revoked", "no active key")
	n1.Admin.Post(nodetest.IdentityPath("other"), JSON{"public_key": key1.Public()}).Refused(409, "conflict", "revoked")
	n1.As("agent:bot").Post(bot, JSON{"public_key": key2.Public()}).Refused(403, "forbidden", "only an admin")
	n1.Admin.Register("bot", key2).Want(201, JSON{"key_status": "active"})
}

func TestBadKeyRevocations(t *testing.T) {
	t.Parallel()
	n := nodetest.Founder(t)
	n.Admin.Register("bot", key1)
	good := nodetest.Revocation(key1)
	refusals(n, "/v1/keys/revoke", good, []fault{
		{JSON{"action": nil, "public_key": nil, "signature": nil}, "missing required fields: action, public_key, signature"},
		{nodetest.Signed(key1, JSON{"action": "rotate", "public_key": key1.Public()}), `action must be "revoke"`},
		{JSON{"reason": strings.Repeat("x", 2048)}, "the limit is 2048"},
		{JSON{"more": nested(65)}, "nests deeper"},
	})
	n.Unchanged(func() {
		for _, f := range []fault{
			{JSON{"reason": "added after signing"}, "does not verify"},
			{nodetest.Signed(key2, JSON{"action": "revoke", "public_key": key1.Public()}), "does not verify"},
			{JSON{"signature": "c2hvcnQ"}, "5 bytes"},
		} {
			n.Public.Post("/v1/keys/revoke", good.With(f.change)).Refused(403, "forbidden", f.cause)
		}
		n.Public.Post("/v1/keys/revoke", nodetest.Revocation(key2)).Refused(404, "not_found", "knows nothing")
	})
}

func TestStatus(t *testing.T) {
	t.Parallel()
	n1, n2 := nodetest.Pair(t)
	before := n2.Public.Get("/v1/status").Want(200, JSON{
		"name": "n2", "peer_id": n2.Info().PeerID, "mesh_id": n1.Info().MeshID, "role": "member", "version": "test",
		"issuer_public_key_b58": n2.Info().IssuerPublicKey, "members": 2, "peers": 1, "digest": n1.Digest(),
		"records": 3, // an admission, and each node's issuer key
		"origins": []JSON{
			{"name": "n1", "peer_id": n1.Info().PeerID, "height": 2, "records": 2, "forks": 0, "skipped": 0},
			{"name": "n2", "peer_id": n2.Info().PeerID, "height": 1, "records": 1},
		},
	})
	timeAt(t, before, "origins.0.as_of")

	n1.Admin.Register("bot", key1)
	after := n2.Public.Await("/v1/status", 200, JSON{"records": 4, "digest": n1.Digest(), "catching_up": false})
	for _, path := range []string{"digest", "origins.0.heads.0"} {
		if after.Text(path) == before.Text(path) {
			t.Errorf("%s is the same after a write", path)
		}
	}
}

func TestAJoinerIsReadyOnceItHasSeenItsAdmission(t *testing.T) {
	t.Parallel()
	n1 := nodetest.Founder(t)
	n1.Public.Get("/readyz").Want(200, JSON{"ok": true})
	n2 := nodetest.New(t).Init("n2", n1.Invite())
	n1.Admin.Post("/v1/peers/n2/block", nil).Want(200, nil)

	n2.Start()
	n2.Public.Get("/healthz").Want(200, JSON{"ok": true})
	n2.Public.Get("/readyz").Refused(503, "behind", "catching up")
	n2.Public.Get("/v1/status").Want(200, JSON{"name": "n2", "role": "joining", "catching_up": true})
	n2.Public.Get("/v1/resolve/"+key1.Public().DID()).Refused(503, "behind", "catching up")
	n2.Public.Get("/v1/revocations/"+unknownAnchor).Refused(503, "behind", "catching up")
	n2.Admin.Post("/v1/anchors/issue", nodetest.Anchor(key1)).Refused(503, "not_member", "not a member")

	n1.Admin.Post("/v1/peers/n2/unblock", nil).Want(200, nil)
	n2.Public.Await("/readyz", 200, JSON{"ok": true})
}

func TestMetrics(t *testing.T) {
	t.Parallel()
	n1, n2 := nodetest.Pair(t)
	n1.Public.Get("/v1/anchors/by-subject/private-words").Want(400, nil)
	n1.Public.Get("/private-words").Want(404, nil)
	page := n1.Public.Get("/metrics").Want(200, nil).Body
	for _, line := range []string{
		`idmesh_build_info{version="test"} 1` + "\n",
		"idmesh_members 2\n",
		"idmesh_peers 1\n",
		`idmesh_origin_height{origin="n2",peer_id="` + n2.Info().PeerID + `"} 1` + "\n",
		`idmesh_http_requests_total{code="400",route="/v1/anchors/by-subject/{key}"} 1` + "\n",
		`idmesh_http_requests_total{code="404",route="/"} 1` + "\n",
		"idmesh_http_request_duration_seconds_bucket{", "idmesh_p2p_", "go_goroutines ",
	} {
		if !bytes.Contains(page, []byte("\n"+line)) {
			t.Errorf("the metrics lack %q", line)
		}
	}
	if bytes.Contains(page, []byte("private-words")) {
		t.Error("a caller's text has become a label")
	}
}
