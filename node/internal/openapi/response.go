package openapi

import (
	"net/http"
	"strings"

	"github.com/idmesh/idmesh/node/wire"
)

// Response describes the answers of one status.
type Response struct {
	Ref         string            `json:"$ref,omitempty"`
	Description string            `json:"description,omitempty"`
	Headers     map[string]Header `json:"headers,omitempty"`
	Content     map[string]Media  `json:"content,omitempty"`
}

// Header describes a header of an answer.
type Header struct {
	Description string  `json:"description"`
	Schema      *Schema `json:"schema"`
}

// Media describes a body under one media type.
type Media struct {
	Schema *Schema `json:"schema,omitzero"`
	// Data is that of each server-sent event, for which OpenAPI 3.1 has no word.
	Data *Schema `json:"x-event-data,omitzero"`
}

// Content offers a body under each of the media types, or else as plain JSON.
func Content(body *Schema, mediaTypes ...string) map[string]Media {
	if mediaTypes == nil {
		mediaTypes = []string{mediaJSON}
	}
	all := map[string]Media{}
	for _, name := range mediaTypes {
		all[name] = Media{Schema: body}
	}
	return all
}

// Success is the answers of an operation that gives more than plain JSON.
func Success(description string, body map[string]Media) map[int]Response {
	return map[int]Response{http.StatusOK: {Description: description, Content: body}}
}

func (r Response) resolved(types *catalog) Response {
	bodies := map[string]Media{}
	for name, m := range r.Content {
		bodies[name] = Media{types.resolve(m.Schema), types.resolve(m.Data)}
	}
	r.Content = bodies
	return r
}

// refusals say what each status means, and name its usual codes.
var refusals = map[int]string{
	http.StatusBadRequest:            "The body, path or query is malformed (`invalid`), or its evidence does not hold (`unverified`).",
	http.StatusUnauthorized:          "A credential is missing or wrong (`unauthorized`), held since a restore (`key_held`), or a challenge is spent (`bad_challenge`).",
	http.StatusForbidden:             "The scope or a signature is wrong, or the node has no authority for this (`forbidden`).",
	http.StatusNotFound:              "There is no such thing (`not_found`), or the agent's key is over (`key_revoked`, `key_rotated`, `key_conflict`, `key_orphaned`).",
	http.StatusConflict:              "The present state rules it out (`conflict`, `already_registered`, `already_rotated`, `older_member`), or two members claim the name (`ambiguous`).",
	http.StatusGone:                  "It has ended, or has been used up.",
	http.StatusPreconditionFailed:    "The record is no longer of the version in `If-Match` (`changed`).",
	http.StatusRequestEntityTooLarge: "The body, or the write that it asks for, is too large (`too_large`).",
	http.StatusUnprocessableEntity:   "The `Idempotency-Key` was used for another request (`idempotency_key_reused`), or there is no `agent_id` (`invalid`).",
	http.StatusTooManyRequests:       "This client has made too many requests (`rate_limited`).",
	http.StatusInternalServerError:   "The node failed, and its log says why (`internal`). A write may have happened.",
	http.StatusServiceUnavailable: "The node cannot say just now (`stale`, `behind`, `upgrade_required`, `not_member`, `overloaded`, `not_configured`). " +
		"After `unavailable`, a write may have happened.",
	http.StatusInsufficientStorage: "The node's disk is full (`disk_full`). Reads go on.",
}

func refusalName(status int) string { return strings.ReplaceAll(http.StatusText(status), " ", "") }

// Refusal describes the usual error of a status.
func Refusal(status int) Response {
	r := Response{Description: refusals[status], Content: Content(Of[wire.Error]())}
	if status == http.StatusTooManyRequests || status == http.StatusServiceUnavailable {
		r.Headers = map[string]Header{"Retry-After": {"The seconds to wait.", Count}}
	}
	return r
}
