package registry

import (
	"errors"
	"slices"
	"testing"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node/client"
	"github.com/idmesh/idmesh/node/wire"
)

// Random worlds hold shared keys, forks, claims without proof and an ejected home.
func TestNodeAndClientAgreeOnWhomAKeySpeaksFor(t *testing.T) {
	seen := map[identity.Status]int{}
	refusedDespiteActiveKey := 0
	for seed := range uint64(8) {
		w, n := newWorld(t, seed), newNode(t, "observer")
		w.deliver(n)
		var everyone []Agent
		for _, home := range worldHomes {
			for _, id := range worldAgents {
				if found, err := n.ask(id+"@"+home, NoLimit); err == nil {
					everyone = append(everyone, found.Agents...)
				}
			}
		}
		for _, word := range w.keys {
			key := pub(word)
			found, err := n.ask(word, NoLimit)
			holders, holdersErr := n.Holders(t.Context(), key, AnyAge)
			if !errors.Is(holdersErr, err) || err == nil && holders.Status != found.Status {
				t.Fatalf("seed %d: %s resolves as %q (%v), and for its holders as %q (%v)", seed, word, found.Status, err, holders.Status, holdersErr)
			}
			for _, a := range everyone {
				onNode := a.Standing(key)
				inClient := client.Standing(wire.Resolution{Status: found.Status, DID: key.DID()}, wire.Agent{DID: a.Key.DID(), Status: a.Status}, key)
				listed := slices.ContainsFunc(holders.Active, func(h Agent) bool { return h.Handle == a.Handle })
				if yes := onNode == identity.Active; onNode != inClient || yes != listed || yes && found.Status != identity.Active {
					t.Errorf("seed %d: %s is %s, and for %s %s on the node and %s in the client; listed: %t", seed, word, found.Status, a.Handle, onNode, inClient, listed)
				}
				if seen[onNode]++; a.Key == key && found.Status == identity.Active && onNode != identity.Active {
					refusedDespiteActiveKey++
				}
			}
		}
	}
	for _, status := range []identity.Status{identity.Active, identity.Revoked, identity.Conflict, identity.Expired, identity.Orphaned, identity.Unproven} {
		if seen[status] == 0 || refusedDespiteActiveKey == 0 {
			t.Errorf("the worlds gave %v, and %d agents for which an active key does not speak", seen, refusedDespiteActiveKey)
		}
	}
}
