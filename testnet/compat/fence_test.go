//go:build compat

package compat

import (
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/idmesh/idmesh/identity/identitytest"
	"github.com/idmesh/idmesh/node/client"
	"github.com/idmesh/idmesh/node/wire"
	"github.com/idmesh/idmesh/p2p/root"
	"github.com/idmesh/idmesh/testnet"
)

// TestFence shows that a node which cannot read a root works as before while the mesh has
// none, and says yes to no agent once it has one. Its first half also shows that the
// second can fail.
func TestFence(t *testing.T) {
	old, ctx := releases[0].version, t.Context()
	c := newCluster(t, current, old, current)
	founder, oldNode := adminOf(t, c.nodes[0]), c.nodes[1]
	register := func(nodes ...testnet.Node) {
		for _, node := range nodes {
			_, err := adminOf(t, node).Register(ctx, witness, identitytest.Key(node.Name), time.Time{})
			must(t, err)
		}
		must(t, c.Wait(ctx, patience))
	}
	// wantAt asks a node about every member's agent, by its handle and by its key.
	wantAt := func(at testnet.Node, want string) {
		t.Helper()
		for _, home := range c.nodes {
			for _, query := range []string{fmt.Sprint(witness, "@", home.Name), identitytest.Key(home.Name).Public().DID()} {
				answer, err := adminOf(t, at).Resolve(ctx, query, 0)
				got := string(answer.Status)
				if refusal, ok := errors.AsType[*client.Error](err); ok {
					got = refusal.Code
				}
				if got != want {
					t.Errorf("%s at %s is %q (%v), want %s", query, at.Name, got, err, want)
				}
			}
		}
	}
	register(c.nodes...)
	wantAt(oldNode, "active")

	key := identitytest.Key("root key")
	signed := func(change wire.RootChange) wire.RootProposal {
		proposed, err := founder.ProposeRoot(ctx, change)
		must(t, err)
		p, err := root.ParseProposal(proposed.Proposal.Body, proposed.Proposal.Follows, nil)
		must(t, err)
		proposed.Proposal.Signatures = []wire.RootSignature{{Key: key.Public().DID(), Signature: p.Sign(key).Signature}}
		return proposed.Proposal
	}
	first := signed(wire.RootChange{First: true, Keys: []string{key.Public().DID()}, Threshold: 1})
	if _, err := founder.SubmitRoot(ctx, wire.RootSubmission{Proposal: first}); err == nil || !strings.Contains(err.Error(), "n2 knows only rules 1") {
		t.Fatalf("the fence should name the old member, and gave %v", err)
	}
	must(t, c.Wait(ctx, patience))
	wantAt(oldNode, "active")

	_, err := founder.SubmitRoot(ctx, wire.RootSubmission{Proposal: first, Force: true})
	must(t, err)
	c.nodes = append(c.nodes, c.join(t, current))
	register(c.nodes[3])
	wantAt(oldNode, "upgrade_required")
	wantAt(c.nodes[2], "active")

	// Once upgraded, it finds both roots in the blocks that it kept without reading them.
	_, err = founder.SubmitRoot(ctx, wire.RootSubmission{Proposal: signed(wire.RootChange{Founder: "n3"})})
	must(t, errors.Join(err, c.Wait(ctx, patience)))
	wantAt(oldNode, "upgrade_required")
	must(t, c.Partition(ctx, []string{oldNode.Name}))
	must(t, errors.Join(c.Stop(ctx, oldNode.Name), c.start(ctx, oldNode.Name, current)))
	wantAt(oldNode, "active")
	if roots, err := adminOf(t, oldNode).Roots(ctx); err != nil || roots.Founder != c.nodes[2].PeerID {
		t.Errorf("the upgraded node takes %s for the founder: %v", roots.Founder, err)
	}
}
