package minting_test

import (
	"context"
	"fmt"
	"os"
	"testing"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/ethclient"

	"github.com/idmesh/idmesh/node/client"
	"github.com/idmesh/idmesh/node/internal/nodetest"
)

func TestAMainnetDeploymentIsConfirmedOnceAndRemembered(t *testing.T) {
	w := unfunded(t, 8453)
	const path = "/v1/chains/base/deploy"
	w.Admin.Post(path, nil).Refused(409, "confirmation_required", "money is real")
	w.Admin.Post(path, JSON{"confirm": true}).Refused(409, "needs_funds", w.minter.String())
	w.Admin.Post("/v1/chains/algorand/deploy", nil).Refused(400, "invalid", "an asset of its own")
	w.fund()
	w.awaitBase(JSON{"state": "no_contract", "mainnet": true, "balance": "1 ETH"})
	contract := w.Admin.Post(path, JSON{"confirm": true}).Want(201, nil).Text("contract")
	w.Stop().Start()
	w.awaitBase(JSON{"state": "ok", "contract": contract, "address": w.minter.String()})
	w.Admin.Post(path, JSON{"confirm": true}).Refused(409, "conflict", contract)
}

func TestAnAbandonedDeploymentIsKept(t *testing.T) {
	w := unfunded(t, 1337)
	w.fund()
	w.evm.Pause(true)
	eth := must(ethclient.Dial(w.evm.URL))
	defer eth.Close()
	ctx, hangUp := context.WithCancel(t.Context())
	defer hangUp()
	api := must(client.Local(w.Options.Home))
	go func() { _, _ = api.Deploy(ctx, "base", false) }()
	nodetest.Eventually(t, func() error {
		if must(eth.PendingNonceAt(ctx, common.Address(w.minter))) == 0 {
			return os.ErrNotExist
		}
		return nil
	})
	hangUp()
	w.Stop().Start()
	w.awaitBase(JSON{"state": "no_contract"})
	check(w.evm.Mine())
	w.Admin.Post("/v1/chains/base/deploy", nil).Want(201, JSON{"tx_hash": nodetest.Absent})
	w.awaitBase(JSON{"state": "ok"})
}

func TestADeploymentThatIsRepeatedBeforeItsBlockMakesOneContract(t *testing.T) {
	w := unfunded(t, 1337)
	w.fund()
	w.evm.Pause(true)
	eth := must(ethclient.Dial(w.evm.URL))
	defer eth.Close()
	sent := func() uint64 { return must(eth.PendingNonceAt(t.Context(), common.Address(w.minter))) }
	api := must(client.Local(w.Options.Home))
	deploy := func(ctx context.Context) <-chan error {
		searches, done := w.provider.Requests("eth_getTransactionReceipt"), make(chan error, 1)
		go func() {
			_, err := api.Deploy(ctx, "base", false)
			done <- err
		}()
		nodetest.Eventually(t, func() error {
			if sent() == 0 || w.provider.Requests("eth_getTransactionReceipt") < searches+3 {
				return os.ErrNotExist
			}
			return nil
		})
		return done
	}
	ctx, hangUp := context.WithCancel(t.Context())
	first := deploy(ctx)
	hangUp()
	if <-first == nil {
		t.Fatal("the deployment ended with no block")
	}
	second := deploy(t.Context())
	w.evm.Pause(false)
	if err := <-second; err != nil || sent() != 1 {
		t.Errorf("%d deployments were sent, and the second command gave %v", sent(), err)
	}
}

func TestNodesShareAContractAndCheckEachOther(t *testing.T) {
	w := ready(t)
	n2 := w.join(true)
	const path = "/v1/chains/base/check?agent=bot@n1"
	n2.Admin.Get(path).Refused(404, "not_found", "published no token")
	w.mint("bot", "base", "algorand")
	awaitTokens(n2, "bot", both("final")...)
	n2.Admin.Get(path).Want(200, JSON{"verified": true, "warnings": []string{"the contract is not this node's, and could answer anything"}})
	n2.Admin.Get("/v1/chains/algorand/check?agent=bot@n1").Want(200, JSON{"verified": true, "found": JSON{"holder": w.algod.Assets()[0].Owner.String()}})

	check(os.WriteFile(n2.Stop().Path("contract_addresses.json"), fmt.Appendf(nil, `{"1337": {"IDNFT": %q}}`, w.contract), 0o600))
	n2.Start().Admin.Get(path).Want(200, JSON{"verified": true, "warnings": nodetest.Absent})
	theirs := n2.Public.Get("/v1/chains").Text("chains.1.address")
	n2.Admin.Post("/v1/chains/base/minters", JSON{"address": theirs}).Refused(503, "unavailable", "not an admin")
	w.Admin.Post("/v1/chains/base/minters", JSON{"address": theirs}).Want(200, JSON{"minter": theirs}).Text("tx_hash")

	w.setDown(true)
	n2.Admin.Get(path).Refused(503, "unavailable", "502")
}
