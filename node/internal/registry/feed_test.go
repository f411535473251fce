package registry

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/idmesh/idmesh/anchors"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/identitytest"
	"github.com/idmesh/idmesh/p2p/journal"
)

// nameOf finds the word that a test key was made from.
func nameOf(key identity.PublicKey) string {
	for _, name := range []string{"k", "k2", "a", "b", "c", "w", "victim"} {
		if key == pub(name) || key == identitytest.Wallet(name).Public() {
			return name
		}
	}
	return "?"
}

// revoked reads the list a record at a time, from a place to its end.
func (n *testNode) revoked(from Place) (string, Place) {
	n.t.Helper()
	var words []string
	for more := true; more; {
		list, err := n.Revocations(n.t.Context(), from, 1)
		must(n.t, err)
		if list.Reset {
			words = append(words, "reset")
		}
		for _, e := range list.Entries {
			if e.Anchor != nil {
				words = append(words, fmt.Sprint("anchor:", e.Anchor.At.UnixMilli()))
			} else {
				words = append(words, nameOf(e.Key)+":"+e.By)
			}
		}
		from, err = ParsePlace(list.Next.String())
		must(n.t, err)
		more = list.More
	}
	return strings.Join(words, " "), from
}

func TestRevocationListHoldsWhatIsReallyRevoked(t *testing.T) {
	n1, n2, n3 := newMesh(t)
	n1.register("a", "a")
	n1.register("victim", "victim")
	n2.register("b", "b")
	n2.register("thief", "c")
	anchor := n1.issue("a", anchors.KYBVerified)
	settle(n1, n2, n3)
	var place Place
	expect := func(want string) {
		t.Helper()
		settle(n1, n2, n3)
		var got string
		if got, place = n3.revoked(place); got != want {
			t.Fatalf("got %q, want %q", got, want)
		}
	}
	must(t, n2.revoke("a")) // which n1 copies
	expect("a:key")
	must(t, n2.rotate("thief", "c", "victim", false))
	n2.forceRevoke("thief")
	must(t, n2.journal.Append([]journal.Record{revocationBy(t, "issuer of n2", anchor, 1)}))
	expect("")
	_, err := n1.RevokeAnchor(t.Context(), anchor.ID, time.UnixMilli(7), "")
	must(t, err)
	expect("anchor:7")
	height := n1.journal.View().Log(idOf("n2")).Height()
	n2.forceRevoke("b")
	expect("b:home")
	must(t, n1.journal.Eject(idOf("n2"), journal.Cut{Height: &height}))
	expect("reset a:key anchor:7")
}

func TestFeedReportsChangesAndResets(t *testing.T) {
	n1, n2, n3 := newMesh(t)
	place, err := n3.Present()
	must(t, err)
	expect := func(want ...string) {
		t.Helper()
		settle(n1, n2, n3)
		feed, err := n3.Changes(place, 100)
		must(t, err)
		var got []string
		if place = feed.Next; feed.Reset {
			got = []string{"reset"}
		}
		for _, c := range feed.Changes {
			line := c.Kind
			for _, k := range c.Keys {
				line += " " + nameOf(k.Key) + ":" + string(k.Status)
			}
			for _, a := range c.Agents {
				line += " " + a.Handle
			}
			if c.Anchor != nil {
				line += fmt.Sprint(" ", c.Anchor.Revoked)
			}
			got = append(got, line)
		}
		if !slices.Equal(got, want) {
			t.Fatalf("got %q, want %q", got, want)
		}
	}
	n1.register("bob", "k")
	expect("agent.register k:active bob@n1")
	anchor := n2.issue("k", anchors.KYBVerified)
	expect("anchor.issue k:active false")
	must(t, n1.rotate("bob", "k", "k2", true))
	expect("agent.rotate k2:active k:rotated bob@n1")
	_, err = n2.RevokeAnchor(t.Context(), anchor.ID, time.Time{}, "")
	must(t, err)
	expect("anchor.revoke k:rotated true")
	expect()

	_, err = n3.AddTrust(t.Context(), "n2", "", nil)
	must(t, err)
	expect("reset")
	must(t, n1.journal.Eject(idOf("n2"), journal.Cut{}))
	expect("reset")

	// The same node, refilled from its peers, numbers its blocks anew.
	n3 = newNode(t, "n3")
	n3.elapsed.Store(int64(time.Hour))
	expect("reset")
	expect()
}

func TestFollowSeesOwnAgentsWhereverTheyChange(t *testing.T) {
	n1, n2, n3 := newMesh(t)
	n1.register("bob", "k")
	n2.register("eve", "k2")
	n1.issue("k", anchors.KYBVerified)
	n2.pull(n1)
	must(t, n2.revoke("k"))
	must(t, n2.revoke("k2"))
	n1.pull(n2)
	n1.pull(n3)
	changes, next, _, err := n1.Follow(0, 100, kindRegister)
	must(t, err)
	if len(changes) != 2 || changes[0].Kind != kindRegister || changes[1].Kind != kindKeyRevoke || changes[1].Agents[0].Status != identity.Revoked {
		t.Errorf("got %+v", changes)
	}
	if changes, _, _, _ = n1.Follow(next, 100, kindRegister); len(changes) != 0 {
		t.Errorf("then %+v", changes)
	}
}

func TestGatewayHearsOfWhatHasNoRecordOfItsOwn(t *testing.T) {
	n1, n2, n3 := newMesh(t)
	anchor := n2.issue("k", anchors.KYBVerified)
	must(t, n1.journal.Append([]journal.Record{revocationBy(t, "issuer of n2", anchor, 3)}))
	n3.pull(n1)
	if got, _ := n3.revoked(Place{}); got != "anchor:3" {
		t.Errorf("a revocation that came before its anchor gave %q", got)
	}

	place, err := n3.Present()
	must(t, err)
	must(t, n1.revoke("issuer of n3"))
	n3.pull(n1)
	if feed, err := n3.Changes(place, 10); !feed.Reset {
		t.Errorf("a trusted issuer revoked itself, and the feed gave %+v, %v", feed, err)
	}
}
