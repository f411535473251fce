//go:build compat

package compat

import (
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/getkin/kin-openapi/openapi3"
)

func TestRoutes(t *testing.T) {
	is := describedBy(t, current)
	forEachRelease(t, func(t *testing.T, r *release) {
		was := describedBy(t, r.version)
		t.Logf("%d routes", len(operations(was)))
		must(t, checkRoutes(was, is))
	})
}

// describedBy returns the OpenAPI document that a running node serves.
func describedBy(t *testing.T, v version) *openapi3.T {
	_, text, err := question{path: "/openapi.json"}.send(t.Context(), newCluster(t, v).nodes[0])
	must(t, err)
	doc, err := openapi3.NewLoader().LoadFromData(text)
	must(t, err)
	return doc
}

var pathParameter = regexp.MustCompile(`\{.*?\}`)

// operations returns a document's routes by method and path. Clients never see the
// names of a path's parameters, so those are left out.
func operations(doc *openapi3.T) map[string]*openapi3.Operation {
	all := map[string]*openapi3.Operation{}
	for path, item := range doc.Paths.Map() {
		for method, op := range item.Operations() {
			all[method+" "+pathParameter.ReplaceAllString(path, "{}")] = op
		}
	}
	return all
}

// routeComparison collects what would break a client of the document before.
type routeComparison struct {
	before, after *openapi3.T
	found         []string
}

func (c *routeComparison) report(format string, args ...any) {
	c.found = append(c.found, fmt.Sprintf(format, args...))
}

// checkRoutes requires that every request that was valid still is, and that every
// answer has all that it had.
func checkRoutes(before, after *openapi3.T) error {
	c, later := &routeComparison{before: before, after: after}, operations(after)
	for route, was := range operations(before) {
		is := later[route]
		if is == nil {
			c.report("%s is gone", route)
			continue
		}
		c.access(route, was, is)
		c.parameters(route, was.Parameters, is.Parameters)
		c.body(route, was.RequestBody, is.RequestBody)
		for status, answer := range was.Responses.Map() {
			if now := is.Responses.Value(status); now != nil {
				c.answer(route+" "+status, answer.Value, now.Value)
			} else if status < "400" { // a route may stop refusing
				c.report("%s %s is gone", route, status)
			}
		}
	}
	slices.Sort(c.found)
	return problems(c.found)
}

// accessLevels has the values of x-access, each narrower than the one before.
var accessLevels = []any{"open", "read", "key", "agent", "issuer", "admin"}

func (c *routeComparison) access(route string, was, is *openapi3.Operation) {
	if before, after := was.Extensions["x-access"], is.Extensions["x-access"]; slices.Index(accessLevels, after) > slices.Index(accessLevels, before) {
		c.report("%s had the access %s, and has %s", route, before, after)
	}
	for _, way := range *was.Security {
		same := func(other openapi3.SecurityRequirement) bool { return maps.EqualFunc(way, other, slices.Equal) }
		if len(*is.Security) > 0 && !slices.ContainsFunc(*is.Security, same) {
			c.report("%s does not take the credentials %v", route, slices.Collect(maps.Keys(way)))
		}
	}
}

func (c *routeComparison) parameters(route string, was, is openapi3.Parameters) {
	for _, ref := range was {
		if p := ref.Value; p.In != openapi3.ParameterInPath {
			place := fmt.Sprintf("%s %s %s", route, p.In, p.Name)
			if now := is.GetByInAndName(p.In, p.Name); now == nil {
				c.report("%s is gone", place)
			} else {
				c.schemas(place, request, shapeOf(p.Schema), shapeOf(now.Schema))
			}
		}
	}
	for _, ref := range is {
		if p := ref.Value; p.In != openapi3.ParameterInPath && p.Required {
			if earlier := was.GetByInAndName(p.In, p.Name); earlier == nil || !earlier.Required {
				c.report("%s %s %s has become required", route, p.In, p.Name)
			}
		}
	}
}

func (c *routeComparison) body(route string, was, is *openapi3.RequestBodyRef) {
	switch required := was != nil && was.Value.Required; {
	case is != nil && is.Value.Required && !required:
		c.report("%s body has become required", route)
	case was != nil && is == nil:
		c.report("%s body is gone", route)
	case was != nil:
		c.content(route+" body", request, was.Value.Content, is.Value.Content)
	}
}

func (c *routeComparison) answer(place string, was, is *openapi3.Response) {
	for header := range was.Headers {
		if is.Headers[header] == nil {
			c.report("%s header %s is gone", place, header)
		}
	}
	c.content(place, response, was.Content, is.Content)
}

func (c *routeComparison) content(place string, d direction, was, is openapi3.Content) {
	for mediaType, before := range was {
		if after := is[mediaType]; after == nil {
			c.report("%s as %s is gone", place, mediaType)
		} else {
			c.schemas(place+" ", d, shapeOf(schemaOf(c.before, before)), shapeOf(schemaOf(c.after, after)))
		}
	}
}

// schemaOf returns the schema of a body, or of each event if the body is a stream.
func schemaOf(doc *openapi3.T, media *openapi3.MediaType) *openapi3.SchemaRef {
	if event, ok := media.Extensions["x-event-data"].(map[string]any); ok {
		return doc.Components.Schemas[strings.TrimPrefix(fmt.Sprint(event["$ref"]), "#/components/schemas/")]
	}
	return media.Schema
}

func TestRoutesCanFail(t *testing.T) {
	before, after := describedBy(t, latest().version), describedBy(t, latest().version)
	route := operations(after)
	schema := func(name string) *openapi3.Schema { return after.Components.Schemas[name].Value }
	field := func(name, field string) *openapi3.Schema { return schema(name).Properties[field].Value }

	schema("Resolution").WithProperty("added", openapi3.NewStringSchema())
	schema("InviteRequest").WithProperty("added", openapi3.NewStringSchema())
	route["GET /v1/status"].Responses.Delete("429")
	must(t, checkRoutes(before, after))

	after.Paths.Delete("/v1/whoami")
	route["GET /v1/resolve/{}"].Parameters = nil
	route["GET /v1/revocations"].Parameters.GetByInAndName("query", "since").Required = true
	route["POST /v1/invites"].Responses.Delete("201")
	route["POST /v1/anchors/issue"].Extensions["x-access"] = "admin"
	route["POST /v1/anchors/revoke"].Security = route["POST /v1/trust"].Security
	delete(schema("Resolution").Properties, "successor")
	delete(schema("ChangedAnchor").Properties, "revoked")
	delete(schema("Cut").Properties, "before")
	schema("Login").Required = nil
	schema("TrustRequest").Required = []string{"issuer", "name"}
	field("NodeStatus", "digest").Type = &openapi3.Types{"string", "null"}
	field("APIKeyRequest", "note").Type = &openapi3.Types{"integer"}
	field("APIKeyRequest", "scope").Enum = []any{"admin"}
	mustFail(t, checkRoutes(before, after),
		"GET /v1/whoami is gone",
		"GET /v1/resolve/{} query max_age is gone",
		"GET /v1/revocations query since has become required",
		"POST /v1/invites 201 is gone",
		"POST /v1/anchors/issue had the access issuer",
		"POST /v1/anchors/revoke does not take the credentials [pactKey]",
		"GET /v1/resolve/{} 200 .successor is gone",
		"GET /v1/watch 200 .anchor.revoked is gone",
		"POST /v1/peers/{}/eject body .before is gone",
		"POST /v1/login 200 .token has become optional",
		"POST /v1/trust body .name has become required",
		"GET /v1/status 200 .digest was [string], and is [null string]",
		"POST /v1/apikeys body .note was [string], and is [integer]",
		"POST /v1/apikeys body .scope takes fewer values")
}
