package minting_test

import (
	"testing"

	"github.com/idmesh/idmesh/chain/base/contracts"
	"github.com/idmesh/idmesh/chain/base/devchain"
	"github.com/idmesh/idmesh/identity/identitytest"
	"github.com/idmesh/idmesh/node/client"
	"github.com/idmesh/idmesh/node/internal/nodetest"
)

const baseMints = "/v1/chains/base/mints"

func TestATokenElsewhereIsNotPassedOffAsMinted(t *testing.T) {
	w := ready(t)
	w.mint("bot", "base")
	awaitTokens(w.Node, "bot", JSON{"status": "final"})
	bot, other := JSON{"agent_id": "bot"}, must(w.evm.DeployIDNFT(w.minter)).String()

	w.Stop().Options.Config.Chains.Base.Contract = other
	w.Start().Admin.Post(baseMints, bot).Refused(409, "conflict", w.contract.String()).Refused(409, "conflict", other)

	w.Stop().Options.Config.Chains = w.config
	w.Options.Config.Chains.Base.Network = "base"
	w.Start().Admin.Post(baseMints, bot).Refused(409, "conflict", "eip155:1337").Refused(409, "conflict", "eip155:8453")

	w.Stop().Options.Config.Chains = w.config
	w.Start().Admin.Post(baseMints, bot).Want(200, JSON{"status": "final"})
}

func TestAnAgentWhoseOnlyKeyIsRevokedGetsNoToken(t *testing.T) {
	w := unfunded(t, devchain.DefaultChainID)
	w.register("bot")
	w.Admin.Post(nodetest.IdentityPath("bot")+"/revoke", nodetest.Revocation(identitytest.Key("bot"))).Want(200, nil)
	w.Admin.Post("/v1/chains/algorand/mints", JSON{"agent_id": "bot"}).Refused(409, "conflict", "only key is revoked")
}

func TestABurnByTheOperatorIsPublishedOnceItIsFinal(t *testing.T) {
	w := ready(t)
	n2 := w.join(false)
	home, operator := must(client.Local(w.Options.Home)), must(w.evm.NewAccount())
	agents := []string{"checked", "repeated"}
	for _, agent := range agents {
		order, _, err := home.Order(t.Context(), identitytest.Agent(agent), operator, "base")
		must(home.Provision(t.Context(), must(order, err)))
		awaitTokens(n2, agent, JSON{"status": "final"})
	}
	w.evm.Pause(true)
	for _, agent := range agents {
		must(w.evm.Send(operator, w.contract, contracts.NewIDNFT().PackRevoke(must(w.onBase(agent)).ID)))
	}
	const checkPath = "/v1/chains/base/check?agent=checked@n1"
	w.Admin.Get(checkPath).Want(200, JSON{"reason": "the token has been burned", "claim": JSON{"status": "final"}})

	w.evm.Finalize()
	w.Admin.Get(checkPath).Want(200, JSON{"claim": JSON{"status": "burned"}})
	w.Admin.Post(baseMints, JSON{"agent_id": "repeated"}).Want(200, JSON{"status": "burned"})
	for _, agent := range agents {
		awaitTokens(n2, agent, JSON{"status": "burned"})
	}
}
