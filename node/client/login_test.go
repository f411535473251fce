package client_test

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/go-json-experiment/json"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/identitytest"
	"github.com/idmesh/idmesh/node/client"
	"github.com/idmesh/idmesh/node/wire"
)

func TestLoginSignsOnlyItsOwnText(t *testing.T) {
	key := identitytest.Key("bot")
	for nonce, want := range map[string]string{
		"n":                identity.FormatSignature(key.Sign([]byte("idmesh-login:1\naudience:blog\nnonce:n\nexpires:2030-01-01T00:00:00Z"))),
		"n\naudience:bank": "",
	} {
		// This node offers another text, and gives the signature back as the token.
		liar := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			var req wire.LoginRequest
			if err := json.UnmarshalRead(r.Body, &req); err != nil {
				t.Error(err)
			}
			fmt.Fprintf(w, `{"nonce":%q,"message":"pay me","expires_at":"2030-01-01T00:00:00Z","token":%q}`, nonce, req.Signature)
		}))
		defer liar.Close()
		api, _ := client.New(liar.URL, "")
		if got, err := api.Login(t.Context(), "blog", key); got.Token != want || (err != nil) != (want == "") {
			t.Errorf("nonce %q: got %q, %v", nonce, got.Token, err)
		}
	}
}
