package algorand_test

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/idmesh/idmesh/chain"
	"github.com/idmesh/idmesh/chain/algorand"
	"github.com/idmesh/idmesh/chain/algorand/algodtest"
	"github.com/idmesh/idmesh/identity/identitytest"
)

func TestLowFundsDelayMintsAndNoBurn(t *testing.T) {
	w := unfunded(t)
	w.mint(ann)
	w.mint(bob)
	wantError(t, w.turn(), "send at least 0.406 ALGO to "+minter.String())
	w.Fund(minter, 405_999)
	if err := w.turn(); !errors.Is(err, chain.ErrLowFunds) || len(w.Sent()) != 0 || !must(w.backend.Funds(t.Context())).Low {
		t.Fatalf("one microALGO short: %v", err)
	}
	if w.Fund(minter, 1); must(w.backend.Funds(t.Context())).Low {
		t.Error("enough counts as low")
	}
	w.minted(ann, address("myorg.ann"))
	if got := w.job(chain.MintKey(bob)).Status; got != chain.Queued {
		t.Errorf("the mint that cannot be paid for is %s", got)
	}
	w.end(ann)
	w.burned(ann)
	w.Fund(minter, 8000)
	w.minted(bob, address("myorg.bob"))
}

func TestCongestion(t *testing.T) {
	w := newWorld(t)
	longest := identitytest.Agent(strings.Repeat("a", 128))
	w.config.MetadataURL = "https://" + strings.Repeat("h", 65)
	w.restart()
	w.mint(longest)
	w.Congest(100)
	wantError(t, w.turn(), "the network asks 0.08 ALGO for a transaction, and the cap is 0.05 ALGO")
	w.Congest(10)
	w.minted(longest, address(longest.String()))
	w.wantSpent(200_000 + 4*8000)
	w.end(longest)
	w.burned(longest)
}

func TestSignsNothingForAnotherNetwork(t *testing.T) {
	ours, mainnet := algodtest.Network(), must(algorand.Preset("mainnet"))
	for _, network := range []algorand.Network{
		{GenesisID: ours.GenesisID, GenesisHash: mainnet.GenesisHash}, {GenesisID: mainnet.GenesisID, GenesisHash: ours.GenesisHash},
	} {
		w := newWorld(t)
		w.backend = must(algorand.NewBackend(must(algorand.Dial(w.URL, algodtest.Token, network)), w.config))
		w.mint(ann)
		wantError(t, w.turn(), "another network")
		if job := w.job(chain.MintKey(ann)); job.Status != chain.Queued || job.State != nil {
			t.Errorf("the job is %s", job.Status)
		}
	}
}

func TestRekeyedMinter(t *testing.T) {
	w := newWorld(t)
	w.act("minter", rekey())
	w.mint(ann)
	wantError(t, w.turn(), "rekeyed to "+address("stranger").String())
}

func TestManyMintsShareBlocks(t *testing.T) {
	w := newWorld(t)
	w.Fund(minter, 2*float)
	for i := range 70 {
		w.mint(identitytest.Agent(fmt.Sprint("agent", i)))
	}
	if w.step(); len(w.Assets()) != 64 {
		t.Errorf("the first block has %d assets", len(w.Assets()))
	}
	w.until(chain.MintKey(identitytest.Agent("agent69")), chain.Final)
	if len(w.Assets()) != 70 || w.Round() > 8 {
		t.Errorf("%d assets after %d rounds", len(w.Assets()), w.Round())
	}
	for _, asset := range w.Assets() {
		if asset.Owner != address(asset.Name) {
			t.Errorf("%s is with %s", asset.Name, asset.Owner)
		}
	}
}
