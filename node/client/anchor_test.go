package client_test

import (
	"strings"
	"testing"
	"time"

	"github.com/idmesh/idmesh/anchors"
	"github.com/idmesh/idmesh/node/internal/nodetest"
	"github.com/idmesh/idmesh/node/wire"
)

func TestTheLifeOfAnAnchor(t *testing.T) {
	t.Parallel()
	ctx := t.Context()
	n1, n2 := nodetest.Pair(t)
	issuer, reader := admin(t, n1), admin(t, n2)
	a := ok(issuer.IssueAnchor(ctx, wire.IssueRequest{Subject: key1.Public().DID(), Type: "kyb_verified", DisplayName: "Acme"}))(t)
	nodetest.Agree(n1, n2)
	if trusted, all := ok(reader.Anchors(ctx, key1.Public(), false))(t), ok(reader.Anchors(ctx, key1.Public(), true))(t); len(trusted) != 0 || len(all) != 1 || all[0].IssuerTrusted {
		t.Errorf("before trust: %+v and %+v", trusted, all)
	}
	ok(reader.AddTrust(ctx, wire.TrustRequest{Issuer: "n1", Name: "Acme / KYB", Scopes: []string{"kyb_verified"}}))(t)
	if err := ok(reader.Trust(ctx))(t).Verify(a, time.Now()); err != nil {
		t.Error(err)
	}
	if got := ok(reader.AnchorStatus(ctx, a))(t); got != (wire.AnchorStatus{}) {
		t.Errorf("before the revocation: %+v", got)
	}

	revocation := ok(issuer.RevokeAnchor(ctx, a.ID, "lapsed"))(t)
	nodetest.Agree(n1, n2)
	if got := ok(reader.AnchorStatus(ctx, a))(t); !got.Revoked || *got.RevokedAtMs != revocation.RevokedAtMs {
		t.Errorf("after the revocation: %+v", got)
	}
	if got := ok(reader.Anchors(ctx, key1.Public(), false))(t); len(got) != 1 || got[0].Attestation.ID != a.ID || !got[0].Revoked || got[0].Reason != "lapsed" {
		t.Errorf("after the revocation: %+v", got)
	}
	if got := ok(reader.RemoveTrust(ctx, "Acme / KYB"))(t); got.Key != a.Issuer {
		t.Errorf("removed %+v", got)
	}
	if got := ok(reader.AddTrust(ctx, wire.TrustRequest{Issuer: "n1", Scopes: []string{}}))(t); got.Scopes == nil {
		t.Error("trust for no type has become trust for all")
	}
}

func attestation(t *testing.T) *anchors.Attestation {
	t.Helper()
	request := anchors.Request{Subject: key1.Public(), Type: anchors.KYBVerified, Payload: []byte("{}"), DisplayName: "Acme"}
	return ok(anchors.Issue(key3, request, time.Now()))(t)
}

func TestAnchorsAreChecked(t *testing.T) {
	list := `{"anchors":[` + string(attestation(t).JSON()) + `]}`
	honest, forging := stranger(t, answering(200, list)), stranger(t, answering(200, strings.Replace(list, "Acme", "Bank", 1)))
	ok(honest.Anchors(t.Context(), key1.Public(), false))(t)
	wantFailure(t, errorOf(honest.Anchors(t.Context(), key2.Public(), false)), "about another key")
	wantFailure(t, errorOf(forging.Anchors(t.Context(), key1.Public(), false)), "a bad anchor")
}

func TestOnlyAPlainNoMeansNotRevoked(t *testing.T) {
	a := attestation(t)
	for body, revoked := range map[string]bool{`{"revoked":false}`: false, `{"revoked":true,"revoked_at_ms":1}`: true} {
		if got := ok(stranger(t, answering(200, body)).AnchorStatus(t.Context(), a))(t); got.Revoked != revoked {
			t.Errorf("%s: got %+v", body, got)
		}
	}
	for _, body := range []string{"", "<html>", "{}", "null", `{"revoked":null}`, `{"revoked":"no"}`} {
		wantFailure(t, errorOf(stranger(t, answering(200, body)).AnchorStatus(t.Context(), a)), "does not say")
	}
}
