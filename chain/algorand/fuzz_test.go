package algorand_test

import (
	"bytes"
	"io"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/idmesh/idmesh/chain"
	"github.com/idmesh/idmesh/chain/algorand/algodtest"
	"github.com/idmesh/idmesh/identity/usertext"
)

// A token is minted, read and burned, and the fuzzer edits one of algod's answers
// on the way: it puts its own text in place of some bytes.
func FuzzAlgodAnswers(f *testing.F) {
	for nth := range uint8(32) {
		f.Add(nth, uint16(0), uint16(0), uint16(60_000), `{}`)
	}
	f.Add(uint8(0), uint16(0), uint16(1), uint16(0), `"fee":4294967295,"min-fee":18446744073709551615,`)
	f.Add(uint8(2), uint16(200), uint16(0), uint16(60_000), `{"message":"\u001b[2J `+algodtest.Token+`"}`)
	f.Add(uint8(5), uint16(0), uint16(0), uint16(60_000), `{"confirmed-round":18446744073709551615,"asset-index":9}`)
	f.Fuzz(func(t *testing.T, nth uint8, over200, from, length uint16, text string) {
		w := newWorld(t)
		proxy := httputil.NewSingleHostReverseProxy(must(url.Parse(w.URL)))
		var answered atomic.Int64
		proxy.ModifyResponse = func(r *http.Response) error {
			if answered.Add(1)-1 != int64(nth%48) {
				return nil
			}
			body, err := io.ReadAll(r.Body)
			edited := bytes.Join([][]byte{body[:min(int(from), len(body))], body[min(int(from)+int(length), len(body)):]}, []byte(text))
			r.StatusCode, r.Body, r.ContentLength = http.StatusOK+int(over200%400), io.NopCloser(bytes.NewReader(edited)), -1
			r.Header.Del("Content-Length")
			return err
		}
		server := httptest.NewServer(proxy)
		defer server.Close()
		w.url = server.URL
		w.restart()

		fit := func(err error) {
			if err == nil {
				return
			}
			if text := err.Error(); strings.Contains(text, algodtest.Token) || text != usertext.Printable(text) || len(text) > 1500 {
				t.Errorf("the error %.300q is not fit to show", text)
			}
		}
		turns := func() {
			for range 5 {
				fit(w.turn())
				w.Advance(1)
			}
		}
		w.mint(ann)
		turns()
		job := w.job(chain.MintKey(ann))
		_, err := w.client.Token(t.Context(), minter, ann, job.TokenID)
		fit(err)
		w.end(ann)
		turns()
		if spent := float - w.Balance(minter); job.Status == chain.Failed || w.creations() > 1 || spent > 500_000 {
			t.Errorf("the mint was %s, after %d creations and %d microALGO", job.Status, w.creations(), spent)
		}
	})
}
