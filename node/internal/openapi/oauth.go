package openapi

import (
	"net/http"

	"github.com/idmesh/idmesh/node/wire"
)

// TokenRequest is the form that the token endpoint takes.
type TokenRequest struct {
	GrantType     string `json:"grant_type"`
	AssertionType string `json:"client_assertion_type"`
	Assertion     string `json:"client_assertion"`
	ClientID      string `json:"client_id,omitempty"`
	Resource      string `json:"resource,omitempty"`
	Audience      string `json:"audience,omitempty"`
	Scope         string `json:"scope,omitempty"`
	Grant         string `json:"subject_token,omitempty"`
	TypeOfGrant   string `json:"subject_token_type,omitempty"`
	TypeWanted    string `json:"requested_token_type,omitempty"`
}

// IntrospectionRequest is the form that the introspection endpoint takes.
type IntrospectionRequest struct {
	Token string `json:"token"`
	Hint  string `json:"token_type_hint,omitempty"`
}

// OAuthRefusals returns the errors of the routes that answer as RFC 6749 does.
func OAuthRefusals() map[int]Response {
	answers := map[int]Response{}
	for status, words := range map[int]string{
		http.StatusBadRequest:            "`invalid_request`, `unsupported_grant_type`, `invalid_target`, `invalid_scope` or `unauthorized_client`.",
		http.StatusUnauthorized:          "The caller's credential is missing or not good (`invalid_client`).",
		http.StatusRequestEntityTooLarge: "The form is too large (`invalid_request`).",
		http.StatusTooManyRequests:       "This client has made too many requests (`temporarily_unavailable`).",
		http.StatusInternalServerError:   "The node failed, and its log says why (`temporarily_unavailable`).",
		http.StatusServiceUnavailable:    "The node cannot say just now (`temporarily_unavailable`); `code` says why.",
		http.StatusInsufficientStorage:   "The node's disk is full (`temporarily_unavailable`).",
	} {
		answers[status] = Response{Description: words, Headers: Refusal(status).Headers, Content: Content(Of[wire.OAuthError]())}
	}
	return answers
}
