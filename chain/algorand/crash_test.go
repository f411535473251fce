package algorand_test

import (
	"errors"
	"fmt"
	"net/http"
	"sync/atomic"
	"testing"

	"github.com/idmesh/idmesh/chain"
	"github.com/idmesh/idmesh/chain/algorand/algodtest"
	"github.com/idmesh/idmesh/chain/chaintest"
)

// fuse stops a node at one of the moments just before and just after each write
// and each send, which are all that change anything.
type fuse struct {
	chain.Store
	moments atomic.Int64 // left to live
}

func (f *fuse) passes() bool { return f.moments.Add(-1) >= 0 }
func (f *fuse) blown() bool  { return f.moments.Load() < 0 }

func (f *fuse) Write(entries ...chain.Entry) error {
	if f.passes() && f.Store.Write(entries...) == nil && f.passes() {
		return nil
	}
	return errors.New("the node has stopped")
}

func (f *fuse) request(r *http.Request) algodtest.Fault {
	send := r.Method == http.MethodPost
	if f.blown() || send && !f.passes() {
		return algodtest.LoseRequest
	}
	if send && !f.passes() {
		return algodtest.LoseReply
	}
	return algodtest.None
}

// crash works on a job for so many moments, and reports whether that cut it short.
func (w *world) crash(key string, moments int) bool {
	f := &fuse{Store: w.disk}
	f.moments.Store(int64(moments))
	w.store = f
	w.Intercept(f.request)
	for turns := 0; !w.job(key).Status.Done(); turns++ {
		err := w.turn()
		if f.blown() {
			break
		}
		if w.Advance(1); err != nil || turns > 20 {
			w.t.Fatalf("%s after %d turns: %v", key, turns, err)
		}
	}
	w.Intercept(nil)
	w.store = w.disk
	w.restart()
	return f.blown()
}

// atEveryMoment runs a scenario that is stopped later each time, with each thing
// that may happen while the node is down, until it is no longer cut short.
func atEveryMoment(t *testing.T, atLeast int, scenario func(w *world, crash func(key string))) {
	for name, meanwhile := range map[string]func(*world){
		"nothing":                    func(*world) {},
		"algod forgets its pool":     func(w *world) { w.Drop() },
		"the window ends":            func(w *world) { w.Advance(2500) },
		"the window ends without it": func(w *world) { w.Drop(); w.Advance(2500) },
		"the list grows too long":    func(w *world) { w.LimitResources(-1); w.Advance(2500) },
	} {
		moment := 0
		for cut := true; cut; moment++ {
			cut = false
			t.Run(fmt.Sprint(name, "/", moment), func(t *testing.T) {
				w := newWorld(t)
				scenario(w, func(key string) {
					cut = w.crash(key, moment)
					meanwhile(w)
				})
			})
		}
		if moment < atLeast {
			t.Errorf("%s: only %d moments were tried", name, moment)
		}
	}
}

func (w *world) wantSpent(amount uint64) {
	w.t.Helper()
	if got := float - w.Balance(minter); got != amount {
		w.t.Errorf("the minter has spent %d, want %d", got, amount)
	}
}

func TestMintStoppedAtEveryMoment(t *testing.T) {
	atEveryMoment(t, 12, func(w *world, crash func(string)) {
		w.mint(ann)
		crash(chain.MintKey(ann))
		w.minted(ann, address("myorg.ann"))
		w.wantSpent(204_000)
	})
}

func TestBurnStoppedAtEveryMoment(t *testing.T) {
	atEveryMoment(t, 6, func(w *world, crash func(string)) {
		w.mint(ann)
		w.minted(ann, address("myorg.ann"))
		w.end(ann)
		crash(chain.BurnKey(ann))
		w.burned(ann)
		w.until(chain.MintKey(ann), chain.Burned)
	})
}

func TestAgentEndsAtEveryMomentOfItsMint(t *testing.T) {
	atEveryMoment(t, 12, func(w *world, crash func(string)) {
		w.mint(ann)
		crash(chain.MintKey(ann))
		w.end(ann)
		w.until(chain.MintKey(ann), chain.Burned)
		if w.step(); len(w.Assets()) != 0 {
			w.t.Errorf("the chain still has %v", w.Assets())
		}
	})
}

// The backup has never heard of the agent, which is asked for again with other
// metadata.
func TestMintAfterRestoreAtEveryMoment(t *testing.T) {
	atEveryMoment(t, 12, func(w *world, crash func(string)) {
		w.mint(ann)
		crash(chain.MintKey(ann))
		w.restore(new(chaintest.Store))
		must(w.queue().Mint(chainName, ann, describe(ann, 1)))
		w.minted(ann, address("myorg.ann"))
		w.wantSpent(204_000)
	})
}

func TestEndAfterRestoreAtEveryMoment(t *testing.T) {
	atEveryMoment(t, 12, func(w *world, crash func(string)) {
		w.mint(ann)
		crash(chain.MintKey(ann))
		w.restore(new(chaintest.Store))
		w.end(ann)
		w.burned(ann)
	})
}

func TestRestoreOfEveryBackup(t *testing.T) {
	for turns := range 5 {
		for _, rounds := range []uint64{0, 2500} {
			w := newWorld(t)
			w.mint(ann)
			for range turns {
				w.step()
			}
			backup := w.disk.Backup()
			w.minted(ann, address("myorg.ann"))
			w.Advance(rounds)
			w.restore(backup)
			w.minted(ann, address("myorg.ann"))
			w.wantSpent(204_000)

			w.end(ann)
			w.burned(ann)
			w.Advance(rounds)
			w.restore(backup)
			w.end(ann)
			w.step()
			w.Advance(1000) // the first creation's lease may still hold
			w.burned(ann)
			w.until(chain.MintKey(ann), chain.Burned)
			if w.creations() != 1 {
				t.Errorf("backup after %d turns, %d rounds: %d creations", turns, rounds, w.creations())
			}
		}
	}
}

func TestEachReplyLost(t *testing.T) {
	for lost, reached := int64(1), true; reached; lost++ {
		w := newWorld(t)
		var requests atomic.Int64
		w.Intercept(func(r *http.Request) algodtest.Fault {
			if requests.Add(1) == lost || r.Method == http.MethodPost {
				return algodtest.LoseReply
			}
			return algodtest.None
		})
		w.mint(ann)
		w.minted(ann, address("myorg.ann"))
		w.wantSpent(204_000)
		w.end(ann)
		w.burned(ann)
		reached = requests.Load() >= lost
	}
}
