package api

import (
	"cmp"
	"net/http"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/usertext"
	"github.com/idmesh/idmesh/node/internal/openapi"
	"github.com/idmesh/idmesh/node/wire"
)

var serviceInPath = []openapi.Parameter{openapi.InPath("name", openapi.Text, "The service's name.")}

func (s *server) serviceRoutes() []route {
	return []route{
		{
			pattern: "GET /v1/services", access: admin, handle: s.listServices,
			doc: openapi.Operation{
				ID: "listServices", Summary: "List the services, in order of name",
				Gives: openapi.Of[wire.ServiceList](),
			},
		},
		{
			pattern: "PUT /v1/services/{name}", access: admin, handle: s.putService,
			doc: openapi.Operation{
				ID: "putService", Summary: "Save a service, in place of any with that name", Parameters: serviceInPath,
				Takes: openapi.Of[wire.Service](), Strict: true, Gives: openapi.Of[wire.Service](), Refuses: []int{409},
			},
		},
		{
			pattern: "GET /v1/services/{name}", access: admin, handle: s.getService,
			doc: openapi.Operation{
				ID: "getService", Summary: "Get a service", Parameters: serviceInPath,
				Gives: openapi.Of[wire.Service](), Refuses: []int{404},
			},
		},
		{
			pattern: "DELETE /v1/services/{name}", access: admin, handle: s.removeService,
			doc: openapi.Operation{
				ID: "removeService", Summary: "Remove a service", Parameters: serviceInPath,
				Gives: openapi.Of[wire.Service](), Refuses: []int{404, 409},
			},
		},
		{
			pattern: "POST /v1/services/{name}/explain", access: admin, handle: s.explain,
			doc: openapi.Operation{
				ID: "explainAccess", Summary: "Say whether an agent may use a service, and what it lacks", Parameters: serviceInPath,
				Takes: openapi.Of[wire.ExplainRequest](), Strict: true, Gives: openapi.Of[wire.Explanation](), Refuses: []int{404},
			},
		},
	}
}

func (s *server) listServices(*call) (int, any, error) {
	answer := wire.ServiceList{DefaultMaxAge: usertext.FormatSpan(s.Access.DefaultMaxAge())}
	for _, service := range s.Access.List() {
		answer.Services = append(answer.Services, s.Access.Document(service))
	}
	return http.StatusOK, answer, nil
}

func (s *server) putService(c *call) (int, any, error) {
	document, err := decodeUpTo[wire.Service](c, wire.MaxServiceSize, strictly)
	if err != nil {
		return 0, nil, err
	}
	if err := wire.CheckBlanks(c.body); err != nil {
		return 0, nil, invalid("%v", err)
	}
	service, err := s.Access.Put(c.PathValue("name"), document)
	if err != nil {
		return 0, nil, err
	}
	s.Logger.Info("saved a service", "service", service.Name)
	return http.StatusOK, s.Access.Document(service), nil
}

func (s *server) getService(c *call) (int, any, error) {
	service, err := s.Access.Named(c.PathValue("name"))
	if err != nil {
		return 0, nil, err
	}
	return http.StatusOK, s.Access.Document(service), nil
}

func (s *server) removeService(c *call) (int, any, error) {
	service, err := s.Access.Remove(c.PathValue("name"))
	if err != nil {
		return 0, nil, err
	}
	s.Logger.Info("removed a service", "service", service.Name)
	return http.StatusOK, s.Access.Document(service), nil
}

func (s *server) explain(c *call) (int, any, error) {
	service, noService := s.Access.Named(c.PathValue("name"))
	req, err := decode[wire.ExplainRequest](c, strictly)
	if err := cmp.Or(noService, err, require("agent", req.Agent)); err != nil {
		return 0, nil, err
	}
	queries := make([]identity.Query, 1+len(req.Delegates))
	if queries[0], err = identity.ParseQuery(req.Agent); err != nil {
		return 0, nil, invalid("agent: %v", err)
	}
	for i, text := range req.Delegates {
		if queries[1+i], err = identity.ParseQuery(text); err != nil {
			return 0, nil, invalid("entry %d of delegates: %v", i+1, err)
		}
	}
	e, err := s.Access.Explain(c.Context(), service, queries...)
	return http.StatusOK, wire.Explanation{
		Allowed: e.Allowed, Scopes: e.Scopes, Reasons: e.Reasons, Undecided: e.Undecided,
		Handle: e.Handle, Subject: e.Subject, DID: e.DID, ValidUntil: e.ValidUntil,
	}, err
}
