package api

import (
	"net/http"
	"strings"

	"github.com/idmesh/idmesh/node/internal/credentials"
	"github.com/idmesh/idmesh/node/internal/minting"
)

// traits are the ways in which the server treats a route, besides its access.
type traits uint8

const (
	// document lets a page of any origin read it, while it needs no key. Lists and
	// the node's own state are left out: any site that an operator visits could
	// read those from a node on loopback.
	document traits = 1 << iota
	// costly makes it share the budget of long reads.
	costly
	// creates makes it take an Idempotency-Key. Routes that are safe to repeat as
	// they are, such as a mint, need none.
	creates
)

var traitsByRoute = map[string]traits{
	"GET /openapi.json":                                             document,
	"GET /1.0/identifiers/{did...}":                                 document,
	"GET /agents/{agent}/did.json":                                  document,
	"GET /v1/credentials/{anchor}":                                  document,
	"GET " + credentials.ListPath + "{list}":                        document,
	"GET " + minting.AttestationPath + "{agent}":                    document,
	"GET " + minting.AttestationPath + "{agent}" + registrationFile: document,
	"GET " + minting.MetadataPath + "{file}":                        document,
	"GET /v1/resolve/{query...}":                                    document,
	"GET /v1/anchors/by-subject/{key}":                              document,
	"GET /v1/revocations/{anchor}":                                  document,
	"GET /v1/trust":                                                 document,

	"GET /v1/revocations":                 document | costly,
	"GET /api/v1/agents":                  costly,
	"GET /v1/agents/{agent}/history":      costly,
	"GET /v1/anchors/export":              costly,
	"GET /api/v1/events":                  costly,
	"GET /api/v1/intents/{intent}/events": costly,

	"POST /v1/anchors/issue":                         creates,
	"POST /api/oidc/verify":                          creates,
	"POST /api/domain/verify":                        creates,
	"POST /v1/apikeys":                               creates,
	"POST /v1/invites":                               creates,
	"POST /v1/chains/{chain}/deploy":                 creates,
	"POST /api/v1/agents/{agent}/identity/challenge": creates,
	"POST /api/v1/intents":                           creates,
	"POST /api/v1/intents/{intent}/events":           creates,
}

func (r route) traits() traits {
	if r.method == http.MethodGet && strings.HasPrefix(r.path, "/.well-known/") {
		return document
	}
	return traitsByRoute[r.method+" "+r.path]
}
