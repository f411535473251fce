package client_test

import (
	"encoding/json"
	"errors"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/idmesh/idmesh/anchors"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/identitytest"
	"github.com/idmesh/idmesh/node/client"
	"github.com/idmesh/idmesh/node/internal/nodetest"
	"github.com/idmesh/idmesh/node/wire"
)

func TestManyAnchorsMoveInFewBlocks(t *testing.T) {
	t.Parallel()
	n, key := nodetest.Founder(t), identitytest.Key("pact")
	api, err := client.Local(n.Options.Home)
	if err == nil {
		_, err = api.AdoptIssuer(t.Context(), key, "")
	}
	if err != nil {
		t.Fatal(err)
	}
	const count, large = wire.MaxImportAnchors + 50, 20 // over the bounds of a request and of a page
	request := wire.ImportRequest{SignRevocations: true}
	for i := range count {
		r := anchors.Request{Subject: key.Public(), Type: anchors.KYBVerified, Payload: []byte("{}")}
		if i < large {
			r.DisplayName = strings.Repeat("x", 70<<10)
		}
		a, err := anchors.Issue(key, r, time.UnixMilli(int64(i)))
		if err != nil {
			t.Fatal(err)
		}
		entry := wire.ImportAnchor{Attestation: a.JSON()}
		if i%50 == 0 {
			entry.Revocations = []json.RawMessage{[]byte(`{"anchor_id":"` + a.ID.String() + `"}`)}
		}
		request.Anchors = append(request.Anchors, entry)
	}
	if results, err := api.ImportAnchors(t.Context(), request); err != nil || len(results) != count {
		t.Fatalf("%d results, %v", len(results), err)
	}
	if height := n.Public.Get("/v1/status").At("origins.0.height").(float64); height > 20 {
		t.Errorf("the import took %v blocks", height)
	}
	export, err := api.ExportAnchors(t.Context(), client.ExportOptions{})
	if err != nil {
		t.Fatal(err)
	}
	if len(export.Badges) != count || len(export.Revocations) != count/50 || export.Badges[0].IssuedAtMs != count-1 {
		t.Errorf("%d badges and %d revocations, from %d", len(export.Badges), len(export.Revocations), export.Badges[0].IssuedAtMs)
	}
}

// unplugged stands for the network, so that no request leaves the process.
type unplugged struct{}

var errUnplugged = errors.New("the request would have been sent")

func (unplugged) RoundTrip(*http.Request) (*http.Response, error) { return nil, errUnplugged }

func TestSecretsCrossNoNetworkInTheClear(t *testing.T) {
	t.Parallel()
	for url, want := range map[string]error{
		"http://192.0.2.1:7420":          client.ErrPlainHTTP,
		"http://localhost.example.org":   client.ErrPlainHTTP,
		"http://127.0.0.1@example.org":   client.ErrPlainHTTP,
		"https://node.example.org":       errUnplugged,
		"http://localhost:7420":          errUnplugged,
		"http://[::1]:7420/behind/proxy": errUnplugged,
	} {
		api, err := client.New(url, "")
		if err != nil {
			t.Fatal(err)
		}
		api.HTTP.Transport = unplugged{}
		if _, err := api.AdoptIssuer(t.Context(), identitytest.Key("pact"), ""); !errors.Is(err, want) {
			t.Errorf("%s: got %v, want %v", url, err, want)
		}
		id, _ := identity.ParseAgentID("bot")
		if _, err := api.ImportWallet(t.Context(), id, identity.GenerateKey(identity.Secp256k1), identity.Address{}); !errors.Is(err, want) {
			t.Errorf("%s: importing a wallet got %v, want %v", url, err, want)
		}
	}
}
