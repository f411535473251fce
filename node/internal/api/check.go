package api

import (
	"cmp"
	"errors"
	"net/http"
	"slices"
	"strings"

	"github.com/idmesh/idmesh/node/internal/access"
	"github.com/idmesh/idmesh/node/internal/check"
	"github.com/idmesh/idmesh/node/internal/oauth"
	"github.com/idmesh/idmesh/node/internal/once"
	"github.com/idmesh/idmesh/node/internal/openapi"
	"github.com/idmesh/idmesh/node/wire"
)

// checkRoutes have no rate limit. All of a proxy's callers share its address, so
// strangers would use up the allowance of those who are known.
func (s *server) checkRoutes() []route {
	return []route{
		{
			pattern: "GET /v1/check/{service}", access: probe, traits: anyMethod, handle: s.check,
			doc: checkOperation("check", "Ask, by any method, whether a proxy may pass a request on to a service"),
		},
		{
			pattern: "GET /v1/check/{service}/{scope}", access: probe, traits: anyMethod, handle: s.check,
			doc: checkOperation("checkScope", "The same, if the caller must also have a scope",
				openapi.InPath("scope", openapi.Text, "One scope, with any slash in it written as `%2F`.")),
		},
		{
			pattern: "POST /v1/recheck/{service}", access: probe, handle: s.recheck,
			doc: openapi.Operation{
				ID: "recheck", Summary: "Decide again about a caller whose stream is still open",
				Parameters: []openapi.Parameter{checkedService},
				Takes:      openapi.Of[wire.RecheckRequest](), Gives: openapi.Of[wire.Admission](), Refuses: []int{400, 401, 403, 404},
			},
		},
	}
}

var checkedService = openapi.InPath("service", openapi.Text, "The name of one of this node's services.")

func checkOperation(id, summary string, more ...openapi.Parameter) openapi.Operation {
	text := func(about string) openapi.Header { return openapi.Header{Description: about, Schema: openapi.Text} }
	return openapi.Operation{
		ID: id, Summary: summary, Refuses: []int{401, 403, 404},
		Parameters: append(more, checkedService,
			openapi.InHeader("Signature", "The caller's, by RFC 9421, with its `Signature-Input`. Or else the caller's Bearer token is in `Authorization`."),
			openapi.InHeader("X-Forwarded-Method", "The caller's method. A signed request needs this header and the next three."),
			openapi.InHeader("X-Forwarded-Proto", "The caller's scheme, `http` or `https`."),
			openapi.InHeader("X-Forwarded-Host", "The caller's `Host` header."),
			openapi.InHeader("X-Forwarded-Uri", "The caller's path and query, as they were sent."),
			openapi.InHeader("X-Forwarded-Content-Length", "The caller's `Content-Length`, for a signature that covers it."),
			openapi.InHeader(wire.HeaderAnswer, "With `"+wire.AnswerBody+"`, a success has a body."),
		),
		Answers: map[int]openapi.Response{http.StatusOK: {
			Description: "The request may pass. There is a body only if `Idmesh-Answer` asks for one.",
			Content:     openapi.Content(openapi.Of[wire.Admission]()),
			Headers: map[string]openapi.Header{
				wire.HeaderAgent:   text("The agent's handle."),
				wire.HeaderSubject: text("The agent's id, an `@`, and its home's peer id."),
				wire.HeaderKey:     text("The DID of its key."),
				wire.HeaderScopes:  text("Its scopes, with spaces between them."),
				wire.HeaderActor:   text("The subject of the delegate that acts for it, or empty."),
			},
		}},
	}
}

var noBody = http.HandlerFunc(func(http.ResponseWriter, *http.Request) {})

func (s *server) check(c *call) (int, any, error) {
	service, err := s.enterCheck(c)
	if err != nil {
		return 0, nil, err
	}
	defer s.throttle.release()
	a, err := s.Checker.Check(c.Context(), service, c.PathValue("scope"), c.Header)
	if err != nil {
		return s.refuseCaller(c, err)
	}
	// This runs for every request to a service, so the five headers share one allocation.
	header, values := c.w.Header(), []string{a.Handle, a.Subject, a.DID, strings.Join(a.Scopes, " "), actorOf(a)}
	for i, name := range [...]string{wire.HeaderAgent, wire.HeaderSubject, wire.HeaderKey, wire.HeaderScopes, wire.HeaderActor} {
		header[name] = values[i : i+1 : i+1]
	}
	if !slices.Contains(c.Header[wire.HeaderAnswer], wire.AnswerBody) {
		return http.StatusOK, noBody, nil
	}
	body := admissionOf(a)
	if body.Credential = wire.CredentialToken; a.TokenExpires.IsZero() {
		body.Credential = wire.CredentialSignature
	}
	body.Ticket, err = s.Checker.Ticket(service, a)
	return http.StatusOK, body, err
}

func (s *server) recheck(c *call) (int, any, error) {
	service, err := s.enterCheck(c)
	if err != nil {
		return 0, nil, err
	}
	defer s.throttle.release()
	req, err := decode[wire.RecheckRequest](c)
	if err := cmp.Or(err, require("ticket", req.Ticket)); err != nil {
		return 0, nil, err
	}
	a, err := s.Checker.Recheck(c.Context(), service, req.Ticket)
	if err != nil {
		return s.refuseCaller(c, err)
	}
	body := admissionOf(a)
	body.Ticket = req.Ticket
	return http.StatusOK, body, nil
}

// enterCheck finds the service, and counts the call among those in flight. Unless it
// fails, the caller must call [throttle.release].
func (s *server) enterCheck(c *call) (*access.Service, error) {
	service, err := s.Access.Named(c.PathValue("service"))
	if err != nil {
		return nil, err
	}
	return service, s.throttle.admit(c.RemoteAddr, 0)
}

// refuseCaller answers 401 or 403 with the challenge of RFC 6750, and 503 for all else.
// The challenge repeats the cause, since nginx passes on that header and drops the body.
func (s *server) refuseCaller(c *call, err error) (int, any, error) {
	refusal := httpError{http.StatusUnauthorized, "unauthorized", err.Error()}
	cause := `error_description="` + quotable(refusal.text) + `"`
	var challenge string
	switch _, hasToken := c.bearerText(); {
	case errors.Is(err, check.ErrNoCredential), errors.Is(err, check.ErrTicket):
		challenge = "Bearer"
	case errors.Is(err, check.ErrToken), errors.Is(err, oauth.ErrInvalidToken), errors.Is(err, access.ErrInactive) && hasToken:
		challenge = `Bearer error="invalid_token", ` + cause
	case errors.Is(err, check.ErrSignature), errors.Is(err, access.ErrInactive):
		challenge = "Bearer " + cause
	case errors.Is(err, check.ErrScope):
		refusal.status, refusal.code, challenge = http.StatusForbidden, "insufficient_scope", `Bearer error="insufficient_scope"`
		if scope := c.PathValue("scope"); scope != "" {
			challenge += `, scope="` + quotable(scope) + `"`
		}
	case errors.Is(err, access.ErrNotAllowed):
		return 0, nil, err
	case errors.Is(err, once.ErrTooMany):
		return 0, nil, problem(http.StatusServiceUnavailable, "overloaded", "%v", err)
	default:
		_, body := s.refuse(c, err)
		c.w.Header().Set("Retry-After", "1")
		return http.StatusServiceUnavailable, body, nil
	}
	status, body := s.refuse(c, &refusal)
	c.w.Header().Set("WWW-Authenticate", challenge)
	return status, body, nil
}

// quotable leaves only the characters that RFC 6750 allows between quotes.
func quotable(text string) string {
	return strings.Map(func(r rune) rune {
		switch {
		case r == '"':
			return '\''
		case r < ' ' || r > '~' || r == '\\':
			return -1
		}
		return r
	}, text)
}

// actorOf names the last delegate, which is the one that made the request.
func actorOf(a check.Admission) string {
	if len(a.Delegates) == 0 {
		return ""
	}
	return a.Delegates[len(a.Delegates)-1].Subject
}

func admissionOf(a check.Admission) wire.Admission {
	body := wire.Admission{
		Agent: a.Handle, Subject: a.Subject, Key: a.DID, Scopes: a.Scopes, Actor: actorOf(a),
		ExpiresAt: a.TokenExpires.UTC(), Covered: a.Covered, ValidUntil: a.ValidUntil.UTC(),
	}
	for _, agent := range append([]access.Agent{a.Agent}, a.Delegates...) {
		body.RestsOn.Keys, body.RestsOn.Agents = append(body.RestsOn.Keys, agent.DIDs()...), append(body.RestsOn.Agents, agent.Handle)
	}
	for _, id := range a.Anchors {
		body.RestsOn.Anchors = append(body.RestsOn.Anchors, id.String())
	}
	return body
}
