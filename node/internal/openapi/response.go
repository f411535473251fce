package openapi

import (
	"net/http"
	"strings"

	"github.com/idmesh/idmesh/node/wire"
)

type response struct {
	Ref         string            `json:"$ref,omitempty"`
	Description string            `json:"description,omitempty"`
	Headers     map[string]header `json:"headers,omitempty"`
	Content     map[string]media  `json:"content,omitempty"`
}

type header struct {
	Description string  `json:"description"`
	Schema      *schema `json:"schema"`
}

type media struct {
	Schema *schema `json:"schema,omitzero"`
	// Data is that of each server-sent event, for which OpenAPI 3.1 has no word.
	Data *schema `json:"x-event-data,omitzero"`
}

// content offers a body under each of the media types, or else as plain JSON.
func content(body *schema, mediaTypes ...string) map[string]media {
	if mediaTypes == nil {
		mediaTypes = []string{mediaJSON}
	}
	all := map[string]media{}
	for _, name := range mediaTypes {
		all[name] = media{Schema: body}
	}
	return all
}

// success is the answers of an operation that gives more than plain JSON.
func success(description string, body map[string]media) map[int]response {
	return map[int]response{http.StatusOK: {Description: description, Content: body}}
}

func (r response) resolved(types *catalog) response {
	bodies := map[string]media{}
	for name, m := range r.Content {
		bodies[name] = media{types.resolve(m.Schema), types.resolve(m.Data)}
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
	http.StatusConflict:              "The present state rules it out (`conflict`, `already_registered`, `already_rotated`), or two members claim the name (`ambiguous`).",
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

func refusal(status int) response {
	r := response{Description: refusals[status], Content: content(of[wire.Error]())}
	if status == http.StatusTooManyRequests || status == http.StatusServiceUnavailable {
		r.Headers = map[string]header{"Retry-After": {"The seconds to wait.", count}}
	}
	return r
}
