package minting_test

import (
	"bytes"
	"os"
	"path/filepath"
	"testing"

	"github.com/idmesh/idmesh/node"
	"github.com/idmesh/idmesh/node/internal/nodetest"
)

func TestTokensThatOnlyTheMeshRemembersAreFoundAndBurned(t *testing.T) {
	w := unfunded(t, 1337)
	n2 := w.join(false)
	w.fund()
	rollBack := w.snapshot() // older than the contract, too
	w.deploy()
	w.register("bot")
	w.mint("bot", "base", "algorand")
	awaitTokens(n2, "bot", both("final")...)

	rollBack()
	w.Start()
	w.Admin.Await("/v1/chains/base/mints", 200, JSON{"mints": []JSON{{"agent_id": "bot", "token_id": "1"}}})
	w.Admin.Await("/v1/chains/algorand/mints", 200, JSON{"mints": []JSON{{"agent_id": "bot", "status": "final"}}})
	if assets := w.algod.Assets(); len(assets) != 1 {
		t.Fatalf("Algorand has %+v", assets)
	}
	w.end("bot")
	awaitTokens(n2, "bot", both("burned")...)
	w.wantBurned("bot")
}

func TestAnAgentThatEndedAfterTheBackupIsBurned(t *testing.T) {
	w := ready(t)
	n2 := w.join(false)
	rollBack := w.snapshot()
	w.mint("bot", "base", "algorand")
	awaitTokens(n2, "bot", both("final")...)
	w.Stop().Options.Config.Chains = node.DefaultConfig().Chains
	w.Start()
	w.end("bot")
	nodetest.Agree(w.Node, n2)

	rollBack()
	w.Options.Config.Chains = w.config
	w.Start()
	awaitTokens(n2, "bot", both("burned")...)
	w.wantBurned("bot")
}

func TestARestoredNodeWithNoPeersMintsNoSecondToken(t *testing.T) {
	w := ready(t)
	var archive bytes.Buffer
	path := filepath.Join(t.TempDir(), "backup")
	check(node.Backup(t.Context(), w.Options.Home, &archive))
	check(os.WriteFile(path, archive.Bytes(), 0o600))
	w.mint("bot", "algorand")
	id := awaitTokens(w.Node, "bot", JSON{"status": "final"}).Text("agents.0.tokens.0.token_id")
	w.Stop()
	w.algod.Advance(2000) // beyond any lease

	w.Node = nodetest.New(t)
	w.Options.Config.Chains = w.config
	check(node.Restore(t.Context(), w.Options.Home, path))
	w.Start()
	w.mint("bot", "algorand")
	awaitTokens(w.Node, "bot", JSON{"status": "final", "token_id": id})
}
