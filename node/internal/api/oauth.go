package api

import (
	"context"
	"errors"
	"net/http"
	"net/url"
	"strings"

	"github.com/idmesh/idmesh/node/internal/oauth"
	"github.com/idmesh/idmesh/node/internal/openapi"
	"github.com/idmesh/idmesh/node/wire"
)

const openIDConfigurationPath = "/.well-known/openid-configuration"

func (s *server) oauthRoutes() []route {
	return []route{
		{
			pattern: "GET " + wire.OAuthMetadataPath, access: anyone, traits: crossOrigin, handle: s.oauthMetadata,
			doc: openapi.Operation{ID: "getOAuthMetadata", Summary: "Find the OAuth server, by RFC 8414", Gives: openapi.Of[wire.OAuthMetadata]()},
		},
		{
			pattern: "GET " + openIDConfigurationPath, access: anyone, traits: crossOrigin, handle: s.oauthMetadata,
			doc: openapi.Operation{ID: "getOpenIDConfiguration", Summary: "Get the same, where OpenID Connect looks for it", Gives: openapi.Of[wire.OAuthMetadata]()},
		},
		{
			pattern: "GET " + wire.OAuthKeysPath, access: anyone, traits: crossOrigin, handle: s.tokenKeys,
			doc: openapi.Operation{ID: "getTokenKeys", Summary: "Get the keys that sign access tokens", Gives: openapi.Of[wire.TokenKeys]()},
		},
		{
			pattern: "POST " + wire.OAuthTokenPath, access: anyone, traits: oauthForm, handle: s.issueToken,
			doc: openapi.Operation{
				ID: "getAccessToken", Summary: "Trade an assertion, and perhaps a grant, for an access token",
				Takes: openapi.Of[openapi.TokenRequest](), Form: true, Gives: openapi.Of[wire.AccessToken](), Answers: openapi.OAuthRefusals(),
			},
		},
		{
			pattern: "POST " + wire.OAuthIntrospectionPath, access: anyKey, traits: oauthForm, handle: s.introspect,
			doc: openapi.Operation{
				ID: "introspectToken", Summary: "Ask whether an access token is good now, by RFC 7662",
				Takes: openapi.Of[openapi.IntrospectionRequest](), Form: true, Gives: openapi.Of[wire.Introspection](), Answers: openapi.OAuthRefusals(),
			},
		},
		{
			pattern: "POST /v1/oauth/rotate-key", access: admin, handle: s.rotateTokenKeys,
			doc: openapi.Operation{
				ID: "rotateTokenKeys", Summary: "Sign access tokens with other keys from now on",
				Takes: openapi.Of[wire.RotateTokenKeys](), Strict: true, Gives: openapi.Of[wire.TokenKeyRotation](), Refuses: []int{409},
			},
		},
	}
}

func (s *server) oauthMetadata(*call) (int, any, error) {
	return http.StatusOK, s.OAuth.Metadata(), nil
}

func (s *server) tokenKeys(*call) (int, any, error) {
	keys, err := s.OAuth.Keys()
	return http.StatusOK, keys, err
}

func (s *server) issueToken(c *call) (int, any, error) { return answerForm(c, s.OAuth.Issue) }

func (s *server) introspect(c *call) (int, any, error) { return answerForm(c, s.OAuth.Introspect) }

var noCache = []string{"no-cache"}

func answerForm[T any](c *call, answer func(ctx context.Context, contentType string, body []byte) (T, error)) (int, any, error) {
	c.w.Header()["Pragma"] = noCache // RFC 6749 asks for it
	body, err := c.readBody(maxBody)
	if err != nil {
		return 0, nil, err
	}
	result, err := answer(c.Context(), c.Header.Get("Content-Type"), body)
	if refusal, ok := errors.AsType[*oauth.Refusal](err); ok {
		status := http.StatusBadRequest
		if refusal.Code == oauth.InvalidClient {
			status = http.StatusUnauthorized
		}
		err = &httpError{status, string(refusal.Code), refusal.Text}
	}
	return http.StatusOK, result, err
}

func (s *server) rotateTokenKeys(c *call) (int, any, error) {
	req, err := decode[wire.RotateTokenKeys](c, strictly)
	if err != nil {
		return 0, nil, err
	}
	rotation, err := s.OAuth.RotateKeys(req.Compromised)
	if errors.Is(err, oauth.ErrTooManyKeys) {
		err = problem(http.StatusConflict, "conflict", "%v", err)
	}
	return http.StatusOK, rotation, err
}

// asOAuthError puts any refusal of an [oauthForm] route, such as the rate limit's, as
// RFC 6749 does.
func asOAuthError(c *call, status int, e wire.Error) wire.OAuthError {
	word := oauth.Code(e.Code)
	switch {
	case status >= http.StatusInternalServerError, status == http.StatusTooManyRequests:
		word = oauth.Unavailable
	case status == http.StatusUnauthorized:
		word = oauth.InvalidClient
	case e.Code == "invalid", e.Code == "too_large", e.Code == "method_not_allowed":
		word = oauth.InvalidRequest
	}
	if _, _, basic := c.BasicAuth(); status == http.StatusUnauthorized && basic {
		c.w.Header().Set("WWW-Authenticate", `Basic realm="idmesh"`)
	} else if e.Code == string(oauth.InvalidClient) {
		// An assertion is no scheme of HTTP, and a client that sees a challenge may ignore the body.
		c.w.Header().Del("WWW-Authenticate")
	}
	text := strings.Map(inDescription, e.Error)
	return wire.OAuthError{Error: string(word), Description: text, Code: e.Code, Message: text, Detail: text}
}

// inDescription keeps to the characters that an error_description may have.
func inDescription(r rune) rune {
	switch {
	case r == '"':
		return '\''
	case r < ' ' || r > '~' || r == '\\':
		return '?'
	}
	return r
}

// clientSecret returns the password of Basic authentication, where OAuth libraries put
// the credential of a resource server. They escape it as in a form.
func (c *call) clientSecret() string {
	_, password, _ := c.BasicAuth()
	secret, _ := url.QueryUnescape(password)
	return secret
}

// belowIssuer finds the OAuth routes of an issuer that has a path, which a proxy may or
// may not have removed. RFC 8414 puts that path after its own.
func (s *server) belowIssuer(req *http.Request) *http.Request {
	path := req.URL.Path
	start := max(strings.LastIndex(path, "/oauth/"), strings.LastIndex(path, "/.well-known/o"))
	base, below := path[:max(start, 0)], path[max(start, 0):]
	if after, ok := strings.CutPrefix(path, wire.OAuthMetadataPath); ok {
		base, below = after, wire.OAuthMetadataPath
	}
	if base == "" {
		return req
	}
	_, site, _ := strings.Cut(s.OAuth.Issuer(), "://")
	if _, own, ok := strings.Cut(site, "/"); !ok || "/"+own != base {
		return req
	}
	req = req.Clone(req.Context())
	req.URL.Path, req.URL.RawPath = below, ""
	return req
}
