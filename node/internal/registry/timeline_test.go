package registry

import (
	"fmt"
	"slices"
	"testing"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/identitytest"
)

func (n *testNode) wantTimeline(q identity.Query, want ...string) {
	n.t.Helper()
	timeline, err := n.Timeline(n.t.Context(), q, 0, len(want)+1)
	must(n.t, err)
	var got []string
	for _, step := range timeline.Steps {
		got = append(got, fmt.Sprint(step.Kind, " ", step.Status))
	}
	if !slices.Equal(got, want) {
		n.t.Errorf("the timeline at %s is %q, want %q", n.name, got, want)
	}
}

func TestTimelineFollowsStepsAndNotTheClock(t *testing.T) {
	n1, n2, _ := newMesh(t)
	n1.elapsed.Store(2e9)
	n1.register("bob", "k")
	n1.elapsed.Store(1e9)
	must(t, n1.rotate("bob", "k", "k2", true))
	settle(n1, n2)
	n2.wantTimeline(bobAtN1, "agent.rotate active", "agent.register rotated")
}

func TestTimelineHasWallets(t *testing.T) {
	n1, _, _ := newMesh(t)
	_, err := n1.RegisterWallet(bobAtN1.Agent, wallet, addressOf(operator))
	must(t, err)
	n1.elapsed.Store(1e9)
	n1.register("bob", "k")
	n1.forceRevoke("bob")
	n1.wantTimeline(bobAtN1, "agent.revoke ", "agent.register revoked", "wallet.register active")
}

func TestTimelineLendsNoStatusToAMereClaim(t *testing.T) {
	n1, n2, _ := newMesh(t)
	n2.register("alice", "hers")
	n1.register("bob", "k")
	must(t, n1.rotate("bob", "k", "hers", false))
	settle(n1, n2)
	n2.wantTimeline(bobAtN1, "agent.rotate unproven", "agent.register rotated")
	n2.wantTimeline(identity.Query{Agent: identitytest.Agent("alice")}, "agent.register active")
}

func TestTimelineHasBothBranchesAndNoStepThatDoesNotFit(t *testing.T) {
	n1, _, _ := newMesh(t)
	first := registration("n2", "bob", "k").record(kindRegister)
	must(t, n1.add(forge("n2", nil, first,
		rotation("bob", "k", "left", first).record(kindRotate),
		rotation("bob", "k", "right", first).record(kindRotate),
		rotation("bob", "never his", "stray", first).record(kindRotate),
	).raw))
	n1.wantTimeline(identity.Query{Agent: bobAtN1.Agent, Home: "n2"}, "agent.rotate conflict", "agent.rotate conflict", "agent.register conflict")
}
