package testnet

import (
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/idmesh/idmesh/node/client"
	"github.com/idmesh/idmesh/testnet/internal/ledger"
)

// The checker of a chaos run must be able to fail: here the second node is of
// another mesh, and so has none of the writes.
func TestLedgerNoticesEveryKindOfLoss(t *testing.T) {
	t.Parallel()
	var nodes []*client.Client
	for range 2 {
		net, err := Up(t.Context(), t.TempDir(), filepath.Join(bin, "idmesh"), 1)
		check(t, err)
		defer func() { check(t, net.Down(t.Context())) }()
		clients, err := net.clients(t.Context())
		check(t, err)
		nodes = append(nodes, clients...)
	}
	l := ledger.New(nodes[:1], 1)
	defer l.Start(t.Context())()
	for _, kind := range ledger.Kinds {
		ofKind := func(w ledger.Write) bool { return w.Kind == kind }
		for !slices.ContainsFunc(l.Writes(), ofKind) {
			check(t, l.AwaitWrites(t.Context()))
			check(t, l.LastError())
		}
		write := l.Writes()[slices.IndexFunc(l.Writes(), ofKind)]
		check(t, write.Check(t.Context(), nodes[0]))
		if err := write.Check(t.Context(), nodes[1]); err == nil || !strings.Contains(err.Error(), write.Key.DID()) {
			t.Errorf("a node that never had the %s gave %v", kind, err)
		}
	}
}
