package node_test

import (
	"net"
	"slices"
	"strings"
	"testing"

	"github.com/idmesh/idmesh/node"
	"github.com/idmesh/idmesh/node/internal/nodetest"
)

func TestANodeKeepsTheSparePortThatItTook(t *testing.T) {
	t.Parallel()
	// If this fails, another node has the default port, and may give it up.
	if taken, err := net.Listen("tcp", "127.0.0.1:7421"); err == nil {
		defer func() { must(t, taken.Close()) }()
	}
	n := nodetest.New(t).Init("n1", "")
	n.Options.Config.P2P = node.DefaultConfig().P2P
	first := slices.Sorted(slices.Values(n.Start().Addresses()))
	logged := len(n.Stop().Log())
	second := slices.Sorted(slices.Values(n.Start().Addresses()))

	// Another process may take the port between the two runs.
	port := first[0][strings.LastIndex(first[0], "/")+1:]
	if lost := strings.Contains(n.Log()[logged:], "port="+port); !lost && !slices.Equal(first, second) {
		t.Errorf("it listened on %q, and after a restart on %q", first, second)
	}
}
