package base_test

import (
	"testing"
	"time"

	"github.com/ethereum/go-ethereum/common"

	"github.com/idmesh/idmesh/chain"
	"github.com/idmesh/idmesh/chain/base"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/internal/providertest"
)

func TestAnUnderpricedNonceAheadOfOthersIsReplaced(t *testing.T) {
	w := newWorld(t)
	w.config.Patience = time.Nanosecond
	check(w.SetMinTip(3e6))
	w.sendFromElsewhere(0, 2e6, 2e9)
	w.inject(w.eagerly)
	w.open()
	first, second := must(w.queue.Call("base", "gift", w.gift(identity.Address{1}))).Key, w.mint("ada")
	w.run()
	w.await(first, chain.Final)
	w.await(second, chain.Final)
	if w.nonce() != 2 || w.minted() != 1 || w.dollars(identity.Address{1}) != 7 || len(w.transactions()) <= 2 {
		t.Errorf("%d of %d transactions were mined", w.nonce(), len(w.transactions()))
	}
}

func TestFeesStopAtTheCapAndAnEarlierHashIsFound(t *testing.T) {
	w := newWorld(t)
	w.config.Patience = time.Nanosecond
	// Only the first transaction reaches the pool.
	w.inject(func(r request) string {
		if r.Method == sendRaw && len(w.sent) > 1 {
			return refusal("replacement transaction underpriced")
		}
		return r.forward()
	})
	w.start()
	key := w.mint("ada")
	w.awaitTrouble("at the cap of 5 gwei")
	sent := w.transactions()
	for _, tx := range sent {
		if tx.Nonce() != 0 || tx.GasFeeCap().Uint64() > base.DefaultMaxFee {
			t.Errorf("nonce %d was offered at %s", tx.Nonce(), tx.GasFeeCap())
		}
	}
	w.stop()
	check(w.Mine())
	w.Finalize()
	w.start()
	if job := w.await(key, chain.Final); job.TxHash != sent[0].Hash().Hex() || len(sent) < 3 {
		t.Errorf("of %d transactions the mint names %s", len(sent), job.TxHash)
	}
}

func TestNonceTooLowAfterALostReplyBuildsNothing(t *testing.T) {
	w := newWorld(t)
	resent := false
	w.inject(func(r request) string {
		if r.Method != sendRaw {
			return r.forward()
		}
		if !resent {
			resent = true
			r.forward()
			return lost
		}
		check(w.Mine())
		w.Finalize()
		return r.forward()
	})
	w.start()
	w.await(must(w.queue.Call("base", "gift", w.gift(identity.Address{1}))).Key, chain.Final)
	if len(w.transactions()) != 1 {
		t.Errorf("%d transactions were sent", len(w.transactions()))
	}
}

func TestAnOutageDoesNotRaiseFees(t *testing.T) {
	w := newWorld(t)
	w.config.Patience = time.Nanosecond
	w.inject(func(r request) string {
		if r.Method == sendRaw {
			return refusal("the sequencer is down")
		}
		return r.forward()
	})
	w.start()
	w.mint("ada")
	w.awaitTrouble("the sequencer is down")
	if w.awaitRounds(); len(w.transactions()) != 1 {
		t.Errorf("%d transactions were signed", len(w.transactions()))
	}
}

func TestAGapInTheNoncesIsFilled(t *testing.T) {
	w := newWorld(t)
	w.provider.Change(func(p *providertest.Plan) { p.Lag = 0 }) // the node must see the nonce spent
	w.sendFromElsewhere(0, 1e9, 3e9)
	check(w.Mine())
	w.start()
	key := w.mint("ada")
	w.awaitSent(1)
	check(w.Mine())
	w.await(key, chain.Confirmed)
	w.stop()
	check(w.Reorg(2))
	w.inject(w.eagerly)
	w.start()
	w.await(key, chain.Final)
	if sent := w.transactions(); len(sent) != 2 || *sent[1].To() != common.Address(w.minter()) || w.minted() != 1 {
		t.Errorf("%d transactions made %d tokens", len(sent), w.minted())
	}
}
