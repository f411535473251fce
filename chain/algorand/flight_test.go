package algorand_test

import (
	"bytes"
	"io"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"strings"
	"testing"

	"github.com/idmesh/idmesh/chain"
	"github.com/idmesh/idmesh/chain/algorand/algodtest"
	"github.com/idmesh/idmesh/chain/chaintest"
)

// behind puts a provider in front of algod, which itself gives the answer to
// any request for which answer returns a status.
func (w *world) behind(answer func(*http.Request) (status int, body string)) {
	algod := httputil.NewSingleHostReverseProxy(must(url.Parse(w.URL)))
	provider := httptest.NewServer(http.HandlerFunc(func(out http.ResponseWriter, r *http.Request) {
		if status, body := answer(r); status != 0 {
			http.Error(out, body, status)
		} else {
			algod.ServeHTTP(out, r)
		}
	}))
	w.t.Cleanup(provider.Close)
	w.url = provider.URL
	w.restart()
}

func (w *world) direct() {
	w.url = w.URL
	w.restart()
}

const notFound = `{"message": "not found"}`

func noReceipts(r *http.Request) (int, string) {
	if strings.Contains(r.URL.Path, "/pending/") {
		return http.StatusNotFound, notFound
	}
	return 0, ""
}

// With no receipts the back end must send again, and gets each of algod's
// misleading refusals.
func TestMisleadingRefusals(t *testing.T) {
	for words, c := range map[string]struct {
		rounds uint64
		status chain.Status
	}{
		"already in ledger": {0, chain.Submitted},
		"overlapping lease": {1, chain.Confirmed},
		"txn dead":          {1000, chain.Confirmed},
	} {
		t.Run(words, func(t *testing.T) {
			w := newWorld(t)
			w.behind(noReceipts)
			w.mint(ann)
			check(t, w.turn())
			// The rounds pass after the back end has read the last one.
			w.Intercept(func(r *http.Request) algodtest.Fault {
				if r.Method == http.MethodPost {
					w.Advance(c.rounds)
				}
				return algodtest.None
			})
			check(t, w.turn())
			w.Intercept(nil)
			wantError(t, w.Send(w.Sent()[0]), words)
			if got := w.job(chain.MintKey(ann)).Status; got != c.status {
				t.Errorf("the mint is %s, want %s", got, c.status)
			}
			w.minted(ann, address("myorg.ann"))
			w.end(ann)
			w.burned(ann)
		})
	}
}

func TestForgottenTxIDAndEndedLease(t *testing.T) {
	w := newWorld(t)
	w.mint(ann)
	w.step()
	sent := w.job(chain.MintKey(ann)).TxHash
	w.Advance(1001)
	w.minted(ann, address("myorg.ann"))
	if got := w.job(chain.MintKey(ann)).TxHash; got != sent || w.creations() != 1 {
		t.Errorf("%d creations; the job names %s, want %s", w.creations(), got, sent)
	}
}

func TestBuildsAnewOnlyPastLastValid(t *testing.T) {
	w := newWorld(t)
	w.lose(algodtest.LoseRequest)
	w.mint(ann)
	wantError(t, w.turn(), "unavailable")
	first := w.job(chain.MintKey(ann))
	w.Advance(999)
	wantError(t, w.turn(), "unavailable")
	if !bytes.Equal(w.job(chain.MintKey(ann)).State, first.State) {
		t.Error("it was replaced in its last round")
	}
	w.Advance(1)
	w.Intercept(nil)
	if w.minted(ann, address("myorg.ann")); w.job(chain.MintKey(ann)).TxHash == first.TxHash {
		t.Error("the job names the transaction that expired")
	}
}

// Either of two creations may turn up late, from some relay's pool.
func TestCreationOutlivesNoLease(t *testing.T) {
	w := newWorld(t)
	creation := func() []byte {
		w.restore(new(chaintest.Store))
		w.mint(ann)
		check(t, w.turn())
		w.Drop()
		return w.Sent()[len(w.Sent())-1]
	}
	forgotten := creation()
	w.Advance(600)
	second := creation()
	check(t, w.Send(forgotten))
	for w.Round() < 2000 {
		if w.Advance(1); w.Send(second) == nil {
			t.Fatalf("a second creation was taken after round %d", w.Round())
		}
	}
	w.minted(ann, address("myorg.ann"))
}

func TestPoolErrorProvesNothing(t *testing.T) {
	w := newWorld(t)
	w.mint(ann)
	w.step()
	w.behind(func(r *http.Request) (int, string) {
		if status, _ := noReceipts(r); status != 0 {
			return http.StatusOK, `{"pool-error": "overspend"}`
		}
		return 0, ""
	})
	w.minted(ann, address("myorg.ann"))
}

func (w *world) get(path string) string {
	request := must(http.NewRequestWithContext(w.t.Context(), http.MethodGet, w.URL+path, nil))
	request.Header.Set("X-Algo-API-Token", algodtest.Token)
	response, err := http.DefaultClient.Do(request)
	check(w.t, err)
	body := must(io.ReadAll(response.Body))
	check(w.t, response.Body.Close())
	return string(body)
}

func TestAbsenceNeedsACurrentAndWholeList(t *testing.T) {
	const params = "/v2/transactions/params"
	list := "/v2/accounts/" + minter.String()
	for cause, answers := range map[string]func(*world) map[string]string{
		"has been seen": func(w *world) map[string]string { return map[string]string{params: w.get(params), list: w.get(list)} },
		"catching up":   func(*world) map[string]string { return map[string]string{"/v2/status": `{"catchup-time": 5}`} },
		"incomplete": func(*world) map[string]string {
			return map[string]string{list: `{"address": "` + minter.String() + `", "round": 9999, "total-created-assets": 1}`}
		},
	} {
		t.Run(cause, func(t *testing.T) {
			w := newWorld(t)
			stale := answers(w)
			misled := func() {
				w.behind(func(r *http.Request) (int, string) {
					if body := stale[r.URL.RequestURI()]; body != "" {
						return http.StatusOK, body
					}
					if strings.HasPrefix(r.URL.Path, "/v2/assets/") {
						return http.StatusNotFound, notFound
					}
					return 0, ""
				})
				wantError(t, w.turn(), cause)
				w.direct()
			}
			w.mint(ann)
			w.until(chain.MintKey(ann), chain.Confirmed)
			misled()
			w.minted(ann, address("myorg.ann"))
			w.end(ann)
			misled()
			w.burned(ann)
		})
	}
}
