package registry

import (
	"slices"
	"testing"
	"time"

	"github.com/idmesh/idmesh/anchors"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/p2p/journal"
)

// listed returns the anchors of the key "k".
func (n *testNode) listed(filter Filter) []Anchor {
	n.t.Helper()
	page, _, err := n.Anchors(n.t.Context(), pub("k"), filter, "")
	must(n.t, err)
	return page.Anchors
}

func (n *testNode) revocationOf(a *anchors.Attestation) *anchors.Revocation {
	n.t.Helper()
	r, err := n.AnchorRevocation(n.t.Context(), a.ID, identity.PublicKey{})
	must(n.t, err)
	return r
}

func revocationBy(t *testing.T, issuer string, a *anchors.Attestation, ms int64) journal.Record {
	r, err := anchors.Revoke(secret(issuer), a.ID, time.UnixMilli(ms), "")
	must(t, err)
	return anchorRevocationRecord(r)
}

func TestTrustIsLocalAndScoped(t *testing.T) {
	n1, n2, n3 := newMesh(t)
	kyb, domain := n2.issue("k", anchors.KYBVerified), n2.issue("k", anchors.DomainVerified)
	settle(n1, n2, n3)
	n3.heard[idOf("n2")] = epoch
	all := n3.want("k", identity.Unregistered).Anchors
	if len(n3.listed(Filter{})) != 0 || len(all) != 2 || all[0].Trusted || !slices.Equal(all[0].JSON, domain.JSON()) || all[0].AsOf != epoch {
		t.Fatalf("before trusting: %+v", all)
	}

	_, err := n3.AddTrust(t.Context(), "n2", "", []anchors.Type{anchors.KYBVerified})
	must(t, err)
	_, err = n3.RemoveTrust("n3")
	must(t, err)
	must(t, n3.journal.Close())
	n3.open(NewIndexer(genesis.MeshID()))
	if list := n3.listed(Filter{}); len(list) != 1 || !slices.Equal(list[0].JSON, kyb.JSON()) || len(n3.Trust()) != 1 {
		t.Fatalf("after trusting: %+v by %+v", list, n3.Trust())
	}

	must(t, n1.revoke("issuer of n2"))
	settle(n1, n2, n3)
	if len(n3.listed(Filter{}))+len(n2.listed(Filter{})) != 0 {
		t.Error("an issuer that revoked itself is still trusted")
	}
	_, err = n2.Issue(anchors.Request{Subject: pub("k"), Type: anchors.KYBVerified, Payload: []byte("{}")}, true)
	wantErr(t, err, ErrConflict)
}

func TestEmptyScopesStayEmpty(t *testing.T) {
	n1 := newNode(t, "n1")
	n1.issue("k", anchors.KYBVerified)
	_, err := n1.AddTrust(t.Context(), "n1", "", []anchors.Type{})
	must(t, err)
	must(t, n1.journal.Close())
	if n1.open(NewIndexer(genesis.MeshID())); len(n1.listed(Filter{})) != 0 {
		t.Error("no scopes became all scopes")
	}
}

func TestEarliestRevocationStandsEvenBeforeItsAnchor(t *testing.T) {
	n1, n2, n3 := newMesh(t)
	a := n2.issue("k", anchors.KYBVerified)
	must(t, n1.journal.Append([]journal.Record{revocationBy(t, "issuer of n2", a, 9), revocationBy(t, "issuer of n2", a, 5)}))
	n3.pull(n1)
	n3.pull(n2)
	n2.pull(n1)
	for _, n := range []*testNode{n2, n3} {
		if r := n.listed(Filter{Untrusted: true})[0].Revocation; r == nil || r.At.UnixMilli() != 5 {
			t.Errorf("at %s: %+v", n.name, r)
		}
	}
	before := n2.records()
	if r, err := n2.RevokeAnchor(t.Context(), a.ID, time.UnixMilli(1), ""); err != nil || r.At.UnixMilli() != 5 || n2.records() != before {
		t.Errorf("revoking again gave %+v, %v", r, err)
	}
}

func TestUnpublishedAnchorPublishesOnlyItsRevocation(t *testing.T) {
	n1, n2, n3 := newMesh(t)
	before := n2.records()
	a, err := n2.Issue(anchors.Request{Subject: pub("k"), Type: anchors.KYBVerified, Payload: []byte("{}"), ExpiresAt: epoch.Add(time.Hour)}, false)
	must(t, err)
	if len(n2.listed(Filter{})) != 1 || n2.records() != before {
		t.Fatal("the anchor should be on its node and in no record")
	}
	n2.elapsed.Store(int64(time.Hour))
	if len(n2.listed(Filter{})) != 0 || !n2.listed(Filter{Expired: true})[0].Expired {
		t.Error("the anchor has not expired")
	}

	must(t, n1.journal.Append([]journal.Record{revocationBy(t, "issuer of n1", a, 1)}))
	settle(n1, n2, n3)
	for _, issuer := range []identity.PublicKey{{}, a.Issuer} {
		_, err = n3.AnchorRevocation(t.Context(), a.ID, issuer)
		wantErr(t, err, ErrNotFound)
	}
	_, err = n2.RevokeAnchor(t.Context(), a.ID, time.Time{}, "")
	must(t, err)
	settle(n1, n2, n3)
	if r, err := n3.AnchorRevocation(t.Context(), a.ID, a.Issuer); r == nil || len(n3.listed(Filter{true, true})) != 0 {
		t.Errorf("got %v, %v", r, err)
	}
}

func TestStrangersCannotCrowdOutTrustedAnchors(t *testing.T) {
	n1, n2, _ := newMesh(t)
	trusted := n1.issue("k", anchors.KYBVerified)
	var flood []journal.Record
	for i := range maxAnchors {
		a, err := anchors.Issue(secret("x"), anchors.Request{Subject: pub("k"), Type: anchors.KYBVerified, Payload: []byte("{}")}, epoch.Add(time.Duration(i+1)*time.Second))
		must(t, err)
		flood = append(flood, anchorRecord(a))
	}
	for records := range slices.Chunk(flood, 250) {
		must(t, n2.journal.Append(records))
	}
	n1.pull(n2)
	list := n1.want("k", identity.Unregistered).Anchors
	if len(list) != maxAnchors || !slices.Equal(list[0].JSON, trusted.JSON()) {
		t.Errorf("%d anchors, and the first is not the trusted one", len(list))
	}
}

func TestOutsideIssuerCanRevokeItselfWhereItIsTrusted(t *testing.T) {
	n1 := newNode(t, "n1")
	wantErr(t, n1.revoke("outside"), ErrNotFound)
	_, err := n1.AddTrust(t.Context(), pub("outside").Base58(), "", nil)
	must(t, err)
	must(t, n1.revoke("outside"))
	n1.want("outside", identity.Revoked)
}
