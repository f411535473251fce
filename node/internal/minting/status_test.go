package minting_test

import (
	"strings"
	"testing"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node/client"
)

func TestAChainThatIsDownDelaysOnlyItsOwnJobs(t *testing.T) {
	w := ready(t)
	w.setDown(true)
	w.Stop().Start()
	w.mint("bot", "base", "algorand")
	awaitTokens(w.Node, "bot", JSON{"chain": "algorand", "status": "final"}, JSON{"chain": "base", "status": "queued"})
	status := w.awaitBase(JSON{"state": "delayed", "queued": 1})
	w.Public.Get("/readyz").Want(200, nil)
	if metrics := string(w.Public.Get("/metrics").Body); !strings.Contains(metrics, `idmesh_chain_up{chain="base"} 0`) {
		t.Errorf("the metrics are\n%s", metrics)
	}
	if why := status.Text("chains.1.error"); !strings.Contains(why, "502") || strings.Contains(why+w.Log(), "provider-secret") {
		t.Errorf("the error is %q", why)
	}
	w.setDown(false)
	awaitTokens(w.Node, "bot", both("final")...)
}

func TestAMintWaitsForFunds(t *testing.T) {
	w := unfunded(t, 1337)
	w.Stop().Options.Config.Chains.Base.Contract = must(w.evm.DeployIDNFT(w.minter)).String()
	w.Start()
	w.register("bot")
	w.mint("bot", "base", "algorand")
	short := JSON{"state": "needs_funds", "low_funds": true, "balance_units": "0", "queued": 1}
	w.Public.Await("/v1/status", 200, JSON{"chains": []JSON{short, short}})
	w.fund()
	awaitTokens(w.Node, "bot", both("final")...)
}

func TestAPublicURLTooLongForAnAssetIsWarnedOf(t *testing.T) {
	w := ready(t)
	w.Admin.Post("/v1/peers/n1/rename", JSON{"url": site + "/" + strings.Repeat("a", 70)}).Want(200, nil)
	w.mint("bot", "algorand")
	awaitTokens(w.Node, "bot", JSON{"status": "final"})
	if warning := w.Public.Get("/v1/chains").Text("chains.0.warnings.0"); !strings.Contains(warning, "no URL") || w.algod.Assets()[0].URL != "" {
		t.Errorf("the warning is %q, and Algorand has %+v", warning, w.algod.Assets())
	}
}

func TestAnIdleChainShowsALostRoleAndAWrongContract(t *testing.T) {
	w := ready(t)
	wantDelay := func(cause string) {
		t.Helper()
		if why := w.awaitBase(JSON{"state": "delayed", "queued": 0}).Text("chains.1.error"); !strings.Contains(why, cause) {
			t.Errorf("the error is %q, want %q", why, cause)
		}
	}
	api := must(client.Local(w.Options.Home))
	if first, again := must(api.RevokeMinter(t.Context(), "base", w.minter)), must(api.RevokeMinter(t.Context(), "base", w.minter)); first.TxHash == "" || again.TxHash != "" {
		t.Error("revoking twice did not take exactly one transaction")
	}
	wantDelay("lacks the minter role")
	must(api.GrantMinter(t.Context(), "base", w.minter))
	w.awaitBase(JSON{"state": "ok"})

	for address, cause := range map[identity.Address]string{w.minter: "there is no IDNFT", w.evm.Network.USDC.Address: "is no IDNFT"} {
		w.Stop().Options.Config.Chains.Base.Contract = address.String()
		w.Start()
		wantDelay(cause)
	}
}
