// Package nodetest runs real nodes inside a test, on loopback, and calls them
// as an outside program would.
//
//	a, b := nodetest.Pair(t)
//	a.Admin.Register("bot", key)
//	nodetest.Agree(a, b)
//	b.Public.Get("/v1/resolve/bot@n1").Want(200, nodetest.JSON{"status": "active"})
//	b.Public.Get("/v1/resolve/bot").Refused(404, "not_found", "no key is registered")
//
// Nodes stop when the test ends, and show their logs if it failed.
package nodetest

import (
	"bytes"
	"fmt"
	"log/slog"
	"path/filepath"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/idmesh/idmesh/node"
	"github.com/idmesh/idmesh/node/internal/runfile"
)

// patience is for a slow machine under the race detector. No test that passes
// waits it out.
const patience = time.Minute

// Node is a home, and the node that was last started in it.
type Node struct {
	*node.Node
	// Options are those of the next Start.
	Options node.Options
	// Public sends no API key, and Admin the one of this run.
	Public, Admin Caller

	t   testing.TB
	log logBuffer
}

// New returns a home that does not exist yet. Its options have free ports and
// no rate limit.
func New(t testing.TB) *Node {
	n := &Node{t: t}
	n.Options = node.Options{
		Home: filepath.Join(t.TempDir(), "home"), Config: node.DefaultConfig(), Version: "test",
		Logger: slog.New(slog.NewTextHandler(&n.log, &slog.HandlerOptions{Level: slog.LevelDebug})),
	}
	n.Options.Config.API.Listen, n.Options.Config.API.RateLimit = "127.0.0.1:0", 0
	n.Options.Config.P2P.Listen = []string{"/ip4/127.0.0.1/tcp/0"}
	t.Cleanup(func() {
		n.Stop()
		if t.Failed() && n.Node != nil {
			t.Logf("the log of %s:\n%s", n.Info().Name, n.Log())
		}
	})
	return n
}

// Founder starts a mesh of one node, n1, with any changes to its settings.
func Founder(t testing.TB, changes ...func(*node.Config)) *Node {
	t.Helper()
	n := New(t)
	for _, change := range changes {
		change(&n.Options.Config)
	}
	return n.Init("n1", "").Start()
}

// Mesh starts the founder n1 and members from n2 on, and waits until they agree.
func Mesh(t testing.TB, size int) []*Node {
	t.Helper()
	nodes := []*Node{Founder(t)}
	for len(nodes) < size {
		nodes = append(nodes, New(t).Init(fmt.Sprint("n", len(nodes)+1), nodes[0].Invite()).Start())
	}
	for _, n := range nodes {
		// Each proves its issuer key; after that an idle node writes nothing.
		n.Admin.Await("/v1/resolve/"+n.Info().IssuerPublicKey, 200, nil)
		n.Admin.Await("/v1/status", 200, JSON{"peers": size - 1})
	}
	Agree(nodes...)
	return nodes
}

// Pair is a [Mesh] of two.
func Pair(t testing.TB) (n1, n2 *Node) {
	t.Helper()
	nodes := Mesh(t, 2)
	return nodes[0], nodes[1]
}

// Init joins a mesh, or founds one if invite is empty.
func (n *Node) Init(name, invite string) *Node {
	n.t.Helper()
	o := node.InitOptions{Home: n.Options.Home, Name: name, Invite: invite, Passphrase: n.Options.Passphrase}
	if _, err := node.Init(n.t.Context(), o); err != nil {
		n.t.Fatal(err)
	}
	return n
}

// Start runs the node. Callers from an earlier run no longer reach it.
func (n *Node) Start() *Node {
	n.t.Helper()
	started, err := node.Start(n.t.Context(), n.Options)
	if err != nil {
		n.t.Fatal(err)
	}
	n.Node = started
	file, err := runfile.Read(n.Options.Home)
	if err != nil {
		n.t.Fatal(err)
	}
	n.Public = newCaller(n.t, file)
	n.Admin = n.Public.WithKey(file.APIKey)
	return n
}

// Stop closes the node if it is running.
func (n *Node) Stop() *Node {
	n.t.Helper()
	if n.Node == nil {
		return n
	}
	if err := n.Close(); err != nil {
		n.t.Errorf("closing %s: %v", n.Info().Name, err)
	}
	return n
}

// Path returns that of a file in the home.
func (n *Node) Path(name string) string { return filepath.Join(n.Options.Home, name) }

// Invite returns a new invite.
func (n *Node) Invite() string {
	n.t.Helper()
	return n.Admin.Post("/v1/invites", nil).Want(201, nil).Text("invite")
}

// APIKey returns a new API key of a scope.
func (n *Node) APIKey(scope string) string {
	n.t.Helper()
	return n.Admin.Post("/v1/apikeys", JSON{"scope": scope}).Want(201, nil).Text("api_key")
}

// As returns a caller with a new API key of a scope.
func (n *Node) As(scope string) Caller {
	n.t.Helper()
	return n.Public.WithKey(n.APIKey(scope))
}

// Digest returns that of the blocks that count on the node.
func (n *Node) Digest() string {
	n.t.Helper()
	return n.Admin.Get("/v1/status").Want(200, nil).Text("digest")
}

// Unchanged fails the test if the node gains or loses a block during do.
func (n *Node) Unchanged(do func()) {
	n.t.Helper()
	before := n.Digest()
	if do(); n.Digest() != before {
		n.t.Errorf("the digest of %s has changed", n.Info().Name)
	}
}

// Agree waits until the nodes hold the same blocks.
func Agree(nodes ...*Node) {
	nodes[0].t.Helper()
	Eventually(nodes[0].t, func() error {
		var digests []string
		for _, n := range nodes {
			digests = append(digests, n.Digest())
		}
		if len(slices.Compact(digests)) > 1 {
			return fmt.Errorf("the nodes' digests differ: %q", digests)
		}
		return nil
	})
}

// Eventually calls check until it returns nil, or ends the test with its error.
func Eventually(t testing.TB, check func() error) {
	t.Helper()
	deadline := time.Now().Add(patience)
	for err := check(); err != nil; err = check() {
		if time.Now().After(deadline) {
			t.Fatalf("after %s: %v", patience, err)
		}
		time.Sleep(10 * time.Millisecond)
	}
}

// Log returns all that has been logged in this home, at every level.
func (n *Node) Log() string {
	n.log.mu.Lock()
	defer n.log.mu.Unlock()
	return n.log.text.String()
}

type logBuffer struct {
	mu   sync.Mutex
	text bytes.Buffer
}

func (b *logBuffer) Write(p []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.Write(p)
}
