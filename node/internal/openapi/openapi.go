// Package openapi describes a node's HTTP API in OpenAPI 3.1.
//
// Little of the description is written by hand. Routes and their access come
// from the server's own table, and bodies from the types of package wire. The
// tables here add words, parameters and statuses, and package nodetest holds
// every answer that a test gets to the result.
package openapi

import (
	"errors"
	"fmt"
	"strings"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
)

// Route is one that the server has.
type Route struct {
	Method  string
	Pattern string // as http.ServeMux takes it
	Access  Access
	// Probe is true if it is served at any rate, and its query is not read.
	Probe bool
	// Creates is true if it takes an Idempotency-Key.
	Creates bool
}

// Path returns a pattern of http.ServeMux as OpenAPI writes it.
func Path(pattern string) string {
	return strings.NewReplacer("...}", "}", "{$}", "").Replace(pattern)
}

// group is the operations of one page of the manual.
type group struct {
	tag
	operations []operation
}

var groups = []group{mesh, operator, keys, agents, events, pact, onboarding, w3c, login, vault, bankon, chains}

const introduction = `A node of a peer-to-peer mesh that answers whose a key is, who vouches for it, and whether it is still good.

Fields are only ever added, so ignore those that you do not know. In a request, null is the same as leaving a field out. ` +
	`A field that takes a key takes any spelling of it, and a signature is base64url or hex. No answer may be cached.`

type document struct {
	OpenAPI    string                                `json:"openapi"`
	Info       info                                  `json:"info"`
	Tags       []tag                                 `json:"tags"`
	Paths      map[string]map[string]operationObject `json:"paths"`
	Components components                            `json:"components"`
}

type info struct {
	Title       string `json:"title"`
	Version     string `json:"version"`
	Description string `json:"description"`
}

type tag struct {
	Name        string `json:"name"`
	Description string `json:"description"`
}

type components struct {
	Schemas         map[string]*schema        `json:"schemas"`
	Responses       map[string]response       `json:"responses"`
	SecuritySchemes map[string]securityScheme `json:"securitySchemes"`
}

// Describe returns the document of the routes. It fails if one of them has no
// entry in this package's tables, or an entry has no route.
func Describe(routes []Route) ([]byte, error) {
	doc := document{
		OpenAPI: "3.1.0", Info: info{"idmesh", "1", introduction}, Paths: map[string]map[string]operationObject{},
		Components: components{Responses: map[string]response{}, SecuritySchemes: securitySchemes},
	}
	undescribed := map[string]Route{}
	for _, r := range routes {
		undescribed[r.Method+" "+Path(r.Pattern)] = r
	}
	var errs []error
	types := newCatalog()
	for _, g := range groups {
		doc.Tags = append(doc.Tags, g.tag)
		for _, op := range g.operations {
			r, ok := undescribed[op.route]
			if !ok {
				errs = append(errs, fmt.Errorf("%s is described twice, or is no route", op.route))
				continue
			}
			delete(undescribed, op.route)
			path := Path(r.Pattern)
			if doc.Paths[path] == nil {
				doc.Paths[path] = map[string]operationObject{}
			}
			doc.Paths[path][strings.ToLower(r.Method)] = op.object(g.Name, r, types)
		}
	}
	for name := range undescribed {
		errs = append(errs, fmt.Errorf("%s has no entry in package openapi", name))
	}
	for status := range refusals {
		doc.Components.Responses[refusalName(status)] = refusal(status).resolved(types)
	}
	doc.Components.Schemas = types.schemas
	if err := errors.Join(append(errs, types.errs...)...); err != nil {
		return nil, err
	}
	return json.Marshal(doc, json.Deterministic(true), jsontext.WithIndent("  "))
}
