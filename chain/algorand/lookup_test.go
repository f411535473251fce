package algorand_test

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/idmesh/idmesh/chain"
	"github.com/idmesh/idmesh/chain/algorand"
	"github.com/idmesh/idmesh/chain/algorand/algodtest"
)

// forgetAMint leaves an agent's creation in a block that algod no longer has a
// receipt for, so that only the minter's assets show it.
func (w *world) forgetAMint() {
	w.mint(bob)
	w.step()
	w.Advance(2500)
	w.restart()
}

func TestALookUpDoesNotGrowWithTheMintersAssets(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	w.AddTokens(minter, 50_001)
	w.mint(ann)
	w.until(chain.MintKey(ann), chain.Final)
	w.forgetAMint()

	var lists atomic.Int64
	w.Intercept(func(r *http.Request) algodtest.Fault {
		if strings.HasSuffix(r.URL.Path, "/assets") || strings.HasSuffix(r.URL.RequestURI(), minter.String()) {
			lists.Add(1)
		}
		return algodtest.None
	})
	check(t, w.turn())
	if job := w.job(chain.MintKey(bob)); job.Status != chain.Confirmed || lists.Load() > 2 || w.creations() != 2 {
		t.Errorf("after %d lists and %d creations the mint is %s", lists.Load(), w.creations(), job.Status)
	}
}

func TestARestoredStoreFindsATokenOnAnyPage(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	w.AddTokens(minter, 1500)
	empty := w.disk.Backup()
	w.mint(ann)
	token := w.until(chain.MintKey(ann), chain.Final).TokenID
	w.AddTokens(minter, 1500)
	w.LimitResources(1000)
	w.Advance(2500)

	w.restore(empty)
	w.mint(ann)
	w.mint(bob)
	w.until(chain.MintKey(bob), chain.Final)
	if job := w.until(chain.MintKey(ann), chain.Final); job.TokenID != token || w.creations() != 2 {
		t.Errorf("after %d creations the token is %s, and was %s", w.creations(), job.TokenID, token)
	}
	w.end(ann)
	if w.until(chain.BurnKey(ann), chain.Final); len(w.Assets()) != 3001 {
		t.Errorf("%d assets are left", len(w.Assets()))
	}
}

func TestPagesProveNothingIfStaleOrNotServed(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	w.LimitResources(0)
	w.forgetAMint()
	for cause, answer := range map[string]struct {
		status int
		body   string
	}{
		"has been seen":           {http.StatusOK, `{"round": 999, "asset-holdings": []}`},
		"incomplete":              {http.StatusOK, `{}`},
		"use an algod that serve": {http.StatusNotFound, "turn on EnableExperimentalAPI"},
	} {
		w.behind(func(r *http.Request) (int, string) {
			if strings.HasSuffix(r.URL.Path, "/assets") {
				return answer.status, answer.body
			}
			return 0, ""
		})
		wantError(t, w.turn(), cause)
		w.direct()
	}
	w.minted(bob, address("myorg.bob"))
}

func TestASpentQuotaIsNoBadToken(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	var refusals atomic.Int64
	provider := httptest.NewServer(http.HandlerFunc(func(out http.ResponseWriter, r *http.Request) {
		if refusals.Add(-1) >= 0 {
			out.Header().Set("Retry-After", "0")
			http.Error(out, "Daily free API quota exceeded", http.StatusForbidden)
			return
		}
		_, _ = out.Write([]byte(w.get(r.URL.RequestURI())))
	}))
	defer provider.Close()
	client := must(algorand.Dial(provider.URL, algodtest.Token, algodtest.Network()))
	refusals.Store(2)
	check(t, client.Check(t.Context()))
	refusals.Store(100)
	err := client.Check(t.Context())
	if wantError(t, err, "quota exceeded"); strings.Contains(err.Error(), "token") {
		t.Error(err)
	}
}
