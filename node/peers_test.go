package node_test

import (
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"

	"github.com/idmesh/idmesh/node"
	"github.com/idmesh/idmesh/node/internal/nodetest"
)

func TestNodesWithDefaultsShareAMachine(t *testing.T) {
	t.Parallel()
	nodes := []*nodetest.Node{nodetest.New(t).Init("a", ""), nodetest.New(t).Init("b", "")}
	errs := make([]error, len(nodes))
	var starting sync.WaitGroup
	for i, n := range nodes {
		n.Options.Config.P2P = node.DefaultConfig().P2P
		starting.Go(func() { n.Node, errs[i] = node.Start(t.Context(), n.Options) })
	}
	starting.Wait()
	for i, n := range nodes {
		must(t, errs[i])
		addresses := n.Addresses()
		if len(addresses) != 2 || slices.ContainsFunc(addresses, func(a string) bool { return !strings.HasPrefix(a, "/ip4/127.0.0.1/") }) {
			t.Errorf("it listens on %q, want TCP and QUIC on loopback", addresses)
		}
	}
}

func TestAConfiguredPortForPeersIsNotGivenUp(t *testing.T) {
	t.Parallel()
	holder, n := nodetest.Founder(t), nodetest.New(t).Init("n1", "")
	free := n.Options.Config.P2P.Listen
	n.Options.Config.P2P.Listen = holder.Addresses()
	wantError(t, tryStart(t, n), holder.Addresses()[0], syscall.EADDRINUSE)
	n.Options.Config.P2P.Listen = free
	must(t, tryStart(t, n))
}
