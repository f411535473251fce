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
