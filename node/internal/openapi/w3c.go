package openapi

import (
	"maps"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node/wire"
)

const (
	mediaLD         = "application/ld+json"
	mediaResolution = "application/did-resolution"
)

var documentTypes = []string{"application/did", "application/did+json", "application/did+ld+json"}

var w3c = group{tag{"W3C", "DID Resolution, did:web and Verifiable Credentials. `Accept` picks the media type."}, []operation{
	{
		route: "GET /1.0/identifiers/{did}", id: "resolveDID", summary: "Resolve a DID to its document",
		parameters: []parameter{inPath("did", text, "A did:key, a did:pkh:eip155, or the did:web of a member's agent."), maxAge, membershipMaxAge},
		answers:    didAnswers(resolutions(), 400, 404, 406, 409, 410, 501, 503),
	},
	{
		route: "GET /agents/{agent}/did.json", id: "getWebDocument", summary: "Get the did:web document of one of this node's agents",
		parameters: []parameter{maxAge, membershipMaxAge},
		answers:    didAnswers(content(of[identity.Document](), append([]string{mediaJSON, mediaLD}, documentTypes...)...), 400, 404, 409, 410, 503),
	},
	{
		route: "GET /v1/credentials/{anchor}", id: "getCredential", summary: "Get one of this node's anchors as a Verifiable Credential",
		answers: signedCredential, refuses: []int{404, 409, 410, 507},
	},
	{
		route: "GET /v1/status-lists/{list}", id: "getStatusList", summary: "Get the Bitstring Status List that a credential names",
		parameters: []parameter{inPath("list", text, "The end of a credential's `statusListCredential`.")},
		answers:    signedCredential, refuses: []int{404, 409},
	},
}}

var signedCredential = success("It is secured by eddsa-jcs-2022.", content(of[verifiableCredential](), mediaJSON, mediaLD, "application/vc"))

func resolutions() map[string]media {
	all := content(of[wire.DIDResolution](), mediaResolution, mediaJSON)
	maps.Copy(all, content(of[identity.Document](), documentTypes...))
	// With the profile https://w3id.org/did-resolution it is the former.
	all[mediaLD] = media{Schema: anyOf(of[wire.DIDResolution](), of[identity.Document]())}
	return all
}

var didRefusals = map[int]string{
	406: "`Accept` allows none of the media types (`not_acceptable`).",
	410: "The DID is deactivated, and `didDocumentMetadata.status` says why (`deactivated`).",
	501: "The node resolves no DID of that method (`method_not_supported`).",
}

// didAnswers has errors with W3C's fields too, if the request got as far as a DID.
func didAnswers(found map[string]media, statuses ...int) map[int]response {
	all := success("The DID is good.", found)
	for _, status := range statuses {
		r := refusal(status)
		if own, ok := didRefusals[status]; ok {
			r.Description = own
		}
		r.Content = content(anyOf(of[didRefusal](), of[wire.Error]()), mediaJSON, mediaResolution)
		all[status] = r
	}
	return all
}
