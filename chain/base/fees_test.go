package base_test

import (
	"fmt"
	"math/big"
	"testing"

	"github.com/ethereum/go-ethereum/common"

	"github.com/idmesh/idmesh/chain"
	"github.com/idmesh/idmesh/chain/base"
	"github.com/idmesh/idmesh/chain/base/devchain"
	"github.com/idmesh/idmesh/identity"
)

func TestAnEmptyKeyDelaysAndALittleGoesAsFarAsItCan(t *testing.T) {
	w := newWorld(t)
	w.config.Key = identity.GenerateKey(identity.Secp256k1)
	w.config.Contract = must(w.DeployIDNFT(w.minter()))
	w.inject(w.eagerly)
	w.open()
	var keys []string
	for i := range 16 {
		keys = append(keys, w.mint(fmt.Sprint("agent", i)))
	}
	w.run()
	if h := w.awaitTrouble(w.minter().String() + " has 0 ETH"); !h.Funds.Low || h.Queued != 16 || h.Funds.String() != "0 ETH" {
		t.Errorf("the status is %+v", h)
	}
	check(w.Fund(w.minter(), big.NewInt(1e15)))
	w.await(keys[0], chain.Final)
	w.awaitTrouble("needs funds")
	check(w.Fund(w.minter(), devchain.Ether(1)))
	w.await(keys[15], chain.Final)
	eventually(t, "the status was clean", func() bool { h := w.queue.Status()[0]; return h.Error == "" && !h.Funds.Low })
}

func TestGasIsKeptBackForABurn(t *testing.T) {
	w := newWorld(t)
	// A tip above the cap gives every transaction the same price.
	holding := func(wei *big.Int) {
		w.inject(func(r request) string {
			switch r.Method {
			case "eth_maxPriorityFeePerGas":
				return fmt.Sprintf(`"result":"%#x"`, 2*base.DefaultMaxFee)
			case "eth_getBalance":
				return fmt.Sprintf(`"result":"%#x"`, wei)
			}
			return w.eagerly(r)
		})
	}
	holding(devchain.Ether(1))
	w.start()
	w.await(w.mint("ada"), chain.Final)
	holding(w.transactions()[0].Cost()) // the first mint is the dearest
	key := w.mint("bob")
	w.awaitTrouble("needs funds")
	check(w.queue.End(agent("ada")))
	w.await(chain.BurnKey(agent("ada")), chain.Final)
	if job := w.job(key); job.Status != chain.Queued {
		t.Errorf("the mint is %s", job.Status)
	}
}

func TestTheL1FeeMustBeThereToo(t *testing.T) {
	w := newWorld(t)
	w.inject(func(r request) string {
		// 0x49948e0e is getL1Fee(bytes).
		if r.has("0x420000000000000000000000000000000000000f") && r.has(`"0x49948e0e`) {
			return fmt.Sprintf(`"result":%q`, common.BigToHash(devchain.Ether(100)).Hex())
		}
		return w.eagerly(r)
	})
	if funds := must(w.backend().Funds(t.Context())); !funds.Low || funds.String() != "100 ETH" {
		t.Errorf("the funds are %+v", funds)
	}
	w.start()
	key := w.mint("ada")
	if w.awaitTrouble("needs funds"); len(w.transactions()) != 0 {
		t.Error("a transaction was sent that would never be mined")
	}
	check(w.Fund(w.minter(), devchain.Ether(100)))
	w.await(key, chain.Final)
}

func TestNothingIsSignedWhileGasCostsMoreThanTheCap(t *testing.T) {
	w := newWorld(t)
	w.config.MaxFee = 4e8
	w.inject(w.eagerly)
	w.start()
	key := w.mint("ada")
	w.awaitTrouble("the cap is 0.4 gwei")
	w.await(key, chain.Queued)
	for must(w.eth.HeaderByNumber(t.Context(), nil)).BaseFee.Int64() >= 4e8 {
		check(w.Mine())
	}
	if w.await(key, chain.Final); w.transactions()[0].GasFeeCap().Int64() != 4e8 {
		t.Errorf("the fee is %s", w.transactions()[0].GasFeeCap())
	}
}
