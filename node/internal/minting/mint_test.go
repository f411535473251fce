package minting_test

import (
	"crypto/sha256"
	"fmt"
	"strings"
	"testing"

	"github.com/idmesh/idmesh/chain/base/devchain"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/identitytest"
	"github.com/idmesh/idmesh/node/client"
	"github.com/idmesh/idmesh/node/internal/nodetest"
)

func TestTokensShowEverywhereAndEndWithTheirAgent(t *testing.T) {
	w := ready(t)
	n2 := w.join(false)
	w.Admin.Post("/v1/chains/base/mints", JSON{"agent_id": "bot", "capability_bitmap": 5}).Want(200, nil)
	w.mint("bot", "base", "algorand", "algorand")
	awaitTokens(n2, "bot",
		JSON{"chain": "algorand", "status": "final", "minter": w.algoMinter.String()},
		JSON{"chain": "base", "status": "final", "token_id": "1", "network": "eip155:1337", "contract": w.contract.String(), "minter": w.minter.String()})

	token, assets := must(w.onBase("bot")), w.algod.Assets()
	if token.URI != site+"/idnft/bot" || token.Capabilities.Uint64() != 5 || token.Revoked {
		t.Errorf("the token on Base is %+v", token)
	}
	if len(assets) != 1 || assets[0].URL != site+"/arc3/bot#arc3" || assets[0].Owner == w.algoMinter {
		t.Fatalf("Algorand has %+v", assets)
	}
	if file := w.Public.Get("/arc3/bot").Want(200, JSON{"external_url": token.URI}); sha256.Sum256(file.Body) != assets[0].MetadataHash {
		t.Errorf("the asset's hash is not that of %s", file.Body)
	}
	did := identitytest.Key("bot").Public().DID()
	w.Public.Get("/idnft/bot").Want(200, JSON{"name": "bot@n1", "ended": false, "agent": JSON{"did": did, "tokens": both("final")}})
	w.Public.Get("/idnft/bot/erc8004.json").Want(200, JSON{"active": true, "services": []JSON{{"endpoint": token.URI}, {"name": "DID", "endpoint": did}}})

	w.end("bot")
	awaitTokens(n2, "bot", both("burned")...)
	w.wantBurned("bot")
	w.Public.Get("/idnft/bot").Want(200, JSON{"ended": true})
	w.Public.Get("/idnft/bot/erc8004.json").Want(200, JSON{"active": false, "services": []JSON{{"name": "idmesh"}}})
}

func TestARestartInMidJobMintsOnce(t *testing.T) {
	w := ready(t)
	w.evm.Pause(true)
	w.algod.Hold(true)
	w.Unchanged(func() {
		w.mint("bot", "base", "algorand")
		awaitTokens(w.Node, "bot", both("submitted")...)
	})
	w.Stop()
	check(w.evm.Mine())
	w.algod.Advance(1)
	w.algod.Hold(false)
	w.evm.Pause(false)
	awaitTokens(w.Start(), "bot", both("final")...)

	// The contract numbers its tokens, so the next shows how many there are.
	w.register("next")
	w.mint("next", "base")
	awaitTokens(w.Node, "next", JSON{"token_id": "2"})
	if assets := w.algod.Assets(); len(assets) != 1 {
		t.Errorf("Algorand has %+v", assets)
	}
}

func TestAnEndInMidFlightBurns(t *testing.T) {
	w := ready(t)
	w.evm.Pause(true)
	w.algod.Hold(true)
	w.mint("bot", "base", "algorand")
	awaitTokens(w.Node, "bot", both("submitted")...)
	w.end("bot")
	w.Stop().Start()
	w.evm.Pause(false)
	w.algod.Hold(false)
	w.algod.Advance(1)
	awaitTokens(w.Node, "bot", both("burned")...)
	w.wantBurned("bot")
}

func TestAClaimFollowsAReorganisation(t *testing.T) {
	w := ready(t)
	n2 := w.join(false)
	w.evm.Pause(true)
	w.mint("bot", "base")
	nodetest.Eventually(t, func() error {
		_, err := w.onBase("bot")
		if err != nil {
			check(w.evm.Mine())
		}
		return err
	})
	awaitTokens(n2, "bot", JSON{"status": "confirmed"})
	check(w.evm.Reorg(1))
	awaitTokens(n2, "bot", JSON{"status": "submitted"})
	w.evm.Pause(false)
	awaitTokens(n2, "bot", JSON{"status": "final", "token_id": "1"})
	if strings.Contains(w.Log(), "backup") {
		t.Error("the node took a reorganisation for a restore")
	}
}

func TestBadMintsAreRefusedByName(t *testing.T) {
	w := unfunded(t, devchain.DefaultChainID)
	w.register("bot")
	w.register("gone")
	w.end("gone")
	mint := func(name, agent string) nodetest.Answer {
		return w.Admin.Post("/v1/chains/"+name+"/mints", JSON{"agent_id": agent})
	}
	mint("base", "bot").Refused(503, "not_configured", "idmesh chain deploy")
	mint("solana", "bot").Refused(404, "unknown_chain", `only "base" and "algorand"`)
	mint("algorand", "nobody").Refused(404, "not_found", "no agent")
	mint("algorand", "bot@n2").Refused(400, "invalid", "agent_id")
	mint("algorand", "gone").Refused(409, "conflict", "has ended")
	w.Public.Get("/arc3/bot").Refused(404, "not_found", "no such token")
	awaitTokens(w.Node, "bot")
}

func TestMintsArePaged(t *testing.T) {
	w := unfunded(t, devchain.DefaultChainID)
	for i := range 3 {
		w.register(fmt.Sprint("bot", i))
		w.mint(fmt.Sprint("bot", i), "algorand")
	}
	first := w.Admin.Get("/v1/chains/algorand/mints?limit=2").Want(200, JSON{"mints": []JSON{{"agent_id": "bot0"}, {"agent_id": "bot1"}}})
	w.Admin.Get(fmt.Sprint("/v1/chains/algorand/mints?after=", first.At("next"))).Want(200, JSON{"mints": []JSON{{"agent_id": "bot2", "status": "queued"}}})
	var agents []string
	for mint, err := range must(client.Local(w.Options.Home)).Mints(t.Context(), "algorand") {
		agents = append(agents, must(mint, err).AgentID)
	}
	if fmt.Sprint(agents) != "[bot0 bot1 bot2]" {
		t.Errorf("the client lists %q", agents)
	}
}

func TestAWalletRevokedElsewhereWhileItsHomeIsDownIsBurned(t *testing.T) {
	w := ready(t)
	n2 := w.join(true)
	home, other := must(client.Local(w.Options.Home)), must(client.Local(n2.Options.Home))
	operator := must(identity.NewPrivateKey(identity.Secp256k1, []byte(strings.Repeat("o", 32))))
	order, _, err := home.Order(t.Context(), identitytest.Agent("payer"), operator, "base", "algorand")
	receipt := must(home.Provision(t.Context(), must(order, err)))
	awaitTokens(n2, "payer", both("final")...)
	n2.Admin.Get("/v1/chains/base/check?agent=payer@n1").Want(200, JSON{"verified": true, "found": JSON{"address": receipt.Address, "holder": order.Operator}})

	w.Stop()
	must(other.RevokeWallet(t.Context(), "payer@n1", operator))
	n2.Admin.Get("/v1/chains/base/check?agent=payer@n1").Want(200, JSON{"verified": false, "reason": "the agent has ended, but its token is not burned"})
	w.Start()
	awaitTokens(n2, "payer", both("burned")...)
	w.wantBurned("payer")
}
