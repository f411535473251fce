package api

import (
	"net/http"

	"github.com/idmesh/idmesh/node/internal/openapi"
	"github.com/idmesh/idmesh/node/wire"
)

// protectedResourceRoutes are open even if reads are private, since a service shows
// the same to every stranger.
func (s *server) protectedResourceRoutes() []route {
	return []route{{
		pattern: "GET /v1/services/{name}/metadata", access: anyone, handle: s.serviceMetadata,
		doc: openapi.Operation{
			ID: "getServiceMetadata", Summary: "Get a service's metadata by RFC 9728, which says where to get a token",
			Parameters: serviceInPath, Gives: openapi.Of[wire.ProtectedResource](), Refuses: []int{404},
		},
	}}
}

func (s *server) serviceMetadata(c *call) (int, any, error) {
	service, err := s.Access.Named(c.PathValue("name"))
	if err != nil {
		return 0, nil, err
	}
	return http.StatusOK, wire.ProtectedResource{
		Resource: service.Audience, Name: service.Name, AuthorizationServers: []string{s.OAuth.Issuer()}, BearerMethods: []string{"header"},
	}, nil
}
