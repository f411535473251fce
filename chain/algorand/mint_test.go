package algorand_test

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"testing"

	"github.com/idmesh/idmesh/chain"
	"github.com/idmesh/idmesh/chain/algorand"
	"github.com/idmesh/idmesh/chain/algorand/internal/txn"
	"github.com/idmesh/idmesh/chain/chaintest"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/identitytest"
)

func TestMint(t *testing.T) {
	w := newWorld(t)
	w.mint(ann)
	holder := address("myorg.ann")
	id := w.minted(ann, holder)
	job := w.job(chain.MintKey(ann))

	want := algorand.Token{
		ID: id, Minter: minter, Holder: holder, Held: true, Name: "myorg.ann",
		URL: folder + "myorg.ann#arc3", MetadataHash: sha256.Sum256(job.Mint.Metadata),
	}
	if got, err := w.client.Token(t.Context(), minter, ann, job.TokenID); err != nil || got != want {
		t.Errorf("got %+v, %v", got, err)
	}
	create := must(txn.Decode(w.Sent()[0]))[0].Transaction
	if p := create.Params; job.TxHash != create.ID().String() || !p.DefaultFrozen || p.Manager != minter || p.Clawback != minter {
		t.Errorf("the job names %s, and the creation is %+v", job.TxHash, create)
	}
	balance := must(w.backend.Balance(t.Context()))
	got := fmt.Sprint(balance.Total, balance.Spendable, balance.Cost, balance.Mints, balance.Tokens, w.Balance(holder))
	if got != "9.796 ALGO 9.596 ALGO 0.304 ALGO 31 1 200000" {
		t.Errorf("the balances are %s", got)
	}
}

func TestMintWithoutMetadataFails(t *testing.T) {
	w := newWorld(t)
	must(w.queue().Mint(chainName, ann, chain.Mint{}))
	if job := w.until(chain.MintKey(ann), chain.Failed); job.Error == "" || len(w.Sent()) != 0 {
		t.Errorf("the error is %q, and %d groups were sent", job.Error, len(w.Sent()))
	}
}

func TestHolderActsBeforeDelivery(t *testing.T) {
	optIn := func(id uint64) txn.Transaction {
		return txn.Transaction{Type: txn.AssetTransfer, TransferAsset: id, AssetReceiver: address("myorg.ann")}
	}
	for name, c := range map[string]struct {
		act   func(w *world, id uint64)
		owner algorand.Address
		spent uint64
	}{
		"has money": {func(*world, uint64) {}, address("myorg.ann"), 2000},
		"rekeys":    {func(w *world, _ uint64) { w.act("myorg.ann", rekey()) }, minter, 1000},
		"opts in and rekeys": {func(w *world, id uint64) {
			w.act("myorg.ann", optIn(id))
			w.act("myorg.ann", rekey())
		}, address("myorg.ann"), 2000},
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t)
			w.mint(ann)
			w.until(chain.MintKey(ann), chain.Confirmed)
			w.Fund(address("myorg.ann"), 1_000_000)
			c.act(w, w.Assets()[0].ID)
			w.minted(ann, c.owner)
			w.wantSpent(c.spent)
			w.end(ann)
			w.burned(ann)
		})
	}
}

func TestHolderCannotCollectASecondDeposit(t *testing.T) {
	w := newWorld(t)
	w.mint(ann)
	w.until(chain.MintKey(ann), chain.Confirmed)
	w.step()
	w.act("myorg.ann", handBack(w.Assets()[0].ID))
	w.act("myorg.ann", txn.Transaction{Type: txn.Payment, CloseTo: address("stranger")})
	w.minted(ann, minter)
	w.wantSpent(204_000)
}

func TestMissingHolderKeyDelaysOnlyThatMint(t *testing.T) {
	w := newWorld(t)
	w.mint(ann)
	w.until(chain.MintKey(ann), chain.Confirmed)
	w.config.HolderKey = func(agent identity.AgentID) (*identity.PrivateKey, error) {
		if agent == ann {
			return nil, errors.New("sealed")
		}
		return holderKey(agent)
	}
	w.restart()
	w.mint(bob)
	wantError(t, w.turn(), "mint/myorg.ann: the holder's key: sealed")
	w.until(chain.MintKey(bob), chain.Final)
	w.end(ann)
	w.until(chain.BurnKey(ann), chain.Final)
	w.minted(bob, address("myorg.bob"))
}

func TestRestoreLosesTheHolderKey(t *testing.T) {
	for before, owner := range map[chain.Status]algorand.Address{chain.Confirmed: address("new"), chain.Final: address("myorg.ann")} {
		w := newWorld(t)
		w.mint(ann)
		w.until(chain.MintKey(ann), before)
		w.config.HolderKey = func(identity.AgentID) (*identity.PrivateKey, error) { return identitytest.Key("new"), nil }
		w.restore(new(chaintest.Store))
		w.mint(ann)
		id := w.minted(ann, owner)
		if token := must(w.client.Token(t.Context(), minter, ann, fmt.Sprint(id))); token.Holder != owner || !token.Held {
			t.Errorf("the token reads as %+v", token)
		}
		w.end(ann)
		w.burned(ann)
	}
}

func TestRestoredMintOfABurnedToken(t *testing.T) {
	w := newWorld(t)
	w.mint(ann)
	w.until(chain.MintKey(ann), chain.Confirmed)
	backup := w.disk.Backup()
	w.end(ann)
	w.burned(ann)
	w.restore(backup)
	if w.until(chain.MintKey(ann), chain.Burned); w.creations() != 1 {
		t.Error("it was made again")
	}
}
