package client_test

import (
	"testing"

	"github.com/idmesh/idmesh/anchors"
	"github.com/idmesh/idmesh/node/internal/nodetest"
	"github.com/idmesh/idmesh/node/wire"
)

func TestDIDsAndCredentials(t *testing.T) {
	t.Parallel()
	ctx, n := t.Context(), nodetest.Founder(t)
	n.Admin.Post("/v1/peers/n1/rename", nodetest.JSON{"url": "https://id.example:8443"}).Want(200, nil)
	n.Admin.Register("bot", key1)
	c := admin(t, n)
	const did = "did:web:id.example%3A8443:agents:bot"
	if got := ok(c.ResolveDID(ctx, did))(t); got.Document.ID != did || got.DocumentMetadata.Status != "active" {
		t.Errorf("resolved %+v", got)
	}
	n.Public.Post("/v1/keys/revoke", nodetest.Revocation(key1)).Want(200, nil)
	wantRefusal(t, errorOf(c.ResolveDID(ctx, did)), 410, "deactivated")

	a := ok(c.IssueAnchor(ctx, wire.IssueRequest{Subject: key2.Public().DID(), Type: "kyb_verified"}))(t)
	credential := ok(c.Credential(ctx, a.ID))(t)
	if issuer := ok(anchors.CredentialIssuer(credential))(t); issuer != a.Issuer {
		t.Errorf("the issuer is %s", issuer)
	}
	wantFailure(t, errorOf(stranger(t, answering(200, string(credential))).Credential(ctx, anchors.ID{1})), "another anchor")
	wantFailure(t, errorOf(stranger(t, answering(200, "{}")).Credential(ctx, a.ID)), "bad credential")
}
