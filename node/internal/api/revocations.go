package api

import (
	"cmp"
	"net/http"
	"time"

	"github.com/go-json-experiment/json"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node/internal/openapi"
	"github.com/idmesh/idmesh/node/internal/registry"
	"github.com/idmesh/idmesh/node/wire"
)

// feedRoutes let a gateway keep a cache of its own.
func (s *server) feedRoutes() []route {
	return []route{
		{
			pattern: "GET /v1/revocations", access: reader, traits: crossOrigin | costly, handle: s.revocationList,
			doc: openapi.Operation{
				ID: "listRevocations", Summary: "Get a signed page of the revoked keys, wallets and anchors",
				Parameters: []openapi.Parameter{openapi.InQuery("since", openapi.Text, "The `next` of the page before."), limitParameter},
				Gives:      openapi.Of[wire.RevocationList](),
			},
		},
		{
			pattern: "GET /v1/watch", access: reader, handle: s.watch,
			doc: openapi.Operation{
				ID: "watch", Summary: "Stream changes as server-sent events",
				Parameters: []openapi.Parameter{
					openapi.InHeader("Last-Event-ID", "The id of the last event that was received. By default the stream starts now."),
					openapi.InQuery("since", openapi.Text, "The same as `Last-Event-ID`."),
				},
				Answers: openapi.Success("The `data` of each event is a `Change`.", map[string]openapi.Media{"text/event-stream": {Schema: openapi.Text, Data: openapi.Of[wire.Change]()}}),
			},
		},
	}
}

func (s *server) revocationList(c *call) (int, any, error) {
	since := c.query.Get("since")
	place, badPlace := registry.ParsePlace(since)
	limit, badLimit := c.number("limit", defaultPage, maxPage)
	if err := cmp.Or(badPlace, badLimit); err != nil {
		return 0, nil, err
	}
	if limit == 0 {
		return 0, nil, invalid("limit must be at least 1")
	}
	// Time and lag are read first, so that the list is at least as new as they say.
	list := wire.RevocationList{
		Type: wire.RevocationListType, MeshID: s.Journal.Genesis().MeshID().String(),
		PeerID: s.Journal.Self().String(), Signer: s.NodeKey.Public().DID(),
		IssuedAt: time.Now().UTC().Truncate(time.Millisecond), CatchingUp: s.Mesh.Behind() || s.Mesh.Loss() != nil || s.Journal.HasStranded(), Since: since,
	}
	page, err := s.Registry.Revocations(c.Context(), place, limit)
	if err != nil {
		return 0, nil, err
	}
	list.Next, list.More, list.Reset = page.Next.String(), page.More, page.Reset
	for _, e := range page.Entries {
		list.Revocations = append(list.Revocations, revocationOf(e))
	}
	text, err := json.Marshal(list)
	if err == nil {
		text, err = identity.Canonicalize(text)
	}
	if err != nil {
		return 0, nil, err
	}
	list.Signature = identity.FormatSignature(s.NodeKey.Sign(text))
	return http.StatusOK, list, nil
}

func revocationOf(e registry.Revoked) wire.Revocation {
	if r := e.Anchor; r != nil {
		return wire.Revocation{
			Type: "anchor", By: "issuer", AnchorID: r.Anchor.String(), Issuer: r.Issuer.Base58(),
			RevokedAtMs: new(r.At.UnixMilli()), Reason: r.Reason,
		}
	}
	entry := wire.Revocation{Type: "key", By: e.By, DID: e.Key.DID(), PublicKey: e.Key.String(), Address: addressText(e.Key)}
	if entry.Address != "" {
		entry.Type = "wallet"
	}
	return entry
}

// addressText is empty for a key that is no wallet.
func addressText(key identity.PublicKey) string {
	if address, ok := key.Address(); ok {
		return address.String()
	}
	return ""
}
