package api_test

import (
	"net/http"
	"testing"

	"github.com/idmesh/idmesh/node"
	"github.com/idmesh/idmesh/node/internal/nodetest"
)

func TestPagesOfOtherOriginsReadDocumentsAndNothingElse(t *testing.T) {
	t.Parallel()
	open, private := nodetest.Founder(t), nodetest.Founder(t, func(c *node.Config) { c.API.PrivateReads = true })
	issuer := open.Info().IssuerPublicKey
	anchor := open.Admin.Post("/v1/anchors/issue", JSON{"subject_signer_public_key_b58": issuer, "anchor_type": "kyb_verified", "payload": JSON{}}).
		Text("anchor_attestation.anchor_id")

	// allowed asks as a browser does: first whether it may send a header, and then with it.
	allowed := func(n *nodetest.Node, path string) bool {
		req, err := http.NewRequestWithContext(t.Context(), http.MethodOptions, n.URL()+path, nil)
		if err != nil {
			t.Fatal(err)
		}
		req.Header = http.Header{"Origin": {"https://wallet.example"}, "Access-Control-Request-Method": {"GET"}, "Access-Control-Request-Headers": {"accept"}}
		resp, err := http.DefaultClient.Do(req)
		if err != nil || resp.Body.Close() != nil {
			t.Fatal(err)
		}
		asked := resp.StatusCode == http.StatusNoContent && resp.Header.Get("Access-Control-Allow-Origin") == "*" && resp.Header.Get("Access-Control-Allow-Headers") == "*"
		read := n.Public.With("Origin", "https://wallet.example").Get(path).Header.Get("Access-Control-Allow-Origin") == "*"
		if asked != read {
			t.Errorf("%s: the preflight allows it: %t; the answer does: %t", path, asked, read)
		}
		return read
	}
	for path, want := range map[string][2]bool{ // with open reads, and with private ones
		"/.well-known/jwks.json":           {true, true},
		"/openapi.json":                    {true, true},
		"/1.0/identifiers/did:example:x":   {true, false},
		"/agents/nobody/did.json":          {true, false},
		"/v1/credentials/" + anchor:        {true, false},
		"/v1/resolve/" + issuer:            {true, false},
		"/v1/anchors/by-subject/" + issuer: {true, false},
		"/v1/revocations/" + anchor:        {true, false},
		"/v1/revocations":                  {true, false},
		"/v1/trust":                        {true, false},
		"/api/v1/agents":                   {},
		"/v1/peers":                        {},
		"/v1/apikeys":                      {},
		"/v1/anchors/issue":                {},
	} {
		if got := [2]bool{allowed(open, path), allowed(private, path)}; got != want {
			t.Errorf("%s: got %v, want %v", path, got, want)
		}
	}
	if a := open.Public.Post("/v1/trust", nil); a.Header.Get("Access-Control-Allow-Origin") != "" {
		t.Error("a write to the path of a document is open to pages")
	}
}
