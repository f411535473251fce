package api

import (
	"net/http"
	"sync"

	"github.com/idmesh/idmesh/node/internal/openapi"
)

func (s *server) openAPIRoutes() []route {
	// The document is the same on every node, so it is open even if reads are private.
	describe := sync.OnceValues(OpenAPI)
	return []route{{http.MethodGet, "/openapi.json", signed, func(*call) (int, any, error) {
		document, err := describe()
		return http.StatusOK, typed{mediaJSON, document}, err
	}}}
}

var describedAccess = map[access]openapi.Access{
	probe: openapi.Open, signed: openapi.Open, reader: openapi.Read, known: openapi.AnyKey,
	ownAgent: openapi.Agent, issuer: openapi.Issuer, admin: openapi.Admin,
}

// OpenAPI returns the description of every route.
func OpenAPI() ([]byte, error) {
	var routes []openapi.Route
	for _, r := range new(server).routes() {
		routes = append(routes, openapi.Route{
			Method: r.method, Pattern: r.path, Access: describedAccess[r.access], Probe: r.access == probe, Creates: r.traits()&creates != 0,
		})
	}
	return openapi.Describe(routes)
}
