package api

import (
	"cmp"
	"encoding/base64"
	"net/http"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node/internal/openapi"
	"github.com/idmesh/idmesh/node/wire"
)

func (s *server) agentJWKSRoutes() []route {
	return []route{
		{
			pattern: "GET /v1/agents/{agent}/jwks.json", access: reader, traits: crossOrigin, handle: s.agentJWKS,
			doc: openapi.Operation{
				ID: "getAgentKeys", Summary: "Get an agent's signing key as a JWK set, which is empty unless the key is active",
				Parameters: []openapi.Parameter{agentParameter, maxAgeParameter, membershipMaxAgeParameter},
				Gives:      openapi.Of[wire.JWKS](), Refuses: []int{404, 409},
			},
		},
	}
}

// agentJWKS gives an empty set, and no error, for a key that has ended: a verifier that
// fails to refresh a set often goes on with the keys that it had.
func (s *server) agentJWKS(c *call) (int, any, error) {
	query, badQuery := pathQuery(c)
	maxAge, badAge := c.maxAge()
	if err := cmp.Or(badQuery, badAge); err != nil {
		return 0, nil, err
	}
	agent, err := s.Registry.FreshAgent(c.Context(), query, maxAge)
	var set wire.JWKS
	if agent.Status == identity.Active && agent.Key.Algorithm() == identity.Ed25519 {
		set.Keys = append(set.Keys, jwkOf(agent.Key))
		if !agent.Overlap.Key.IsZero() {
			set.Keys = append(set.Keys, jwkOf(agent.Overlap.Key))
		}
	}
	return http.StatusOK, set, err
}

func jwkOf(key identity.PublicKey) wire.JWK {
	return wire.JWK{Type: "OKP", Curve: "Ed25519", X: base64.RawURLEncoding.EncodeToString(key.Bytes()), ID: key.DID(), Algorithm: "EdDSA", Use: "sig"}
}
