package registry

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/idmesh/idmesh/anchors"
	"github.com/idmesh/idmesh/p2p/journal"
)

func TestStrangersCannotMakeAnAnswerHuge(t *testing.T) {
	n1, n2, _ := newMesh(t)
	const size = 40 << 10
	large := anchors.Request{Subject: pub("k"), Type: anchors.KYBVerified, Payload: fmt.Appendf(nil, `{"note":%q}`, strings.Repeat("x", size))}
	trusted, err := n1.Issue(large, true)
	must(t, err)
	for i := range maxUntrustedBytes/size + 5 {
		a, err := anchors.Issue(secret("x"), large, epoch.Add(time.Duration(i+1)*time.Second))
		must(t, err)
		must(t, n2.journal.Append([]journal.Record{anchorRecord(a)}))
	}
	n1.pull(n2)
	list, untrusted := n1.listed(Filter{Untrusted: true}), 0
	for _, a := range list {
		if !a.Trusted {
			untrusted += len(a.JSON)
		}
	}
	if untrusted > maxUntrustedBytes || untrusted < maxUntrustedBytes-2*size {
		t.Errorf("strangers' anchors take %d bytes", untrusted)
	}
	if !slices.Equal(list[0].JSON, trusted.JSON()) {
		t.Error("the trusted anchor, which is the oldest, was left out")
	}
}

func TestPagesHoldEachAnchorOnceAndTheBestFirst(t *testing.T) {
	n := newNode(t, "n1")
	large := anchors.Request{Subject: pub("k"), Type: anchors.KYBVerified, Payload: fmt.Appendf(nil, `{"note":%q}`, strings.Repeat("x", 60<<10))}
	var good, over, strangers, strangersOver []string // each the newest first
	for i := range 44 {
		issuer, live, ended := secret("x"), &strangers, &strangersOver
		if i < 4 {
			issuer, live, ended = n.presentIssuer(), &good, &over
		}
		a, err := anchors.Issue(issuer, large, epoch.Add(time.Duration(i)*time.Second))
		must(t, err)
		records, group := []journal.Record{anchorRecord(a)}, live
		if i%2 == 1 {
			revocation, err := anchors.Revoke(issuer, a.ID, epoch, "")
			must(t, err)
			records, group = append(records, anchorRevocationRecord(revocation)), ended
		}
		*group = slices.Insert(*group, 0, string(a.JSON()))
		must(t, n.journal.Append(records))
	}
	var got []string
	pages := 0
	for page := (AnchorPage{}); pages == 0 || page.Next != ""; pages++ {
		var err error
		page, _, err = n.Anchors(t.Context(), pub("k"), Filter{Untrusted: true}, page.Next)
		must(t, err)
		for _, a := range page.Anchors {
			got = append(got, string(a.JSON))
		}
	}
	if pages < 3 || !slices.Equal(got, slices.Concat(good, over, strangers, strangersOver)) {
		t.Errorf("%d pages gave %d anchors, or not in order", pages, len(got))
	}
}
