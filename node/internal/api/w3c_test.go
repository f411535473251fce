package api_test

import (
	"maps"
	"net/url"
	"strings"
	"testing"

	"github.com/idmesh/idmesh/node/internal/nodetest"
)

func init() {
	maps.Copy(allowedCallers, map[string]string{
		"GET /1.0/identifiers/{did...}": readers,
		"GET /agents/{agent}/did.json":  readers,
		"GET /v1/credentials/{anchor}":  readers,
		"GET /v1/status-lists/{list}":   readers,
	})
}

const identifiers = "/1.0/identifiers/"

func setURL(founder *nodetest.Node, member, to string) {
	founder.Admin.Post("/v1/peers/"+member+"/rename", JSON{"url": to}).Want(200, nil)
}

func TestDIDResolutionNegotiates(t *testing.T) {
	t.Parallel()
	n, did := nodetest.Founder(t), key1.Public().DID()
	result := JSON{"didDocument": JSON{"id": did}, "didDocumentMetadata": JSON{"status": "unregistered", "deactivated": nodetest.Absent}}
	bare := JSON{"id": did}
	const older = `application/ld+json;profile="https://w3id.org/did-resolution"`
	for _, c := range []struct {
		accept, mediaType string
		body              JSON
	}{
		{"", "application/did-resolution", result},
		{"text/html, */*;q=0.8", "application/did-resolution", result},
		{"application/json, text/plain, */*", "application/json", result},
		{older, older, result},
		{"application/ld+json", "application/ld+json", bare},
		{"*/*, Application/DID", "application/did", bare},
		{"application/did+json; charset=utf-8, application/did-resolution", "application/did+json", bare},
		{"application/did-resolution;q=0.5, nonsense;;, application/did+ld+json", "application/did+ld+json", bare},
	} {
		a := n.Public.With("Accept", c.accept).Get(identifiers+url.QueryEscape(did)).Want(200, c.body)
		wantHeader(t, a, "Content-Type", c.mediaType)
	}
	for _, accept := range []string{"text/html", "application/did;q=0"} {
		n.Public.With("Accept", accept).Get(identifiers+did).Refused(406, "not_acceptable", "application/did")
	}
}

func TestDIDResolutionRefusesInBothTongues(t *testing.T) {
	t.Parallel()
	n := nodetest.Founder(t)
	for _, c := range []struct {
		did               string
		status            int
		code, name, cause string
	}{
		{"", 400, "invalid", "INVALID_DID", "did:<method>"},
		{"did:key:z2", 400, "invalid", "INVALID_DID", "Base58"},
		{"did:web:a/did:web:b", 400, "invalid", "INVALID_DID", "no path"},
		{key1.Public().DID() + "?max_age=soon", 400, "invalid", "INVALID_OPTIONS", "max_age"},
		{"did:web:stranger.example", 404, "not_found", "NOT_FOUND", "member's agent"},
		{"did:web:stranger.example:agents:bot", 404, "not_found", "NOT_FOUND", "no member has"},
		{"did:example:123", 501, "method_not_supported", "METHOD_NOT_SUPPORTED", "did:key"},
	} {
		n.Public.Get(identifiers+c.did).Refused(c.status, c.code, c.cause).Want(c.status, JSON{
			"didDocument": nil, "didResolutionMetadata": JSON{"error": JSON{"type": "https://www.w3.org/ns/did#" + c.name}},
		})
	}
	n.Public.Get("/v1/resolve/did:web:a::b").Refused(400, "invalid", "empty")
	n.Public.Get("/v1/resolve/did:web:stranger.example").Refused(404, "not_found", "member's agent")
	n.Public.Get("/agents/bot/did.json").Refused(404, "not_found", "no public URL")
}

func TestAWebDIDOutlivesItsKeys(t *testing.T) {
	t.Parallel()
	n1, n2 := nodetest.Pair(t)
	const did = "did:web:id.example%3A8443:agents:bot"
	n2.Admin.Register("bot", key1)
	n2.Public.Get("/v1/resolve/bot").Want(200, JSON{"agents": []JSON{{"did_web": nodetest.Absent}}})
	setURL(n1, "n2", "https://id.example:8443")
	n2.Admin.Post(nodetest.IdentityPath("bot")+"/rotate", nodetest.Rotation(key1, key2)).Want(200, nil)
	nodetest.Agree(n1, n2)

	document := JSON{"id": did, "verificationMethod": []JSON{{"publicKeyMultibase": strings.TrimPrefix(key2.Public().DID(), "did:key:")}}}
	wantHeader(t, n2.Public.Get("/agents/bot/did.json").Want(200, document), "Access-Control-Allow-Origin", "*")
	n1.Public.Get("/agents/bot/did.json").Want(404, nil)
	for _, spelled := range []string{did, url.PathEscape(did), url.QueryEscape(did)} {
		n1.Public.Get(identifiers+spelled).Want(200, JSON{"didDocument": document})
		n1.Public.Get("/v1/resolve/"+spelled).Want(200, JSON{"agents": []JSON{{"handle": "bot@n2", "did_web": did}}})
	}
	n1.Public.With("Accept", "application/did").Get(identifiers+key1.Public().DID()).Refused(410, "deactivated", "rotated").Want(410, JSON{
		"didDocument": nil, "didResolutionMetadata": JSON{"error": nodetest.Absent},
		"didDocumentMetadata": JSON{"deactivated": true, "successor": key2.Public().DID()},
	})
	n2.Admin.Post("/v1/keys/revoke", nodetest.Revocation(key2)).Want(200, nil)
	n2.Public.Get("/agents/bot/did.json").Refused(410, "deactivated", "revoked")
}

func TestCredentialsComeFromTheirIssuerAlone(t *testing.T) {
	t.Parallel()
	n1, n2 := nodetest.Pair(t)
	published, private := n1.Admin.Issue(key1), n1.Admin.Issue(key2, JSON{"publish": false})
	n1.Public.Get("/v1/credentials/"+published).Refused(409, "no_public_url", "peer rename --url")
	setURL(n1, "n1", "https://id.example")
	nodetest.Agree(n1, n2)
	n2.Public.Get("/v1/credentials/"+published).Refused(409, "not_issuer", n1.Info().IssuerPublicKey)
	n2.Public.Get("/v1/credentials/"+private).Refused(404, "not_found", "no anchor")
	n1.Public.Get("/v1/credentials/anchor-1").Refused(400, "invalid", "64 hex digits")

	var list string
	n1.Unchanged(func() {
		credential := n1.Public.Get("/v1/credentials/"+private).Want(200, JSON{"credentialSubject": JSON{"id": key2.Public().DID()}})
		list = strings.TrimPrefix(credential.Text("credentialStatus.statusListCredential"), "https://id.example")
	})
	before := n1.Public.Get(list).Want(200, nil).Text("credentialSubject.encodedList")
	n2.Public.Get(list).Refused(404, "not_found", "no such status list")
	n1.Public.Get(list[:len(list)-1]).Refused(404, "not_found", "no such status list")
	n1.Admin.Post("/v1/anchors/revoke", JSON{"anchor_id": private}).Want(200, nil)
	if n1.Public.Get(list).Want(200, nil).Text("credentialSubject.encodedList") == before {
		t.Error("the list does not show the revocation")
	}
	// The revocation has made the id public.
	n1.Public.Get("/v1/credentials/"+private).Refused(410, "revoked", "the anchor is revoked")
}
