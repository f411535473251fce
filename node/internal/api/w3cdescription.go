package api

import (
	"maps"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node/internal/openapi"
	"github.com/idmesh/idmesh/node/wire"
)

// This file describes the answers of the W3C routes, which have many media types.

var signedCredential = openapi.Success("It is secured by eddsa-jcs-2022.", openapi.Content(openapi.Of[openapi.VerifiableCredential](), mediaJSON, mediaLD, "application/vc"))

func resolutions() map[string]openapi.Media {
	all := openapi.Content(openapi.Of[wire.DIDResolution](), mediaResolution, mediaJSON)
	maps.Copy(all, openapi.Content(openapi.Of[identity.Document](), documentTypes...))
	// JSON-LD is a resolution result with the profile https://w3id.org/did-resolution, and else a document.
	all[mediaLD] = openapi.Media{Schema: openapi.AnyOf(openapi.Of[wire.DIDResolution](), openapi.Of[identity.Document]())}
	return all
}

var didRefusals = map[int]string{
	406: "`Accept` allows none of the media types (`not_acceptable`).",
	410: "The DID is deactivated, and `didDocumentMetadata.status` says why (`deactivated`).",
	501: "The node resolves no DID of that method (`method_not_supported`).",
}

// didAnswers has errors with W3C's fields too, if the request got as far as a DID.
func didAnswers(found map[string]openapi.Media, statuses ...int) map[int]openapi.Response {
	all := openapi.Success("The DID is good.", found)
	for _, status := range statuses {
		r := openapi.Refusal(status)
		if own, ok := didRefusals[status]; ok {
			r.Description = own
		}
		r.Content = openapi.Content(openapi.AnyOf(openapi.Of[openapi.DidRefusal](), openapi.Of[wire.Error]()), mediaJSON, mediaResolution)
		all[status] = r
	}
	return all
}
