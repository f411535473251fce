package registry

import (
	"testing"

	"github.com/idmesh/idmesh/p2p/journal"
)

func TestFeedResetsForEachCriticalRecordThatItCannotRead(t *testing.T) {
	n1, _, _ := newMesh(t)
	n1.register("bob", "k")
	for _, critical := range []bool{false, true, true} {
		place, err := n1.Present()
		must(t, err)
		must(t, n1.journal.Append([]journal.Record{{Kind: "later", Subjects: []journal.Subject{keySubject(pub("k"))}, Critical: critical}}))
		if feed, err := n1.Changes(place, 10); err != nil || feed.Reset != critical {
			t.Errorf("critical is %t, and the feed gave %+v, %v", critical, feed, err)
		}
	}
}
