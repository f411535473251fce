package registry

import (
	"errors"
	"testing"
	"time"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/p2p/journal"
	"github.com/idmesh/idmesh/p2p/root"
)

func TestTheMembershipIsAsOldAsTheStalestOfFounderAndStewards(t *testing.T) {
	n1, n2, n3 := newMesh(t)
	n3.register("bot", "k")
	n3.heard[idOf("n1")], n3.heard[idOf("n2")] = epoch.Add(-time.Second), epoch.Add(-time.Hour)
	check := func(asOf time.Time, wantErr error) {
		t.Helper()
		strict, kept := MaxAge{NoLimit, time.Minute}, n3.want("k", identity.Active)
		_, err := n3.Resolve(t.Context(), identity.Query{Key: pub("k")}, strict)
		_, holdersErr := n3.Holders(t.Context(), pub("k"), strict)
		_, holds := n3.Recheck(kept.Dependencies, strict)
		if !kept.MembershipAsOf.Equal(asOf) || !errors.Is(err, wantErr) || !errors.Is(holdersErr, wantErr) || holds != (wantErr == nil) {
			t.Errorf("as of %s: got %v and %v, and a kept answer holds: %t", kept.MembershipAsOf, err, holdersErr, holds)
		}
	}
	check(epoch.Add(-time.Second), nil)

	must(t, n1.journal.Promote(idOf("n2")))
	settle(n1, n2, n3)
	check(epoch.Add(-time.Hour), ErrStale)
	delete(n3.heard, idOf("n2"))
	check(time.Time{}, ErrStale)
}

// n1 ejects n3 and is then replaced by n2. The root reaches n4 before the ejection does.
func TestTheMembershipIsStaleUntilTheCutOfADeposedFounderIsHeld(t *testing.T) {
	n1, n2, n3 := newMesh(t)
	n4 := newNode(t, "n4")
	enact := func(at *testNode, change journal.RootChange) {
		p, _, err := at.journal.ProposeRoot(change)
		must(t, err)
		signed, err := root.New(p.Body, p.Sign(secret("root")))
		must(t, err)
		must(t, at.journal.SubmitRoot(signed))
	}
	must(t, n1.journal.Admit(idOf("n4"), "n4", ""))
	enact(n1, journal.RootChange{Keys: []identity.PublicKey{pub("root")}, Threshold: 1})
	n3.register("bot", "k")
	settle(n1, n2, n3, n4)
	must(t, n1.journal.Eject(idOf("n3"), journal.Cut{}))
	n2.pull(n1)
	enact(n2, journal.RootChange{Founder: "n2"})
	must(t, n4.journal.AddRoots(n2.journal.View().Roots().Newest()))
	n4.heard[idOf("n2")] = epoch

	query, strict := identity.Query{Key: pub("k")}, MaxAge{NoLimit, time.Minute}
	_, err := n4.Resolve(t.Context(), query, strict)
	wantErr(t, err, ErrStale)
	if _, holds := n4.Recheck(n4.want("k", identity.Active).Dependencies, strict); holds {
		t.Error("a kept answer meets membership_max_age")
	}
	n4.pull(n2)
	if got, err := n4.Resolve(t.Context(), query, strict); err != nil || got.Status != identity.Orphaned || !got.MembershipAsOf.Equal(epoch) {
		t.Errorf("with the cut, the key is %q as of %s: %v", got.Status, got.MembershipAsOf, err)
	}
}
