package registry

import (
	"errors"
	"testing"
	"time"

	"github.com/idmesh/idmesh/identity"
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
