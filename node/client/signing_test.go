package client_test

import (
	"cmp"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node/client"
	"github.com/idmesh/idmesh/node/internal/httpsig"
)

// verifyingService redirects to ?to=, or answers with what it makes of the signature.
func verifyingService(t *testing.T) string {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if to := r.URL.Query().Get("to"); to != "" {
			http.Redirect(w, r, to, http.StatusTemporaryRedirect)
			return
		}
		body, _ := io.ReadAll(r.Body)
		signed := httpsig.Request{Method: r.Method, Scheme: "http", Host: r.Host, Target: r.RequestURI, Header: r.Header}
		got, err := httpsig.Policy{Authority: r.Host}.Verify(signed, time.Now())
		if len(body) > 0 {
			err = cmp.Or(err, httpsig.VerifyDigest(r.Header, body))
		}
		fmt.Fprintf(w, "%q covered=%d nonce=%t %v", body, len(got.Covered), got.Nonce != "", err)
	}))
	t.Cleanup(server.Close)
	return server.URL
}

func TestSigningTransport(t *testing.T) {
	t.Parallel()
	ledger, other := verifyingService(t), verifyingService(t)
	agent := &http.Client{Transport: client.SigningTransport(identity.GenerateKey(identity.Ed25519), nil)}
	stream := func(s string) io.Reader { return io.MultiReader(strings.NewReader(s)) } // NewRequest gives it no GetBody
	const unsigned = "the request has no Signature-Input header"
	for name, c := range map[string]struct {
		method, url string
		body        io.Reader
		want        string
	}{
		"a GET":                     {"GET", ledger, nil, `"" covered=4 nonce=false <nil>`},
		"an escaped path":           {"GET", ledger + "/a%2Fb/é?q=%20+", nil, `"" covered=4 nonce=false <nil>`},
		"a body":                    {"PUT", ledger, strings.NewReader("pay"), `"pay" covered=5 nonce=true <nil>`},
		"a stream":                  {"POST", ledger, stream("pay"), `"pay" covered=5 nonce=true <nil>`},
		"too long a stream":         {"POST", ledger, stream(strings.Repeat("x", 32<<20+1)), "needs the request's GetBody"},
		"a redirect within":         {"POST", ledger + "?to=/moved", strings.NewReader("pay"), `"pay" covered=5 nonce=true <nil>`},
		"a redirect away":           {"POST", other + "?to=" + ledger, strings.NewReader("pay"), unsigned},
		"a redirect away, and back": {"GET", ledger + "?to=" + other + "?to=" + ledger + "?to=/moved", nil, unsigned},
	} {
		req, _ := http.NewRequestWithContext(t.Context(), c.method, c.url, c.body)
		resp, err := agent.Do(req)
		got := fmt.Append(nil, err)
		if err == nil {
			got, _ = io.ReadAll(resp.Body)
			_ = resp.Body.Close()
		}
		if !strings.Contains(string(got), c.want) || len(req.Header) > 0 {
			t.Errorf("%s: got %s, and the caller's request has the headers %v", name, got, req.Header)
		}
	}
}
