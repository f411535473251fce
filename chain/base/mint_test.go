package base_test

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/ethereum/go-ethereum/common"

	"github.com/idmesh/idmesh/chain"
	"github.com/idmesh/idmesh/chain/base"
	"github.com/idmesh/idmesh/identity"
)

func TestAMintIsSubmittedConfirmedAndFinal(t *testing.T) {
	w := newWorld(t)
	w.start()
	key, want := w.mint("ada"), mintOf("ada")
	w.awaitSent(1)
	w.await(key, chain.Submitted)
	check(w.Mine())
	w.await(key, chain.Confirmed)
	w.awaitRounds()
	w.await(key, chain.Confirmed)
	w.Finalize()
	job, token := w.await(key, chain.Final), w.token("ada")
	if job.TokenID != "1" || job.TxHash != w.transactions()[0].Hash().Hex() ||
		job.Account != (chain.Account{Network: "eip155:1337", Contract: w.config.Contract.String(), Address: w.minter().String()}) {
		t.Errorf("the job is %+v", job)
	}
	if token.Operator != want.Operator || token.Wallet != want.Wallet || token.URI != want.URI || token.Capabilities.Uint64() != 5 {
		t.Errorf("the token is %+v", token)
	}
	if byWallet := must(w.client.TokenOfWallet(t.Context(), w.config.Contract, w.minter(), want.Wallet)); byWallet.AgentID != "ada" {
		t.Errorf("by its wallet the token is %+v", byWallet)
	}
	if _, err := w.client.Token(t.Context(), w.config.Contract, identity.Address{1}, agent("ada")); !errors.Is(err, base.ErrNoToken) {
		t.Errorf("under another minter: %v", err)
	}
}

func TestGasPerMint(t *testing.T) {
	w := newWorld(t)
	w.inject(w.eagerly)
	// The first mint on a contract also pays for the counter's storage.
	for _, c := range []struct{ size, bound uint64 }{{1, 310_000}, {1, 290_000}, {50, 260_000}} {
		w.open()
		var key string
		before := len(w.transactions())
		for i := range c.size {
			key = w.mint(fmt.Sprintf("myorg.agent.%d.%d", before, i))
		}
		w.run()
		job := w.await(key, chain.Final)
		w.stop()
		gas := must(w.eth.TransactionReceipt(t.Context(), common.HexToHash(job.TxHash))).GasUsed / c.size
		t.Logf("%d gas for each of %d", gas, c.size)
		if sent := len(w.transactions()) - before; gas > c.bound || sent != 1 {
			t.Errorf("that is %d transactions, and the bound is %d", sent, c.bound)
		}
	}
}

func TestTheLargestEntriesFitTheirTransactions(t *testing.T) {
	w := newWorld(t)
	w.inject(w.eagerly)
	w.open()
	var last string
	for i := range 30 {
		name := fmt.Sprintf("z%0*d", identity.MaxAgentID-1, i)
		mint := mintOf(name)
		mint.URI = strings.Repeat("u", chain.MaxURI)
		last = must(w.queue.Mint("base", agent(name), mint)).Key
	}
	w.run()
	if w.await(last, chain.Final); w.minted() != 30 || len(w.transactions()) != 2 {
		t.Errorf("%d tokens in %d transactions", w.minted(), len(w.transactions()))
	}
}

func TestABadEntryFailsAlone(t *testing.T) {
	w := newWorld(t)
	w.inject(w.eagerly)
	must(w.Send(w.config.Key, w.config.Contract, idnft.PackMint(common.Address{9}, "taken", common.Big0, "")))
	w.open()
	good, taken := w.mint("ada"), w.mint("taken")
	twin := must(w.queue.Mint("base", agent("twin"), mintOf("ada"))).Key
	bare := must(w.queue.Mint("base", agent("bare"), chain.Mint{})).Key
	w.run()
	w.await(good, chain.Final)
	w.await(bare, chain.Final)
	if job := w.await(twin, chain.Failed); !strings.Contains(job.Error, "already has a token") {
		t.Errorf("a second agent with one wallet: %s", job.Error)
	}
	if job := w.await(taken, chain.Failed); job.TokenID != "" {
		t.Errorf("another operator's token %s was adopted", job.TokenID)
	}
	if holder := w.token("bare").Operator; holder != w.minter() {
		t.Errorf("a token without an operator is held by %s", holder)
	}
}

func TestAWrongAddressOnlyDelays(t *testing.T) {
	w := newWorld(t)
	w.inject(w.eagerly)
	right := w.config.Contract
	w.config.Contract = identity.Address{1}
	w.start()
	key := w.mint("ada")
	w.awaitTrouble("no IDNFT contract")
	w.stop()
	w.config.Contract = right
	w.start()
	w.await(key, chain.Final)
}

func TestEndingBurnsAMintInFlight(t *testing.T) {
	w := newWorld(t)
	w.start()
	key := w.mint("ada")
	w.awaitSent(1)
	check(w.queue.End(agent("ada")))
	w.awaitRounds()
	check(w.Mine())
	w.awaitSent(2)
	check(w.Mine())
	w.await(key, chain.Burned)

	// Both are undone, and the mint's job is closed, yet its nonce must be spent.
	w.stop()
	check(w.Reorg(2))
	w.start()
	burn := chain.BurnKey(agent("ada"))
	w.await(burn, chain.Submitted)
	eventually(t, "both were sent again", func() bool {
		return must(w.eth.PendingNonceAt(t.Context(), common.Address(w.minter()))) == 2
	})
	check(w.Mine())
	w.Finalize()
	if job := w.await(burn, chain.Final); job.TokenID != "1" || !w.token("ada").Revoked {
		t.Errorf("the burn is %+v", job.Progress)
	}
}

func TestEndingSparesAForgottenNamesakesToken(t *testing.T) {
	w := newWorld(t)
	w.inject(w.eagerly)
	must(w.Send(w.config.Key, w.config.Contract, idnft.PackMint0(common.Address{8}, "ada", common.Address{9}, common.Big0, "")))
	w.open()
	check(w.queue.Recheck())
	w.mint("ada")
	check(w.queue.End(agent("ada")))
	w.run()
	if w.await(chain.BurnKey(agent("ada")), chain.Final); w.token("ada").Revoked {
		t.Error("another wallet's token was burned")
	}
}

func TestATokenThatItsOperatorBurnedCostsNoGas(t *testing.T) {
	w := newWorld(t)
	w.inject(w.eagerly)
	operator := must(w.NewAccount())
	w.start()
	key := must(w.queue.Mint("base", agent("ada"), chain.Mint{Operator: addressOf(operator)})).Key
	w.await(key, chain.Final)
	must(w.Send(operator, w.config.Contract, idnft.PackRevoke(common.Big1)))
	w.await(must(w.queue.Attest("base", agent("ada"), chain.Attestation{})).Key, chain.Failed)
	check(w.queue.End(agent("ada")))
	w.await(chain.BurnKey(agent("ada")), chain.Final)
	if w.await(key, chain.Burned); len(w.transactions()) != 1 {
		t.Errorf("%d transactions were sent", len(w.transactions()))
	}
}
