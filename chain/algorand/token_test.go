package algorand_test

import (
	"errors"
	"fmt"
	"testing"

	"github.com/idmesh/idmesh/chain"
	"github.com/idmesh/idmesh/chain/algorand"
	"github.com/idmesh/idmesh/chain/algorand/internal/txn"
	"github.com/idmesh/idmesh/chain/chaintest"
	"github.com/idmesh/idmesh/identity"
)

func (w *world) wantNoToken(agent identity.AgentID, id, why string) {
	w.t.Helper()
	_, err := w.client.Token(w.t.Context(), minter, agent, id)
	if wantError(w.t, err, why); !errors.Is(err, algorand.ErrNoToken) {
		w.t.Errorf("%v is not ErrNoToken", err)
	}
}

func TestToken(t *testing.T) {
	w := newWorld(t)
	w.mint(ann)
	id := w.minted(ann, address("myorg.ann"))
	w.wantNoToken(bob, fmt.Sprint(id), "not the token of myorg.bob")
	w.wantNoToken(ann, "../status", "not an asset's number")
	w.act("myorg.ann", handBack(id))
	if token := must(w.client.Token(t.Context(), minter, ann, fmt.Sprint(id))); token.Held {
		t.Error("a token that was handed back reads as held")
	}
	w.end(ann)
	w.burned(ann)
	w.wantNoToken(ann, fmt.Sprint(id), "burned or never made")

	w.Close()
	if _, err := w.client.Token(t.Context(), minter, ann, "1"); err == nil || errors.Is(err, algorand.ErrNoToken) {
		t.Errorf("with algod down: %v", err)
	}
}

func TestLookAlike(t *testing.T) {
	w := newWorld(t)
	w.mint(ann)
	check(t, w.turn())
	w.Drop()
	w.Fund(address("stranger"), 200_000)
	w.act("stranger", must(txn.Decode(w.Sent()[0]))[0].Transaction)
	fake := w.Assets()[0]
	w.wantNoToken(ann, fmt.Sprint(fake.ID), "not by the minter")

	w.restore(new(chaintest.Store))
	w.mint(ann)
	if job := w.until(chain.MintKey(ann), chain.Final); job.TokenID == fmt.Sprint(fake.ID) {
		t.Error("the look-alike was adopted")
	}
	w.end(ann)
	if w.until(chain.BurnKey(ann), chain.Final); len(w.Assets()) != 1 || w.Assets()[0] != fake {
		t.Errorf("the chain has %v", w.Assets())
	}
}
