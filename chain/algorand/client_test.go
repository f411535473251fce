package algorand_test

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/idmesh/idmesh/chain/algorand"
	"github.com/idmesh/idmesh/chain/algorand/algodtest"
	"github.com/idmesh/idmesh/identity/identitytest"
)

func TestBadSettings(t *testing.T) {
	for _, c := range []struct {
		url, token string
		network    algorand.Network
		cause      string
	}{
		{"127.0.0.1:4001/secret", "", algodtest.Network(), "http://"},
		{"http://127.0.0.1", "two\nsecrets", algodtest.Network(), "token"},
		{"http://127.0.0.1", "", algorand.Network{GenesisID: "x", GenesisHash: "AAAA"}, "genesis hash"},
	} {
		_, err := algorand.Dial(c.url, c.token, c.network)
		if wantError(t, err, c.cause); strings.Contains(err.Error(), "secret") {
			t.Error(err)
		}
	}
	w := newWorld(t)
	_, err := algorand.NewBackend(w.client, algorand.Config{Key: identitytest.Wallet("minter"), HolderKey: holderKey})
	wantError(t, err, "Ed25519")
	_, err = algorand.NewBackend(w.client, algorand.Config{Key: identitytest.Key("minter")})
	wantError(t, err, "missing")

	reach := func(url, token string) error {
		return must(algorand.Dial(url, token, algodtest.Network())).Check(t.Context())
	}
	check(t, reach(" "+w.URL+"/\n", algodtest.Token+"\r\n"))
	wantError(t, reach(w.URL, "wrong"), "check the API token")
	wantError(t, reach(w.URL+"/v2", algodtest.Token), "without /v2")
}

func TestErrorsHoldNoSecret(t *testing.T) {
	echo := func(status int) http.HandlerFunc {
		return func(w http.ResponseWriter, r *http.Request) {
			_, password, _ := r.BasicAuth()
			w.WriteHeader(status)
			fmt.Fprintf(w, `{"message": "\u001b[2J %s %s %s %s the end"}`, r.Host+r.RequestURI, r.Header.Get("X-Algo-API-Token"), password, strings.Repeat("x", 9000))
		}
	}
	for cause, handler := range map[string]http.HandlerFunc{
		"the end":     echo(http.StatusBadRequest),
		"HTTP 500":    echo(http.StatusInternalServerError),
		"HTTP 302":    func(w http.ResponseWriter, r *http.Request) { http.Redirect(w, r, "/elsewhere", http.StatusFound) },
		"HTTP 404":    http.NotFound,
		"not algod's": func(w http.ResponseWriter, r *http.Request) { fmt.Fprint(w, "<html>", r.RequestURI) },
		"is over":     func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, strings.Repeat(" ", 1<<20+1)) },
		"unavailable": func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) },
	} {
		server := httptest.NewServer(handler)
		host := server.Listener.Addr().String()
		client := must(algorand.Dial("http://me:secret1@"+host+"/secret-in-path?key=secret-in-query", "secret2", algodtest.Network()))
		err := client.Check(t.Context())
		server.Close()
		wantError(t, err, cause)
		if text := err.Error(); strings.Contains(text, "secret") || strings.Contains(text, host) || strings.Contains(text, "\x1b") || len(text) > 350 {
			t.Errorf("%s: %q", cause, text)
		}
	}
}

func TestHangingAlgod(t *testing.T) {
	w := newWorld(t)
	ctx, cancel := context.WithCancel(t.Context())
	w.Intercept(func(r *http.Request) algodtest.Fault {
		cancel()
		<-r.Context().Done()
		return algodtest.LoseRequest
	})
	if err := w.client.Check(ctx); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}
