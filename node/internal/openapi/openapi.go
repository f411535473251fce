// Package openapi describes a node's HTTP API in OpenAPI 3.1.
//
// Call [Describe] with the server's table of routes, each of which has an [Operation].
// The schemas of bodies are derived from the types of package wire, and notes.go adds
// words to their fields. Package nodetest checks every answer that a test gets against
// the result.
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
	// KeyInURL is true if it takes the API key as a query parameter.
	KeyInURL bool
	Operation
}

// Path returns a pattern of http.ServeMux as OpenAPI writes it.
func Path(pattern string) string {
	return strings.NewReplacer("...}", "}", "{$}", "").Replace(pattern)
}

// Group is the routes under one tag.
type Group struct {
	Name, Description string
	Routes            []Route
}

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
	Schemas         map[string]*Schema        `json:"schemas"`
	Responses       map[string]Response       `json:"responses"`
	SecuritySchemes map[string]securityScheme `json:"securitySchemes"`
}

// Describe returns the document of the routes. It fails if one of them is declared
// twice or not described.
func Describe(groups []Group) ([]byte, error) {
	doc := document{
		OpenAPI: "3.1.0", Info: info{"idmesh", "1", introduction}, Paths: map[string]map[string]operationObject{},
		Components: components{Responses: map[string]Response{}, SecuritySchemes: securitySchemes},
	}
	var errs []error
	types := newCatalog()
	for _, g := range groups {
		doc.Tags = append(doc.Tags, tag{g.Name, g.Description})
		for _, r := range g.Routes {
			method, path := strings.ToLower(r.Method), Path(r.Pattern)
			if doc.Paths[path] == nil {
				doc.Paths[path] = map[string]operationObject{}
			}
			if _, twice := doc.Paths[path][method]; twice {
				errs = append(errs, fmt.Errorf("%s %s is declared twice", r.Method, path))
			}
			if r.ID == "" || r.Summary == "" {
				errs = append(errs, fmt.Errorf("%s %s needs an id and a summary", r.Method, path))
			}
			doc.Paths[path][method] = r.object(g.Name, types)
		}
	}
	for status := range refusals {
		doc.Components.Responses[refusalName(status)] = Refusal(status).resolved(types)
	}
	doc.Components.Schemas = types.schemas
	if err := errors.Join(append(errs, types.errs...)...); err != nil {
		return nil, err
	}
	return json.Marshal(doc, json.Deterministic(true), jsontext.WithIndent("  "))
}
