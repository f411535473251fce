package base_test

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"os/exec"
	"regexp"
	"strings"
	"testing"

	"github.com/idmesh/idmesh/chain"
	"github.com/idmesh/idmesh/chain/base"
)

func TestNothingIsSignedForTheWrongChain(t *testing.T) {
	w := newWorld(t)
	w.client = must(base.Dial(w.URL, 8453))
	w.start()
	key := w.mint("ada")
	w.awaitTrouble("serves chain 1337, not 8453")
	w.await(key, chain.Queued)
	if _, hash, err := w.backend().Deploy(t.Context()); err == nil || hash != "" {
		t.Errorf("a deployment gave %q and %v", hash, err)
	}
}

func TestAChainThatIsDownOnlyDelays(t *testing.T) {
	w := newWorld(t)
	w.inject(func(request) string { return lost })
	w.start()
	key := w.mint("ada")
	w.awaitTrouble("cannot be reached")
	w.inject(w.eagerly)
	w.await(key, chain.Final)
}

func TestErrorsHoldNoPartOfTheURL(t *testing.T) {
	t.Parallel()
	for want, serve := range map[string]http.HandlerFunc{
		"HTTP 401":          func(w http.ResponseWriter, r *http.Request) { http.Error(w, r.URL.String(), http.StatusUnauthorized) },
		"HTTP 302":          func(w http.ResponseWriter, r *http.Request) { http.Redirect(w, r, "/elsewhere", http.StatusFound) },
		"invalid character": func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, "<html>") },
		"too large":         func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, strings.Repeat(" ", 9<<20)) },
		"bad key (hidden)": func(w http.ResponseWriter, _ *http.Request) {
			fmt.Fprintf(w, `{"id":1,%s}`, refusal("bad key "+apiKey))
		},
		"connection refused": nil,
	} {
		server := httptest.NewServer(serve)
		if serve == nil {
			server.Close()
		}
		err := must(base.Dial(server.URL+"/v2/"+apiKey+"?key="+apiKey, 1)).Check(t.Context())
		if text := fmt.Sprint(err); !strings.Contains(text, want) || strings.Contains(text, apiKey) || strings.Contains(text, "127.0.0.1") {
			t.Errorf("for %q the error is %v", want, err)
		}
		server.Close()
	}
	for _, url := range []string{"", apiKey, "ws://127.0.0.1/" + apiKey, "http:///" + apiKey, "http://%zz/" + apiKey} {
		if _, err := base.Dial(url, 1); err == nil || strings.Contains(err.Error(), apiKey) {
			t.Errorf("Dial(%q): %v", url, err)
		}
	}
}

func TestANodeLinksNoEVM(t *testing.T) {
	t.Parallel()
	out := must(exec.CommandContext(t.Context(), "go", "list", "-deps", ".").Output())
	if heavy := regexp.MustCompile(`(?m)go-ethereum/(core|core/vm|eth|node)$|badger`).Find(out); heavy != nil {
		t.Errorf("package base depends on %s", heavy)
	}
}
