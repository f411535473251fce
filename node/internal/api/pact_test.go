package api_test

import (
	"crypto/ed25519"
	"encoding/json"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/mr-tron/base58"

	"github.com/idmesh/idmesh/anchors"
	"github.com/idmesh/idmesh/node/internal/nodetest"
)

var (
	bySubject     = "/v1/anchors/by-subject/" + key1.Public().Base58()
	unknownAnchor = "anchor-" + strings.Repeat("0", 64)
	notRevoked    = JSON{"revoked": false, "revoked_at_ms": nil, "reason": nil, "unknown": nodetest.Absent}
)

func listOf(entries ...JSON) JSON { return JSON{"anchors": entries} }

func TestIssue(t *testing.T) {
	t.Parallel()
	n := nodetest.Founder(t)
	request := nodetest.Anchor(key1).With(JSON{
		"payload": JSON{"label": "Acme"}, "display_name": "Acme Data LLC", "verification_method": "kyb",
		"expires_at_ms": 7258118400000, "evidence_refs": []string{"r:1"},
	})
	issued := n.As("issuer").Post("/v1/anchors/issue", request)
	id := issued.Text("anchor_attestation.anchor_id")
	issued.Want(201, JSON{"anchor_attestation": request.With(JSON{
		"issuer_public_key_b58": n.Info().IssuerPublicKey, "scheme": "ed25519", "revocation_ref": "revocation:" + id,
	})})

	// A verifier that shares no code with the node.
	attestation := issued.At("anchor_attestation").(map[string]any)
	n.Public.Get(bySubject).Want(200, listOf(JSON(attestation).With(JSON{"revoked": false, "issuer_trusted": true})))
	signature, _ := base58.Decode(issued.Text("anchor_attestation.signature_b58"))
	issuer, _ := base58.Decode(n.Info().IssuerPublicKey)
	delete(attestation, "signature_b58")
	if signed, err := json.Marshal(attestation); err != nil || !ed25519.Verify(issuer, signed, signature) {
		t.Errorf("the signature is not of %s: %v", signed, err)
	}

	bare := nodetest.Anchor(key1).With(JSON{"display_name": nil, "verification_method": nil, "expires_at_ms": nil, "evidence_refs": nil})
	n.Admin.Post("/v1/anchors/issue", bare).Want(201, JSON{"anchor_attestation": JSON{
		"display_name": nodetest.Absent, "verification_method": nodetest.Absent, "expires_at_ms": nil, "evidence_refs": nil,
	}})
}

func TestAnchorsVerifyAsEveryRouteServesThem(t *testing.T) {
	t.Parallel()
	n := nodetest.Founder(t)
	issued := n.Admin.Post("/v1/anchors/issue", nodetest.Anchor(key1).With(JSON{
		"display_name": "Café <&> \u2028 😀",
		"payload":      json.RawMessage(`{"😀":1,"\ufb01":2,"a":[1.0,1e21,1e-07,-0.0,9007199254740992],"c":"\u0001\n/","revoked":true}`),
	})).Want(201, nil)
	id := issued.Text("anchor_attestation.anchor_id")
	n.Admin.Post("/v1/anchors/revoke", JSON{"anchor_id": id, "reason": `"}`}).Want(200, nil)
	for _, a := range []nodetest.Answer{issued, n.Public.Get(bySubject), n.Public.Get("/v1/resolve/" + key1.Public().DID())} {
		if entries, err := anchors.ParseFile(a.Body); err != nil || entries[0].Err != nil || entries[0].Attestation.ID.String() != id {
			t.Errorf("%s: got %v, %v", a.Body, entries, err)
		}
	}
}

func TestBadAnchors(t *testing.T) {
	t.Parallel()
	n := nodetest.Founder(t)
	n.Admin.Post("/v1/anchors/issue", nil).Refused(400, "invalid", "missing required fields: subject_signer_public_key_b58, anchor_type, payload")
	stripe := JSON{"platform": "stripe", "account_type": "merchant", "account_id_fingerprint": "sha256:" + strings.Repeat("ab", 32)}
	refusals(n, "/v1/anchors/issue", nodetest.Anchor(key1), []fault{
		{JSON{"subject_signer_public_key_b58": "abc"}, "subject_signer_public_key_b58"},
		{JSON{"subject_signer_public_key_b58": wallet.Public()}, "must be an Ed25519 key"},
		{JSON{"anchor_type": "whatever"}, "anchor_type"},
		{JSON{"anchor_type": true}, "anchor_type must be a string"},
		{JSON{"payload": nil}, "missing required fields: payload"},
		{JSON{"payload": []int{1}}, "object"},
		{JSON{"payload": "x"}, "object"},
		{JSON{"payload": JSON{"n": 1<<53 + 1}}, "beyond 2^53"},
		{JSON{"payload": nested(64)}, "nests deeper"},
		{JSON{"payload": JSON{"n": json.RawMessage("[" + strings.Repeat("1e20,", 5000) + "0]")}}, "81920"},
		{JSON{"anchor_type": "platform_verified", "payload": stripe.With(JSON{"x": []string{"acct_1"}})}, "fingerprint"},
		{JSON{"expires_at_ms": 0}, "in the past"},
		{JSON{"expires_at_ms": 4102444800}, "not seconds"},
		{JSON{"expires_at_ms": -62135596800000}, "from 0 to 2^53"}, // Go's zero time
		{JSON{"expires_at_ms": 1<<53 + 1}, "from 0 to 2^53"},
		{JSON{"expires_at_ms": 1e30}, "expires_at_ms must be a whole number"},
		{JSON{"expires_at_ms": 4102444800000.5}, "expires_at_ms must be a whole number"},
		{JSON{"expires_at_ms": "4102444800000"}, "expires_at_ms must be a whole number"},
		{JSON{"evidence_refs": "r:1"}, "evidence_refs must be a list"},
		{JSON{"evidence_refs": []any{"r:1", 2}}, "evidence_refs/1 must be a string"},
		{JSON{"evidence_refs": []any{"r:1", nil}}, "evidence_refs/1 must be a string"},
		{JSON{"publish": "false"}, "publish must be true or false"},
	})
	n.Public.Get(bySubject+"?include=expired,untrusted").Want(200, listOf())
}

func TestBySubjectListsTrustedIssuersWithinTheirScopes(t *testing.T) {
	t.Parallel()
	n1, n2 := nodetest.Pair(t)
	kyb := JSON{"anchor_id": n1.Admin.Issue(key1)}
	nodetest.Agree(n1, n2)
	for began := time.Now().UnixMilli(); time.Now().UnixMilli() == began; { // so that the next is the newer
		n2.Public.Get(bySubject).Want(200, listOf())
	}
	credential := JSON{"anchor_id": n1.Admin.Issue(key1, JSON{"anchor_type": "credential_verified"})}
	nodetest.Agree(n1, n2)
	trusted, untrusted := JSON{"issuer_trusted": true}, JSON{"issuer_trusted": false}

	n1.Public.Get(bySubject).Want(200, listOf(credential, kyb))
	n2.Public.Get(bySubject).Want(200, listOf())
	n2.Public.Get(bySubject+"?include=untrusted").Want(200, listOf(credential.With(untrusted), kyb.With(untrusted)))

	n2.Admin.Post("/v1/trust", JSON{"issuer": "n1", "scopes": []string{"kyb_verified"}}).Want(200, nil)
	n2.Public.Get(bySubject).Want(200, listOf(kyb.With(trusted)))
	n2.Public.Get("/v1/resolve/"+key1.Public().DID()).Want(200, listOf(untrusted, trusted))

	n2.Admin.Do("DELETE", "/v1/trust/n1", nil).Want(200, nil)
	n2.Public.Get(bySubject).Want(200, listOf())
}

func TestIncludeWidensTheList(t *testing.T) {
	t.Parallel()
	n := nodetest.Founder(t)
	soon(func(at time.Time) nodetest.Answer {
		return n.Admin.Post("/v1/anchors/issue", nodetest.Anchor(key1).With(JSON{"expires_at_ms": at.UnixMilli()}))
	}).Want(201, nil)
	n.Public.Await(bySubject, 200, listOf())
	n.Public.Get("/v1/resolve/"+key1.Public().DID()).Want(200, listOf())
	n.Public.Get(bySubject+"?include=expired").Want(200, listOf(JSON{"expired": true, "issuer_trusted": true}))

	n.Admin.Do("DELETE", "/v1/trust/n1", nil).Want(200, nil)
	for _, query := range []string{"", "expired", "untrusted"} {
		n.Public.Get(bySubject+"?include="+query).Want(200, listOf())
	}
	for _, query := range []string{"expired,untrusted", "untrusted,%20expired", "expired&include=untrusted"} {
		n.Public.Get(bySubject+"?include="+query).Want(200, listOf(JSON{"expired": true, "issuer_trusted": false}))
	}
	n.Public.Get(bySubject+"?include=revoked").Refused(400, "invalid", "include takes expired, untrusted")
}

func TestRevokeAnchor(t *testing.T) {
	t.Parallel()
	n1, n2 := nodetest.Pair(t)
	issuer := n1.As("issuer")
	id := issuer.Issue(key1)
	nodetest.Agree(n1, n2)
	n2.Public.Get("/v1/revocations/"+id).Want(200, notRevoked)
	n2.Unchanged(func() {
		n2.Admin.Post("/v1/anchors/revoke", JSON{"anchor_id": id}).Refused(403, "forbidden", "only its issuer")
		n2.Admin.Post("/v1/anchors/revoke", JSON{"anchor_id": unknownAnchor}).Refused(404, "not_found", "knows no anchor")
		n2.Admin.Post("/v1/anchors/revoke", JSON{"anchor_id": "nope"}).Refused(404, "not_found", "no such anchor")
	})
	refusals(n1, "/v1/anchors/revoke", JSON{"anchor_id": id}, []fault{
		{JSON{"anchor_id": nil}, "missing required fields: anchor_id"},
		{JSON{"revoked_at_ms": -1}, "from 0 to 2^53"},
		{JSON{"reason": strings.Repeat("x", 1025)}, "the limit is 1024"},
	})

	first := JSON{"revoked_at_ms": 1770314600000, "reason": "KYB expired"}
	answer := JSON{"ok": true, "revocation": first.With(JSON{"anchor_id": id})}
	issuer.Post("/v1/anchors/revoke", first.With(JSON{"anchor_id": id})).Want(200, answer)
	n1.Unchanged(func() {
		issuer.Post("/v1/anchors/revoke", JSON{"anchor_id": id, "revoked_at_ms": 1, "reason": "again"}).Want(200, answer)
	})
	revoked := first.With(JSON{"revoked": true})
	n2.Public.Await("/v1/revocations/"+id, 200, revoked)
	n1.Public.Get(bySubject).Want(200, listOf(revoked))
	n2.Public.Get("/v1/resolve/"+key1.Public().DID()).Want(200, listOf(revoked))

	n2.Public.Get("/v1/revocations/"+unknownAnchor).Want(200, notRevoked.With(JSON{"unknown": true}))
	n2.Public.Get("/v1/revocations/nope").Refused(400, "invalid", "anchor-")
}

func TestTimeOfARevocation(t *testing.T) {
	t.Parallel()
	n := nodetest.Founder(t)
	for _, ms := range []int64{0, 1 << 53} { // it counts at once, whatever its date
		id := n.Admin.Issue(key1, JSON{"display_name": fmt.Sprint(ms)})
		n.Admin.Post("/v1/anchors/revoke", JSON{"anchor_id": id, "revoked_at_ms": ms}).Want(200, nil)
		n.Public.Get("/v1/revocations/"+id).Want(200, JSON{"revoked": true, "revoked_at_ms": ms, "reason": nil})
	}
	began := time.Now().UnixMilli()
	a := n.Admin.Post("/v1/anchors/revoke", JSON{"anchor_id": n.Admin.Issue(key1)}).Want(200, nil)
	if ms, _ := a.At("revocation.revoked_at_ms").(float64); int64(ms) < began || int64(ms) > time.Now().UnixMilli() {
		t.Errorf("the default is not now: %s", a.Body)
	}
}

func TestAnUnpublishedAnchorStaysHomeUntilItIsRevoked(t *testing.T) {
	t.Parallel()
	n1, n2 := nodetest.Pair(t)
	var id string
	n1.Unchanged(func() { id = n1.Admin.Issue(key1, JSON{"publish": false}) })
	n1.Public.Get(bySubject).Want(200, listOf(JSON{"anchor_id": id, "publish": nodetest.Absent}))
	n1.Public.Get("/v1/revocations/"+id).Want(200, notRevoked)
	n2.Public.Get("/v1/revocations/"+id).Want(200, JSON{"unknown": true})

	n1.Admin.Post("/v1/anchors/revoke", JSON{"anchor_id": id}).Want(200, nil)
	nodetest.Agree(n1, n2)
	n1.Public.Get(bySubject).Want(200, listOf(JSON{"revoked": true}))
	n2.Public.Get(bySubject+"?include=untrusted").Want(200, listOf())
	// n2 cannot tell whose anchor it is, so it needs a reason to believe n1.
	n2.Public.Get("/v1/revocations/"+id).Want(200, JSON{"revoked": false, "unknown": true})
	n2.Public.Get("/v1/revocations/"+id+"?issuer="+n1.Info().IssuerPublicKey).Want(200, JSON{"revoked": true})
	n2.Admin.Post("/v1/trust", JSON{"issuer": "n1"}).Want(200, nil)
	n2.Public.Get("/v1/revocations/"+id).Want(200, JSON{"revoked": true})
}
