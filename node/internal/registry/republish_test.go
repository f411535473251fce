package registry

import (
	"context"
	"sync"
	"testing"
	"time"

	"github.com/idmesh/idmesh/anchors"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/p2p/journal"
)

func TestHomeCopiesARevocationOnce(t *testing.T) {
	n1, n2, n3 := newMesh(t)
	n1.register("bob", "k")
	settle(n1, n2, n3)
	before, own := n1.records(), n1.journal.View().Log(idOf("n1")).Records

	ctx, stop := context.WithCancel(t.Context())
	var running sync.WaitGroup
	running.Go(func() { n1.Run(ctx) })
	must(t, n2.revoke("k"))
	must(t, n3.revoke("k"))
	n1.pull(n2)
	for v := n1.journal.View(); v.Log(idOf("n1")).Records == own; v = n1.journal.View() {
		<-v.Superseded()
	}
	stop()
	running.Wait()

	settle(n1, n2, n3)
	if got := n1.records() - before; got != 3 {
		t.Errorf("%d records were added, want two revocations and one copy", got)
	}
}

func TestWhatOutlivesACut(t *testing.T) {
	n1, n2, n3 := newMesh(t)
	n1.register("bob", "b")
	n1.register("carol", "c")
	n2.register("carol", "c")
	n2.register("dave", "d")
	a := n2.issue("b", anchors.KYBVerified)
	settle(n1, n2, n3)

	// Only n3 hears what n2 writes after a break-in.
	must(t, n2.revoke("b"))
	_, err := n2.RevokeAnchor(t.Context(), a.ID, time.Time{}, "")
	must(t, err)
	n2.forceRevoke("carol")
	n2.register("mallory", "m")
	n2.issue("m", anchors.KYBVerified)
	n3.pull(n2)
	n3.want("c", identity.Revoked)

	must(t, n1.journal.Eject(idOf("n2"), journal.Cut{}))
	n3.pull(n1)
	n3.want("b", identity.Revoked) // at once, before it is published again
	settle(n1, n3)
	for _, n := range []*testNode{n1, n3} {
		n.want("b", identity.Revoked)
		n.want("c", identity.Active)
		n.want("carol@n2", identity.Orphaned)
		if r, err := n.ask("d", time.Second); r.Status != identity.Orphaned {
			t.Errorf("got %v, %v", r.Status, err)
		}
		_, err := n.ask("m", NoLimit)
		wantErr(t, err, ErrNotFound)
		if n.revocationOf(a) == nil {
			t.Errorf("at %s the anchor is good again", n.name)
		}
	}
	if n1.journal.View().Digest() != n3.journal.View().Digest() {
		t.Error("the digests differ")
	}
}
