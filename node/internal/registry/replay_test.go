package registry

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/idmesh/idmesh/anchors"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/identitytest"
	"github.com/idmesh/idmesh/p2p/journal"
)

// rotateThrough takes bob from the key k<from> to k<to>.
func (n *testNode) rotateThrough(from, to int) {
	n.t.Helper()
	for i := from; i < to; i++ {
		must(n.t, n.rotate("bob", fmt.Sprint("k", i), fmt.Sprint("k", i+1), true))
	}
}

func TestAKeptReplayFollowsNewFactsCutsAndTheClock(t *testing.T) {
	n1, n2, n3 := newMesh(t)
	n2.register("bob", "k0")
	n2.rotateThrough(0, 10)
	settle(n1, n2, n3)
	n3.want("k10", identity.Active)
	if len(n3.replays.byAgent) != 1 {
		t.Fatal("no replay is kept")
	}
	n2.rotateThrough(10, 12)
	must(t, n2.setProfile("bob", "pay"))
	n3.pull(n2)
	if bob := n3.want("bob@n2", identity.Active).Agents[0]; bob.Key != pub("k12") || len(bob.Previous) != 12 || bob.Previous[0] != pub("k11") || len(bob.Profile.Capabilities) != 1 {
		t.Errorf("got %+v", bob)
	}

	// A snapshot from before a step does not see it in the replay of a later one.
	must(t, n2.journal.Read(func(s *journal.Snapshot) error {
		_, err := n2.Rotate(identitytest.Agent("bob"), identity.SignRotation(secret("k12"), pub("k13")), nil, epoch.Add(time.Hour), KeyLife{})
		if got := n2.replays.of(s, handle{idOf("n2"), "bob"}).history.Claims[0].Key; got != pub("k12") {
			t.Errorf("the earlier snapshot has the key %s", got)
		}
		return err
	}))
	n2.want("bob@n2", identity.Unproven)
	n2.elapsed.Store(int64(time.Hour))
	n2.want("bob@n2", identity.Expired)

	must(t, n1.journal.Eject(idOf("n2"), journal.Cut{})) // at the tenth rotation
	n3.pull(n1)
	if bob := n3.want("bob@n2", identity.Orphaned).Agents[0]; bob.Key != pub("k10") {
		t.Errorf("after the cut the key is %s", bob.Key)
	}
}

func TestKeptReplaysAreBounded(t *testing.T) {
	var rs replays
	one := (&replayed{}).size()
	for i := range keptReplayBytes/one + 10 {
		rs.keep(handle{agent: fmt.Sprint(i)}, replayed{})
		rs.keep(handle{agent: fmt.Sprint(i)}, replayed{})
	}
	if len(rs.byAgent) != keptReplayBytes/one || rs.size != one*len(rs.byAgent) {
		t.Errorf("%d replays are kept, in %d bytes", len(rs.byAgent), rs.size)
	}
}

// Allocations stand in for work, since they do not depend on the machine's load.
func TestWorkDoesNotGrowWithAnAgentsKeysOrAKeysAnchors(t *testing.T) {
	n := newNode(t, "n1")
	n.register("bob", "k0")
	work := func(rotations int) float64 {
		key := fmt.Sprint("k", rotations)
		var records []journal.Record
		for i := range rotations {
			a, err := anchors.Issue(secret("issuer of n1"), anchors.Request{Subject: pub(key), Type: anchors.KYBVerified, Payload: []byte("{}")}, epoch.Add(time.Duration(i)*time.Second))
			must(t, err)
			records = append(records, anchorRecord(a))
		}
		must(t, n.journal.Append(records))
		public := pub(key)
		return testing.AllocsPerRun(20, func() {
			if found, err := n.AgentsWithKey(t.Context(), public); err != nil || len(found) != 1 || len(found[0].Previous) != rotations {
				t.Fatalf("got %d agents, %v", len(found), err)
			}
		})
	}
	n.rotateThrough(0, 10)
	small := work(10)
	n.rotateThrough(10, 100)
	if large := work(100); large > 2*small {
		t.Errorf("ten times the size takes %v allocations, against %v", large, small)
	}
}

func TestASharedFeedFollowsTheClockAndTrust(t *testing.T) {
	n := newNode(t, "n1")
	start, err := n.Present()
	must(t, err)
	must(t, n.tryRegister("bob", "k", epoch.Add(time.Hour), true))
	watch := func() Feed {
		feed, err := n.Changes(start, 10)
		must(t, err)
		return feed
	}
	if first, second := watch(), watch(); &first.Changes[0] != &second.Changes[0] {
		t.Error("two watchers did not share a page")
	}
	n.elapsed.Store(int64(time.Hour))
	if keys := watch().Changes[0].Keys; !slices.Equal(keys, []KeyStatus{{pub("k"), identity.Expired}}) {
		t.Errorf("after the expiry the feed says %v", keys)
	}
	watch()
	_, err = n.AddTrust(t.Context(), pub("other").DID(), "", nil)
	if must(t, err); !watch().Reset {
		t.Error("a change of trust did not reset the feed")
	}
}
