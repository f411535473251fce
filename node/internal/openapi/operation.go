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

// operation is what the route table cannot say about a route.
type operation struct {
	route, id, summary string
	// parameters need not list a wildcard that is in [wildcards].
	parameters []parameter

	takes  *schema
	strict bool // it refuses a field that it does not know

	status int // of a success; 200 by default
	gives  *schema
	// refuses has the statuses beyond those that [operation.statuses] adds.
	refuses []int
	// answers are those that are more than a body of plain JSON. They replace
	// any other of their status.
	answers map[int]response

	// access is set if the handler asks for more than the route's door does.
	access Access
	// credentials are taken as well as those that its access implies.
	credentials []requirement
}

type operationObject struct {
	ID          string              `json:"operationId"`
	Summary     string              `json:"summary"`
	Description string              `json:"description"`
	Tags        []string            `json:"tags"`
	Access      Access              `json:"x-access"`
	Security    []requirement       `json:"security"`
	Parameters  []parameter         `json:"parameters,omitempty"`
	Body        *requestBody        `json:"requestBody,omitzero"`
	Responses   map[string]response `json:"responses"`
}

type requestBody struct {
	Required bool             `json:"required"`
	Content  map[string]media `json:"content"`
}

func (op operation) object(tag string, r Route, types *catalog) operationObject {
	r.Access = cmp.Or(op.access, r.Access)
	o := operationObject{
		ID: op.id, Summary: op.summary, Description: accessInWords[r.Access], Tags: []string{tag}, Access: r.Access,
		Security: slices.Concat(r.Access.security(), op.credentials), Parameters: op.allParameters(), Responses: map[string]response{},
	}
	if r.Creates {
		o.Parameters = append(o.Parameters, idempotencyKey)
	}
	if op.takes != nil {
		body := types.resolve(op.takes)
		if op.strict {
			types.forbidUnknown(body)
		}
		o.Body = &requestBody{types.needsFields(body), content(body)}
	}
	for _, status := range op.statuses(r) {
		o.Responses[strconv.Itoa(status)] = response{Ref: "#/components/responses/" + refusalName(status)}
	}
	answers := map[int]response{}
	if status := cmp.Or(op.status, http.StatusOK); op.gives != nil {
		answers[status] = response{Description: http.StatusText(status), Content: content(op.gives)}
	}
	maps.Copy(answers, op.answers)
	for status, answer := range answers {
		o.Responses[strconv.Itoa(status)] = answer.resolved(types)
	}
	return o
}

// statuses returns those of the operation's errors.
func (op operation) statuses(r Route) []int {
	all := slices.Concat(op.refuses, r.Access.refusals(), []int{http.StatusInternalServerError, http.StatusServiceUnavailable})
	if !r.Probe {
		all = append(all, http.StatusBadRequest, http.StatusTooManyRequests)
	}
	if op.takes != nil {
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

type parameter struct {
	Name        string  `json:"name"`
	In          string  `json:"in"`
	Description string  `json:"description"`
	Required    bool    `json:"required,omitzero"`
	Schema      *schema `json:"schema"`
}

func inPath(name string, s *schema, description string) parameter {
	return parameter{name, "path", description, true, s}
}

func inQuery(name string, s *schema, description string) parameter {
	return parameter{name, "query", description, false, s}
}

func inHeader(name, description string) parameter {
	return parameter{name, "header", description, false, text}
}

func (p parameter) required() parameter {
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

// Parameters that several groups have.
var (
	anyAgent = inPath("agent", text, "A local agent id, or `agent_id@node`.")
	maxAge   = inQuery("max_age", text, "A duration such as `30s`, or seconds. If a home of the key was last heard from longer ago, the answer is 503 `stale`.")
	pageSize = inQuery("limit", count, "The most entries in the answer: 1,000 by default, at most 10,000.")

	membershipMaxAge = inQuery("membership_max_age", text, "The same as `max_age`, for the founder and the stewards, any of whom could have ejected a home.")

	idempotencyKey = inHeader(wire.IdempotencyKeyHeader, "Up to 255 characters of your choice. For a day, the same request with the same key and "+
		"credential gets the first one's answer, marked `Idempotent-Replayed: true`, and creates nothing.")
)

var wildcard = regexp.MustCompile(`\{(.*?)\}`)

func (op operation) allParameters() (all []parameter) {
	for _, match := range wildcard.FindAllStringSubmatch(op.route, -1) {
		name := match[1]
		if !slices.ContainsFunc(op.parameters, func(p parameter) bool { return p.In == "path" && p.Name == name }) {
			all = append(all, inPath(name, text, wildcards[name]))
		}
	}
	return append(all, op.parameters...)
}
