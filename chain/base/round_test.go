package base_test

import (
	"errors"
	"fmt"
	"sync/atomic"
	"testing"

	"github.com/ethereum/go-ethereum/common"

	"github.com/idmesh/idmesh/chain"
	"github.com/idmesh/idmesh/chain/chaintest"
	"github.com/idmesh/idmesh/identity"
)

// fuse kills a node at one of the moments before and after each write and each
// send. A stop anywhere else leaves the same disk and chain as one of those.
type fuse struct {
	chain.Store
	left atomic.Int64
}

func (f *fuse) blows() bool { return f.left.Add(-1) < 0 }

func (f *fuse) Write(entries ...chain.Entry) error {
	if f.blows() || f.Store.Write(entries...) != nil || f.blows() {
		return errors.New("killed")
	}
	return nil
}

// live asks for an agent's whole life, as a caller that begins again after a crash.
func (w *world) live(name string) error {
	id := agent(name)
	steps := []func() (chain.Job, error){
		func() (chain.Job, error) { return w.queue.Call("base", name, w.gift(mintOf(name).Wallet)) },
		func() (chain.Job, error) { return w.queue.Mint("base", id, mintOf(name)) },
		func() (chain.Job, error) { return w.queue.Attest("base", id, chain.Attestation{Anchor: [32]byte{1}}) },
		func() (chain.Job, error) { return chain.Job{Key: chain.BurnKey(id)}, w.queue.End(id) },
	}
	for _, step := range steps {
		job, err := step()
		if err == nil {
			_, err = w.queue.Wait(w.Context(), "base", job.Key, chain.Final)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (w *world) wantOneLife(name string, lives int64) {
	w.Helper()
	token, job := w.token(name), w.job(chain.MintKey(agent(name)))
	if w.minted() != lives || !token.Revoked || token.Attestors != 1 || w.dollars(token.Wallet) != 7 || int64(w.nonce()) != 4*lives {
		w.Fatalf("after %d lives: %d tokens, %d transactions, a gift of %d, %+v", lives, w.minted(), w.nonce(), w.dollars(token.Wallet), token)
	}
	if job.Status != chain.Burned || job.TokenID != token.ID.String() {
		w.Fatalf("the mint is %+v", job.Progress)
	}
	if receipt := must(w.eth.TransactionReceipt(w.Context(), common.HexToHash(job.TxHash))); receipt.BlockNumber.Uint64() != token.Block {
		w.Fatalf("%s is not the mint's transaction", job.TxHash)
	}
}

func TestAStopBetweenAnyTwoStepsRepeatsNothing(t *testing.T) {
	w := newWorld(t)
	for moment := int64(0); ; moment++ {
		name, disk := fmt.Sprint("agent", moment), new(chaintest.Store)
		f := &fuse{Store: disk}
		f.left.Store(moment)
		w.store = f
		w.start()
		dying, stop := w.queue, w.stop
		w.inject(func(r request) string {
			if r.Method != sendRaw {
				return w.eagerly(r)
			}
			if !f.blows() {
				if answer := w.eagerly(r); !f.blows() {
					return answer
				}
			}
			_ = dying.End(agent("nobody")) // a write, so that the queue notices
			return lost
		})
		err := w.live(name)
		stop()
		survived := err == nil && f.left.Load() >= 0

		w.inject(w.eagerly)
		w.store = disk
		w.start()
		check(w.live(name))
		w.stop()
		w.wantOneLife(name, moment+1)
		if survived {
			if t.Logf("stopped at each of %d moments", moment); moment < 40 {
				t.Error("a life has more steps than that")
			}
			return
		}
	}
}

func TestLostRepliesRepeatNothing(t *testing.T) {
	w := newWorld(t)
	seen := map[string]bool{}
	w.inject(func(r request) string {
		answer := w.eagerly(r)
		// Every send is lost, and the first reply to each other question.
		if question := fmt.Sprint(r.Method, r.Params); r.Method == sendRaw || !seen[question] && r.Method != "eth_call" {
			seen[question] = true
			return lost
		}
		return answer
	})
	w.start()
	check(w.live("ada"))
	w.inject(nil)
	w.wantOneLife("ada", 1)
}

func TestARestoredStoreMintsAndPaysNothingTwice(t *testing.T) {
	w := newWorld(t)
	w.inject(w.eagerly)
	w.open()
	older := w.store.(*chaintest.Store).Backup()
	kept, ended := w.mint("kept"), w.mint("ended")
	blind := must(w.queue.Call("base", "blind", w.gift(identity.Address{1}))).Key
	refund := must(w.queue.Call("base", "refund", w.refund(identity.Address{2}))).Key
	backup := w.store.(*chaintest.Store).Backup()
	w.run()
	forgotten := w.mint("forgotten")
	for _, key := range []string{kept, ended, blind, refund, forgotten} {
		w.await(key, chain.Final)
	}
	original, nonce := w.job(kept), w.nonce()
	w.stop()

	w.store = backup
	w.open()
	check(w.queue.Recheck())
	for _, name := range []string{"ended", "forgotten", "never"} {
		check(w.queue.End(agent(name)))
	}
	w.run()
	if job := w.await(kept, chain.Final); job.TokenID != original.TokenID || job.TxHash != original.TxHash {
		t.Errorf("the mint was %+v and is %+v", original.Progress, job.Progress)
	}
	w.await(blind, chain.Failed)
	w.await(refund, chain.Final)
	for _, name := range []string{"ended", "forgotten", "never"} {
		w.await(chain.BurnKey(agent(name)), chain.Final)
	}
	if !w.token("ended").Revoked || !w.token("forgotten").Revoked || w.token("kept").Revoked {
		t.Error("the wrong tokens were burned")
	}
	w.stop()

	// This backup is older than the jobs, which their callers ask for again.
	w.store = older
	w.open()
	check(w.queue.Recheck())
	w.run()
	w.await(must(w.queue.Call("base", "refund", w.refund(identity.Address{2}))).Key, chain.Final)
	w.await(w.mint("ended"), chain.Burned)
	if w.minted() != 3 || w.dollars(identity.Address{1}) != 7 || w.dollars(identity.Address{2}) != 7 || w.nonce() != nonce+1 {
		t.Errorf("%d tokens, and %d transactions beside one burn", w.minted(), w.nonce()-nonce-1)
	}
}

func TestJobsOfAnotherContractWaitForIt(t *testing.T) {
	w := newWorld(t)
	w.start()
	key, first := w.mint("ada"), w.config.Contract
	w.awaitSent(1)
	w.stop()

	w.config.Contract = must(w.DeployIDNFT(w.minter()))
	w.inject(w.eagerly)
	w.start()
	w.awaitTrouble(first.String())
	w.await(w.mint("bob"), chain.Final)
	w.stop()

	w.config.Contract = first
	w.start()
	if job := w.await(key, chain.Final); job.TokenID != "1" || w.minted() != 1 {
		t.Errorf("the mint is %+v", job.Progress)
	}
}
