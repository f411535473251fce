package registry

import (
	"bytes"
	"testing"
	"time"

	"github.com/idmesh/idmesh/anchors"
)

func TestOneAnchorByID(t *testing.T) {
	n1, n2, n3 := newMesh(t)
	published := n1.issue("k", anchors.KYBVerified)
	kept, err := n1.Issue(anchors.Request{Subject: pub("k"), Type: anchors.DomainVerified, Payload: []byte("{}")}, false)
	must(t, err)
	_, err = n1.RevokeAnchor(t.Context(), published.ID, time.Time{}, "")
	must(t, err)
	settle(n1, n2, n3)

	if a, err := n2.Anchor(t.Context(), published.ID); err != nil || !bytes.Equal(a.JSON, published.JSON()) || a.Trusted || a.Revocation == nil {
		t.Errorf("another member has %+v, %v", a, err)
	}
	if a, err := n1.Anchor(t.Context(), kept.ID); err != nil || !bytes.Equal(a.JSON, kept.JSON()) || !a.Trusted || a.Revocation != nil {
		t.Errorf("the issuer has %+v, %v", a, err)
	}
	_, err = n2.Anchor(t.Context(), kept.ID)
	wantErr(t, err, ErrNotFound)
}
