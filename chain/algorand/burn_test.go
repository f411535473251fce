package algorand_test

import (
	"errors"
	"strings"
	"testing"

	"github.com/idmesh/idmesh/chain"
	"github.com/idmesh/idmesh/chain/algorand/algodtest"
	"github.com/idmesh/idmesh/chain/algorand/internal/txn"
	"github.com/idmesh/idmesh/chain/chaintest"
	"github.com/idmesh/idmesh/identity"
)

func TestBurnBringsTheDepositBack(t *testing.T) {
	w := newWorld(t)
	w.mint(ann)
	w.minted(ann, address("myorg.ann"))
	w.end(ann)
	w.burned(ann)
	w.wantSpent(8000)
	group := must(txn.Decode(w.Sent()[2]))
	if got, want := w.job(chain.BurnKey(ann)).TxHash, group[len(group)-1].Transaction.ID().String(); got != want {
		t.Errorf("the burn names %s, want %s", got, want)
	}
}

func TestHolderCannotPreventABurn(t *testing.T) {
	for name, act := range map[string]func(w *world, id uint64){
		"hands back": func(w *world, id uint64) { w.act("myorg.ann", handBack(id)) },
		"closes out": func(w *world, id uint64) {
			w.act("myorg.ann", handBack(id))
			w.act("myorg.ann", txn.Transaction{Type: txn.Payment, CloseTo: address("stranger")})
		},
		"rekeys": func(w *world, _ uint64) { w.act("myorg.ann", rekey()) },
		"loses its key": func(w *world, _ uint64) {
			w.config.HolderKey = func(identity.AgentID) (*identity.PrivateKey, error) { return nil, errors.New("gone") }
			w.restart()
		},
	} {
		for when, signed := range map[string]bool{"before the burn": false, "once it is signed": true} {
			t.Run(name+" "+when, func(t *testing.T) {
				w := newWorld(t)
				w.mint(ann)
				id := w.minted(ann, address("myorg.ann"))
				if w.end(ann); signed {
					w.lose(algodtest.LoseRequest)
					wantError(t, w.turn(), "unavailable")
					w.Intercept(nil)
				}
				act(w, id)
				w.burned(ann)
			})
		}
	}
}

func TestBurnLeavesTheHoldersOwnMoney(t *testing.T) {
	w := newWorld(t)
	w.mint(ann)
	w.minted(ann, address("myorg.ann"))
	w.Fund(address("myorg.ann"), 1)
	w.end(ann)
	if w.burned(ann); w.Balance(address("myorg.ann")) != 200_001 {
		t.Errorf("the holder has %d", w.Balance(address("myorg.ann")))
	}
}

func TestBurnOfAReconfiguredAssetFails(t *testing.T) {
	w := newWorld(t)
	w.mint(ann)
	id := w.minted(ann, address("myorg.ann"))
	w.act("minter", txn.Transaction{Type: txn.AssetConfig, ConfigAsset: id, Params: txn.Params{Manager: minter}})
	w.end(ann)
	if job := w.until(chain.BurnKey(ann), chain.Failed); !strings.Contains(job.Error, "reconfigured") {
		t.Errorf("the error is %q", job.Error)
	}
}

func TestBurnShutsOutAForgottenCreation(t *testing.T) {
	w := newWorld(t)
	w.mint(ann)
	check(t, w.turn())
	w.Drop()
	w.restore(new(chaintest.Store))
	w.end(ann)
	w.burned(ann)
	wantError(t, w.Send(w.Sent()[0]), "overlapping lease")

	// Once that window has ended, an agent with no token costs nothing.
	w.Advance(1000)
	w.end(bob)
	w.burned(bob)
	w.wantSpent(1000)
}
