package api

import (
	"net/http"
	"sync"

	"github.com/idmesh/idmesh/node/internal/openapi"
)

// The description is the same on every node, so it is open even if reads are private.
func openAPIRoutes() []route {
	describe := sync.OnceValues(OpenAPI)
	handle := func(*call) (int, any, error) {
		document, err := describe()
		return http.StatusOK, typed{mediaJSON, document}, err
	}
	return []route{
		{
			pattern: "GET /openapi.json", access: anyone, traits: crossOrigin, handle: handle,
			doc: openapi.Operation{
				ID: "getOpenAPI", Summary: "Get this document",
				Gives: openapi.AnyObject,
			},
		},
	}
}

var describedAccess = map[permission]openapi.Access{
	probe: openapi.Open, anyone: openapi.Open, reader: openapi.Read, anyKey: openapi.AnyKey,
	ownAgent: openapi.Agent, anyAgent: openapi.Agent, issuer: openapi.Issuer, admin: openapi.Admin,
}

// OpenAPI returns the description of every route.
func OpenAPI() ([]byte, error) {
	var groups []openapi.Group
	for _, g := range new(server).routeTable() {
		described := openapi.Group{Name: g.name, Description: g.about}
		for _, r := range g.routes {
			method, path := r.split()
			described.Routes = append(described.Routes, openapi.Route{
				Method: method, Pattern: path, Access: describedAccess[r.access], Operation: r.doc,
				Probe: r.access == probe, Creates: r.traits&creates != 0, KeyInURL: r.traits&keyInURL != 0,
			})
		}
		groups = append(groups, described)
	}
	return openapi.Describe(groups)
}

// Parameters that routes of several groups have.
var (
	agentParameter            = openapi.InPath("agent", openapi.Text, "A local agent id, or `agent_id@node`.")
	maxAgeParameter           = openapi.InQuery("max_age", openapi.Text, "A duration such as `30s`, or seconds. If a home of the key was last heard from longer ago, the answer is 503 `stale`.")
	limitParameter            = openapi.InQuery("limit", openapi.Count, "The most entries in the answer: 1,000 by default, at most 10,000.")
	membershipMaxAgeParameter = openapi.InQuery("membership_max_age", openapi.Text, "The same as `max_age`, for the founder and the stewards, any of whom could have ejected a home.")
)
