package base_test

import (
	"fmt"
	"regexp"
	"strings"
	"testing"

	"github.com/ethereum/go-ethereum/common"

	"github.com/idmesh/idmesh/chain"
	"github.com/idmesh/idmesh/identity"
)

func TestBlocksThatOpenWithADepositAreRead(t *testing.T) {
	w := newWorld(t)
	// The proxy objects to any request for a whole block, and here even a header holds a deposit.
	w.inject(func(r request) string {
		const deposit = `"transactions":[{"type":"0x7e","sourceHash":"0x01","mint":"0x0"}]`
		return regexp.MustCompile(`"transactions":\[.*?\]`).ReplaceAllString(w.eagerly(r), deposit)
	})
	w.start()
	w.await(w.mint("ada"), chain.Final)
}

func TestAReceiptCountsOnlyInABlockOfTheChain(t *testing.T) {
	w := newWorld(t)
	w.start()
	key := must(w.queue.Call("base", "gift", w.gift(identity.Address{1}))).Key
	w.awaitSent(1)
	for i, hash := range []common.Hash{{}, {1}} {
		w.inject(func(r request) string {
			return regexp.MustCompile(`"blockHash":"\w+"`).ReplaceAllString(r.forward(), fmt.Sprintf(`"blockHash":%q`, hash.Hex()))
		})
		check(w.Mine())
		w.Finalize()
		w.awaitRounds()
		if job := w.job(key); job.Status != chain.Submitted || len(w.transactions()) != 1 {
			t.Fatalf("case %d: the call is %s after %d transactions", i, job.Status, len(w.transactions()))
		}
	}
	w.inject(nil)
	w.await(key, chain.Final)
}

func TestAReceiptThatIsIndexedLateIsAwaited(t *testing.T) {
	w := newWorld(t)
	w.inject(func(r request) string {
		if r.Method == "eth_getTransactionReceipt" {
			return `"result":null`
		}
		return r.forward()
	})
	w.start()
	key := must(w.queue.Call("base", "gift", w.gift(identity.Address{1}))).Key
	w.awaitSent(1)
	check(w.Mine())
	w.awaitRounds()
	w.inject(w.eagerly)
	if w.await(key, chain.Final); len(w.transactions()) != 1 {
		t.Errorf("%d transactions were sent", len(w.transactions()))
	}
}

func TestAReorgUndoesAMintAndCanChangeItsID(t *testing.T) {
	w := newWorld(t)
	other := must(w.NewAccount())
	w.config.Contract = must(w.DeployIDNFT(w.minter(), addressOf(other)))
	w.start()
	key := w.mint("ada")
	w.awaitSent(1)
	check(w.Mine())
	w.await(key, chain.Confirmed)
	w.stop()

	check(w.Reorg(1))
	must(w.Send(other, w.config.Contract, idnft.PackMint(common.Address{9}, "ada", common.Big0, "")))
	w.start()
	if job := w.await(key, chain.Submitted); job.TokenID != "" {
		t.Errorf("the mint kept the id %s", job.TokenID)
	}
	w.awaitRounds()
	check(w.Mine())
	w.Finalize()
	if job := w.await(key, chain.Final); job.TokenID != "2" || len(w.transactions()) != 1 {
		t.Errorf("after %d transactions the mint is %+v", len(w.transactions()), job.Progress)
	}
}

func TestANonceTakenFromElsewhereIsAwaitedToFinality(t *testing.T) {
	w := newWorld(t)
	w.start()
	key := must(w.queue.Call("base", "gift", w.gift(identity.Address{1}))).Key
	w.awaitSent(1)
	w.sendFromElsewhere(0, 9e9, 9e9)
	check(w.Mine())
	w.awaitRounds()
	if len(w.transactions()) != 1 {
		t.Fatal("the call was built again while a reorg could still bring the first back")
	}
	w.inject(w.eagerly)
	if w.await(key, chain.Final); w.dollars(identity.Address{1}) != 7 {
		t.Errorf("the gift is %d", w.dollars(identity.Address{1}))
	}
}

func TestLogsAreSoughtInOneBlockAndAreNotNeeded(t *testing.T) {
	w := newWorld(t)
	m := mintOf("ada")
	receipt := must(w.Send(w.config.Key, w.config.Contract, idnft.PackMint0(common.Address(m.Operator), "ada", common.Address(m.Wallet), common.Big0, "")))
	w.outrunLag()
	w.inject(func(r request) string {
		if r.Method != "eth_getLogs" {
			return w.eagerly(r)
		}
		if strings.Count(fmt.Sprint(r.Params), fmt.Sprintf(`Block":"%#x"`, receipt.BlockNumber)) != 2 {
			t.Errorf("logs were sought in %s", r.Params)
		}
		return refusal("pruned history unavailable")
	})
	w.start()
	if job := w.await(w.mint("ada"), chain.Final); job.TokenID != "1" || len(w.transactions()) != 0 {
		t.Errorf("after %d transactions the mint is %+v", len(w.transactions()), job.Progress)
	}
}
