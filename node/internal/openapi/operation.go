package openapi

import (
	"cmp"
	"maps"
	"net/http"
	"regexp"
	"slices"
	"strconv"

	"github.com/idmesh/idmesh/node/wire"
)

const mediaJSON = "application/json"

// Operation is the part of a route's description that is written by hand.
type Operation struct {
	ID, Summary string
	// Parameters need not list a wildcard of the path that is in [wildcards].
	Parameters []Parameter

	Takes  *Schema
	Strict bool // it refuses a field that it does not know
	Form   bool // it takes a form, not JSON

	Status int // of a success; 200 by default
	Gives  *Schema
	// Refuses has the statuses of its own errors. Those of access, limits and the disk are added.
	Refuses []int
	// Answers are those that are more than a body of plain JSON. They replace
	// any other of their status.
	Answers map[int]Response

	// Credentials are taken as well as those that its access implies.
	Credentials []Requirement
}

type operationObject struct {
	ID          string              `json:"operationId"`
	Summary     string              `json:"summary"`
	Description string              `json:"description"`
	Tags        []string            `json:"tags"`
	Access      Access              `json:"x-access"`
	Security    []Requirement       `json:"security"`
	Parameters  []Parameter         `json:"parameters,omitempty"`
	Body        *requestBody        `json:"requestBody,omitzero"`
	Responses   map[string]Response `json:"responses"`
}

type requestBody struct {
	Required bool             `json:"required"`
	Content  map[string]Media `json:"content"`
}

func (r Route) object(tag string, types *catalog) operationObject {
	o := operationObject{
		ID: r.ID, Summary: r.Summary, Description: accessInWords[r.Access], Tags: []string{tag}, Access: r.Access,
		Security: slices.Concat(r.Access.security(), r.Credentials), Parameters: r.allParameters(), Responses: map[string]Response{},
	}
	if r.KeyInURL {
		o.Security = append(o.Security, Requirement{"pactKey": nil})
	}
	if r.Creates {
		o.Parameters = append(o.Parameters, idempotencyKey)
	}
	if r.Takes != nil {
		body := types.resolve(r.Takes)
		if r.Strict {
			types.forbidUnknown(body)
		}
		o.Body = &requestBody{types.needsFields(body), Content(body)}
		if r.Form {
			o.Body.Content = Content(body, wire.FormMediaType)
		}
	}
	for _, status := range r.statuses() {
		o.Responses[strconv.Itoa(status)] = Response{Ref: "#/components/responses/" + refusalName(status)}
	}
	answers := map[int]Response{}
	if status := cmp.Or(r.Status, http.StatusOK); r.Gives != nil {
		answers[status] = Response{Description: http.StatusText(status), Content: Content(r.Gives)}
	}
	maps.Copy(answers, r.Answers)
	for status, answer := range answers {
		o.Responses[strconv.Itoa(status)] = answer.resolved(types)
	}
	return o
}

// statuses returns those of the operation's errors.
func (r Route) statuses() []int {
	all := slices.Concat(r.Refuses, r.Access.refusals(), []int{http.StatusInternalServerError, http.StatusServiceUnavailable})
	if !r.Probe {
		all = append(all, http.StatusBadRequest, http.StatusTooManyRequests)
	}
	if r.Takes != nil {
		all = append(all, http.StatusRequestEntityTooLarge)
	}
	if r.Creates {
		all = append(all, http.StatusRequestEntityTooLarge, http.StatusUnprocessableEntity)
	}
	if r.Method != http.MethodGet && r.Access != Read {
		all = append(all, http.StatusInsufficientStorage)
	}
	return all
}

// Parameter is a value in the path, the query or a header.
type Parameter struct {
	Name        string  `json:"name"`
	In          string  `json:"in"`
	Description string  `json:"description"`
	Required    bool    `json:"required,omitzero"`
	Schema      *Schema `json:"schema"`
}

// InPath describes a wildcard of the path.
func InPath(name string, s *Schema, description string) Parameter {
	return Parameter{name, "path", description, true, s}
}

// InQuery describes an optional query parameter.
func InQuery(name string, s *Schema, description string) Parameter {
	return Parameter{name, "query", description, false, s}
}

// InHeader describes an optional header.
func InHeader(name, description string) Parameter {
	return Parameter{name, "header", description, false, Text}
}

// AsRequired returns a copy that a request must have.
func (p Parameter) AsRequired() Parameter {
	p.Required = true
	return p
}

// wildcards are the parameters of paths that mean the same in many routes.
var wildcards = map[string]string{
	"agent":  "The id of one of this node's agents.",
	"anchor": "An anchor's id.",
	"chain":  "A chain's name: `base` or `algorand`.",
	"id":     "An API key's id, which is not its secret.",
	"intent": "An intent's id: any text of up to 256 bytes.",
	"node":   "A member's name or peer id.",
}

var idempotencyKey = InHeader(wire.IdempotencyKeyHeader, "Up to 255 characters of your choice. For a day, the same request with the same key and "+
	"credential gets the first one's answer, marked `Idempotent-Replayed: true`, and creates nothing.")

var wildcard = regexp.MustCompile(`\{(.*?)\}`)

func (r Route) allParameters() (all []Parameter) {
	for _, match := range wildcard.FindAllStringSubmatch(Path(r.Pattern), -1) {
		name := match[1]
		if !slices.ContainsFunc(r.Parameters, func(p Parameter) bool { return p.In == "path" && p.Name == name }) {
			all = append(all, InPath(name, Text, wildcards[name]))
		}
	}
	return append(all, r.Parameters...)
}
