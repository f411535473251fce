package oauth

import (
	"context"
	"errors"
	"strings"
	"time"

	"github.com/idmesh/idmesh/node/internal/access"
	"github.com/idmesh/idmesh/node/internal/agentjwt"
	"github.com/idmesh/idmesh/node/internal/once"
	"github.com/idmesh/idmesh/node/wire"
)

// Issue answers a request to the token endpoint. An error that is not a [Refusal]
// means that the node cannot tell.
//
// Nothing is written or kept, and no peer is asked, unless the service lets the client in.
func (s *Server) Issue(ctx context.Context, contentType string, body []byte) (wire.AccessToken, error) {
	token, err := s.issue(ctx, contentType, body)
	if err != nil {
		s.refused.WithLabelValues(string(CodeOf(err))).Inc()
	}
	return token, err
}

func (s *Server) issue(ctx context.Context, contentType string, body []byte) (none wire.AccessToken, _ error) {
	r, err := parseRequest(contentType, body)
	if err != nil {
		return none, err
	}
	assertion, client, err := s.authenticate(r)
	if err != nil {
		return none, err
	}
	t := terms{client: assertion.Client}
	if t.chain, err = s.verifyGrant(r.grant, client); err != nil {
		return none, err
	}
	if t.service, err = s.target(r.targets, t.chain); err != nil {
		return none, err
	}
	if t.decision, err = s.admit(ctx, t.service, client, t.chain); err != nil {
		return none, err
	}
	if err := s.spend(assertion, client); err != nil {
		return none, err
	}
	if t.scopes, err = t.chooseScopes(r.scope); err != nil {
		return none, err
	}
	return s.sign(t)
}

// errUnknownClient is one answer to several causes, so that a stranger does not learn
// which agents exist.
var errUnknownClient = refuse(InvalidClient, "the assertion is not signed by an active key of the agent that it names")

func (s *Server) authenticate(r request) (a agentjwt.Assertion, client access.Caller, err error) {
	if a, err = agentjwt.ParseAssertion(r.assertion, s.options.Now()); err != nil {
		return a, client, refuse(InvalidClient, "%v", err)
	}
	issuer := s.Issuer()
	if path, ok := strings.CutPrefix(a.Audience, issuer); !ok || path != "" && path != "/" && path != wire.OAuthTokenPath {
		return a, client, refuse(InvalidClient, "the assertion is for %.120q; its aud must be this server's issuer, %s", a.Audience, issuer)
	}
	if r.clientID != "" && r.clientID != a.Client {
		return a, client, refuse(InvalidClient, "client_id is not the assertion's sub")
	}
	if client, err = s.signerOf(a); errors.Is(err, access.ErrInactive) {
		err = errUnknownClient
	}
	return a, client, err
}

// signerOf tries each key that may speak for the client. There are two during a
// rotation with an overlap.
func (s *Server) signerOf(a agentjwt.Assertion) (access.Caller, error) {
	callers, err := s.options.Access.Callers(a.Client)
	if err != nil {
		return access.Caller{}, err
	}
	for _, c := range callers {
		if a.SignedBy(c.Key) {
			return c, s.options.Access.CheckActive(c)
		}
	}
	return access.Caller{}, access.ErrInactive
}

// verifyGrant returns nil if there is none. RFC 8693 has one code for every fault of a grant.
func (s *Server) verifyGrant(grant string, client access.Caller) (agentjwt.Chain, error) {
	if grant == "" {
		return nil, nil
	}
	chain, err := agentjwt.VerifyGrant(strings.TrimSpace(grant), s.options.Now())
	if err != nil {
		return nil, refuse(InvalidRequest, "%v", err)
	}
	if to := chain.Last().To; to != client.Key {
		return nil, refuse(InvalidRequest, "the grant was given to %s, and the client's key is %s", to.DID(), client.Key.DID())
	}
	return chain, nil
}

// target returns the one service that a request and its grant name.
func (s *Server) target(names []string, chain agentjwt.Chain) (found *access.Service, _ error) {
	if chain != nil {
		names = append(names, chain.Last().Audience)
	}
	for _, name := range names {
		service, err := s.options.Access.Serving(name)
		if err != nil {
			return nil, refuse(InvalidTarget, "%v", err)
		}
		if found != nil && found.Name != service.Name {
			return nil, refuse(InvalidTarget, "a token is for one service, and this request or its grant names both %s and %s", found.Audience, service.Audience)
		}
		found = service
	}
	if found == nil {
		return nil, refuse(InvalidTarget, "resource is required: it is the audience of the service that the token is for")
	}
	// A token opens the whole service, and a URL below it may be another node's service.
	if chain != nil && !found.HasAudience(chain.Last().Audience) {
		return nil, refuse(InvalidTarget, "the grant is for %.120q, and a token would be for all of %s; a grant must name a service's own audience", chain.Last().Audience, found.Audience)
	}
	return found, nil
}

func (s *Server) admit(ctx context.Context, service *access.Service, client access.Caller, chain agentjwt.Chain) (access.Decision, error) {
	callers := make([]access.Caller, 0, len(chain)+1)
	for _, g := range chain {
		callers = append(callers, access.Caller{Key: g.From})
	}
	callers = append(callers, client)
	d, err := s.options.Access.Decide(ctx, service, callers[0], callers[1:]...)
	switch inactive, notAllowed := errors.Is(err, access.ErrInactive), errors.Is(err, access.ErrNotAllowed); {
	case inactive && chain == nil:
		err = errUnknownClient
	case inactive:
		err = refuse(InvalidRequest, "a key that signed the grant, or one above it, is not the active key of an agent")
	case notAllowed && chain == nil:
		err = refuse(UnauthorizedClient, "the agent may not use %s", service.Audience)
	case notAllowed:
		err = refuse(UnauthorizedClient, "the grantor may not use %s, or not through these delegates", service.Audience)
	}
	return d, err
}

func (s *Server) spend(a agentjwt.Assertion, client access.Caller) error {
	err := s.options.Once.Use(once.Value{Kind: "assertion", Key: client.Key, Text: a.ID, Made: a.Made, Expires: a.Expires})
	if errors.Is(err, once.ErrUsed) || errors.Is(err, once.ErrForgotten) {
		return refuse(InvalidClient, "an assertion works once, and %v", err)
	}
	return err
}

func (s *Server) sign(t terms) (wire.AccessToken, error) {
	k, err := s.keys.signer(t.service)
	if err != nil {
		return wire.AccessToken{}, err
	}
	now := s.options.Now().Truncate(time.Second)
	c := t.claims(s.Issuer(), now)
	if c.Expiry <= c.IssuedAt {
		return wire.AccessToken{}, refuse(UnauthorizedClient, "a key, anchor or grant that the token would rest on ends within a second")
	}
	token := wire.AccessToken{Type: "Bearer", ExpiresIn: c.Expiry - c.IssuedAt, Scope: c.Scope}
	grant := wire.GrantClientCredentials
	if t.chain != nil {
		grant, token.IssuedType = "token_exchange", wire.TokenTypeAccess
	}
	if token.Token, err = signClaims(k, c); err == nil {
		s.issued.WithLabelValues(t.service.Name, grant).Inc()
	}
	return token, err
}
