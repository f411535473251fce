//go:build compat

package compat

import (
	"context"
	"path/filepath"
	"testing"

	"github.com/idmesh/idmesh/node/client"
	"github.com/idmesh/idmesh/testnet"
)

// cluster is a testnet in which each node may run another version.
type cluster struct {
	*testnet.Net
	dir   string
	nodes []testnet.Node
	runs  map[string]version // by node name
}

// newCluster starts a node of each version. The first founds the mesh.
func newCluster(t *testing.T, versions ...version) *cluster {
	t.Helper()
	return newClusterIn(t, t.TempDir(), "", versions...)
}

// newClusterIn also starts a chain, if chainProgram is an idmesh-testnet.
func newClusterIn(t *testing.T, dir, chainProgram string, versions ...version) *cluster {
	t.Helper()
	net, err := testnet.UpWithChain(t.Context(), dir, versions[0].idmesh, 1, chainProgram)
	must(t, err)
	t.Cleanup(func() { must(t, net.Down(context.Background())) })
	reports, err := net.Status(t.Context())
	must(t, err)
	c := &cluster{net, dir, []testnet.Node{reports[0].Node}, map[string]version{"n1": versions[0]}}
	for _, v := range versions[1:] {
		c.nodes = append(c.nodes, c.join(t, v))
	}
	must(t, c.Wait(t.Context(), patience))
	return c
}

// join has v make a home with an invite, and run it.
func (c *cluster) join(t *testing.T, v version) testnet.Node {
	t.Helper()
	net, err := testnet.Open(c.dir, v.idmesh)
	must(t, err)
	node, err := net.Add(t.Context())
	must(t, err)
	c.runs[node.Name] = v
	return node
}

// start runs a stopped node with v.
func (c *cluster) start(ctx context.Context, name string, v version) error {
	net, err := testnet.Open(c.dir, v.idmesh)
	if err != nil {
		return err
	}
	c.runs[name] = v
	return net.Start(ctx, name)
}

// configure adds text to the end of a node's settings, and restarts it.
func (c *cluster) configure(t *testing.T, node testnet.Node, text string) {
	t.Helper()
	must(t, c.Stop(t.Context(), node.Name))
	path := filepath.Join(node.Home, "config.toml")
	writeFile(t, path, readFile(t, path)+text)
	must(t, c.start(t.Context(), node.Name, c.runs[node.Name]))
}

func adminOf(t *testing.T, node testnet.Node) *client.Client {
	t.Helper()
	api, err := node.Client()
	must(t, err)
	return api
}
