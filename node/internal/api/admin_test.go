package api_test

import (
	"strings"
	"testing"

	"github.com/idmesh/idmesh/node/internal/nodetest"
)

func TestAPIKeys(t *testing.T) {
	t.Parallel()
	n := nodetest.Founder(t)
	made := n.Admin.Post("/v1/apikeys", JSON{"scope": "issuer", "note": "für <KYB>"}).Want(201, JSON{"scope": "issuer"})
	id, secret := made.Text("id"), made.Text("api_key")
	listed := JSON{"id": id, "scope": "issuer", "note": "für <KYB>", "created_at": made.Text("created_at"), "api_key": nodetest.Absent}

	n.Stop().Start()
	n.Admin.Get("/v1/apikeys").Want(200, JSON{"api_keys": []JSON{listed}})
	n.Public.WithKey(secret).Issue(key1)

	if a := n.Admin.Do("DELETE", "/v1/apikeys/"+secret, nil).Refused(404, "not_found", "give the id"); strings.Contains(string(a.Body), secret) {
		t.Error("the error repeats the secret")
	}
	n.Admin.Do("DELETE", "/v1/apikeys/"+strings.ToUpper(id), nil).Want(200, listed)
	n.Admin.Do("DELETE", "/v1/apikeys/"+id, nil).Refused(404, "not_found", "no such API key")
	n.Public.WithKey(secret).Post("/v1/anchors/issue", nodetest.Anchor(key1)).Refused(401, "unauthorized", "revoked")
}

func TestBadAPIKeyRequests(t *testing.T) {
	t.Parallel()
	n := nodetest.Founder(t)
	refusals(n, "/v1/apikeys", JSON{"scope": "admin"}, []fault{
		{JSON{"scope": nil}, "admin, issuer, read, agent:ID or agent:PREFIX*"},
		{JSON{"scope": "Admin"}, "admin, issuer, read, agent:ID or agent:PREFIX*"},
		{JSON{"scope": "agent:"}, "the agent id is empty"},
		{JSON{"scope": "agent:bot@n1"}, "the agent id holds"},
		{JSON{"note": strings.Repeat("x", 257)}, "the limit is 256"},
		{JSON{"expires": "1h"}, `no field "expires"`},
	})
	n.Admin.Get("/v1/apikeys").Want(200, JSON{"api_keys": none})
}

func TestTrustList(t *testing.T) {
	t.Parallel()
	n1, n2 := nodetest.Pair(t)
	own := JSON{"issuer_public_key_b58": n1.Info().IssuerPublicKey, "name": "n1", "scopes": nodetest.Absent}
	member := JSON{"issuer_public_key_b58": n2.Info().IssuerPublicKey, "name": "n2", "scopes": []string{"kyb_verified"}}
	outside := JSON{"issuer_public_key_b58": key1.Public().Base58(), "name": "Acme", "scopes": none}
	n1.Public.Get("/v1/trust").Want(200, JSON{"issuers": []JSON{own}})

	n1.Unchanged(func() { // trust is not the mesh's business
		n1.Admin.Post("/v1/trust", JSON{"issuer": "n2"}).Want(200, JSON{"scopes": nodetest.Absent})
		n1.Admin.Post("/v1/trust", JSON{"issuer": n2.Info().PeerID, "scopes": []string{"kyb_verified"}}).Want(200, member)
		n1.Admin.Post("/v1/trust", JSON{"issuer": key1.Public().DID(), "name": "Acme", "scopes": none}).Want(200, outside)
	})
	n1.Stop().Start()
	n1.Public.Get("/v1/trust").Want(200, JSON{"issuers": []JSON{own, member, outside}})

	n1.Admin.Do("DELETE", "/v1/trust/Acme", nil).Want(200, outside)
	n1.Admin.Do("DELETE", "/v1/trust/Acme", nil).Refused(404, "not_found", "not a trusted issuer")
	n1.Admin.Do("DELETE", "/v1/trust/n2", nil).Want(200, member)
	n1.Admin.Do("DELETE", "/v1/trust/"+n1.Info().IssuerPublicKey, nil).Want(200, own)
	n1.Stop().Start()
	n1.Public.Get("/v1/trust").Want(200, JSON{"issuers": none})
}

func TestBadTrustRequests(t *testing.T) {
	t.Parallel()
	n := nodetest.Founder(t)
	refusals(n, "/v1/trust", JSON{"issuer": key1.Public()}, []fault{
		{JSON{"issuer": nil}, "missing required fields: issuer"},
		{JSON{"issuer": wallet.Public()}, "must be Ed25519"},
		{JSON{"scopes": []string{"kyb"}}, "scopes"},
		{JSON{"scopes": "kyb_verified"}, "scopes must be a list"},
		{JSON{"name": strings.Repeat("x", 129)}, "the limit is 128"},
		// If it were ignored, this slip would trust the issuer for everything.
		{JSON{"scope": []string{"kyb_verified"}}, `no field "scope"`},
	})
	n.Admin.Post("/v1/trust", JSON{"issuer": "n9"}).Refused(404, "not_found", "no member's name, and no key")
	n.Public.Get("/v1/trust").Want(200, JSON{"issuers": []JSON{{"name": "n1"}}})
}
