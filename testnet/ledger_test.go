package testnet

import (
	"math/rand/v2"
	"path/filepath"
	"strings"
	"testing"

	"github.com/idmesh/idmesh/identity/identitytest"
)

// The checker of a chaos run must be able to fail: here no promise is kept.
func TestLedgerNoticesEveryKindOfLoss(t *testing.T) {
	t.Parallel()
	ledgers := make([]*ledger, 2)
	for i := range ledgers {
		net, err := Up(t.Context(), t.TempDir(), filepath.Join(bin, "idmesh"), 1)
		check(t, err)
		defer func() { check(t, net.Down(t.Context())) }()
		ledgers[i], err = newLedger(t.Context(), net)
		check(t, err)
	}
	kept, forgetful := ledgers[0], ledgers[1]
	for i, step := range kept.life(identitytest.Agent("bot"), 0, rand.New(rand.NewPCG(1, 1))) {
		p, err := step.do(t.Context(), kept.nodes[0])
		check(t, err)
		check(t, kept.check(t.Context(), 0, []promise{p}))
		if err := forgetful.check(t.Context(), 0, []promise{p}); err == nil || !strings.Contains(err.Error(), p.what) {
			t.Errorf("step %d: a node that never had the write gave %v", i, err)
		}
	}
}
