package oauth

import (
	"context"
	"crypto/sha256"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/go-json-experiment/json"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node/internal/access"
	"github.com/idmesh/idmesh/node/internal/jws"
	"github.com/idmesh/idmesh/node/wire"
)

const tokenType = "at+jwt"

// Token is an access token that this node signed. It is shared, and must not be altered.
type Token struct {
	Agent     access.Caller
	Delegates []access.Caller // each acts for the one before; the last is the client
	Scopes    []string        // in order
	Expires   time.Time
	// GrantsEnd is when the delegates' right to act ends. It is zero if there are none.
	GrantsEnd time.Time

	claims wire.TokenClaims
	keyID  string
}

func signClaims(k *key, c wire.TokenClaims) (string, error) {
	return jws.Sign(jws.Header{Algorithm: string(k.algorithm), Type: tokenType, KeyID: k.id}, c, k.sign)
}

// Verify checks that text is a token of this node for a service, and has not expired.
// For a token that it has seen lately, that costs one hash.
func (s *Server) Verify(text string, service *access.Service) (*Token, error) {
	t, err := s.verify(text)
	if err == nil && t.claims.Audience != service.Audience {
		return nil, invalidToken("is for another service, %s", t.claims.Audience)
	}
	return t, err
}

// verify does not compare the issuer, which changes with the node's address. Only this
// node has the keys.
func (s *Server) verify(text string) (*Token, error) {
	// A plain conversion of the text would allocate on every check.
	hash := sha256.Sum256(append(make([]byte, 0, usualToken), text...))
	ring, now := s.keys.ring.Load(), s.options.Now()
	t, seen := s.verified.Get(hash)
	if !seen {
		var err error
		if t, err = readToken(text, ring, now); err != nil {
			return nil, err
		}
		s.verified.Add(hash, t)
	}
	switch {
	case !now.Before(t.Expires):
		return nil, invalidToken("has expired")
	case ring.find(t.keyID, now) == nil:
		return nil, errNotOurs
	}
	return t, nil
}

// KeptTokens returns how many verified tokens are in memory.
func (s *Server) KeptTokens() int { return s.verified.Len() }

var errNotOurs = invalidToken("is not signed by a key of this node")

// readToken takes the algorithm from the key, so a token cannot choose another.
func readToken(text string, ring *keyRing, now time.Time) (*Token, error) {
	signed, err := jws.Parse(text, maxToken)
	if err != nil {
		return nil, invalidToken("%v", err)
	}
	if !signed.Is(tokenType) {
		return nil, invalidToken("is another kind of JWT; an access token has the typ %s", tokenType)
	}
	k := ring.find(signed.KeyID, now)
	if k == nil || signed.Algorithm != string(k.algorithm) || !k.verify(signed.Signed, signed.Signature) {
		return nil, errNotOurs
	}
	t := &Token{keyID: k.id}
	if err := json.Unmarshal(signed.Claims, &t.claims); err != nil || t.readClaims() != nil {
		return nil, invalidToken("has claims that this version cannot read")
	}
	return t, nil
}

func (t *Token) readClaims() (err error) {
	c := &t.claims
	t.Scopes, t.Expires = strings.Fields(c.Scope), time.Unix(c.Expiry, 0)
	if t.Agent, err = callerOf(c.Subject, c.DID); err != nil {
		return err
	}
	for actor := c.Actor; actor != nil; actor = actor.Actor {
		delegate, err := callerOf(actor.Subject, actor.DID)
		if err != nil {
			return err
		}
		t.Delegates, t.GrantsEnd = slices.Insert(t.Delegates, 0, delegate), time.Unix(c.GrantExpiry, 0)
	}
	return nil
}

func callerOf(subject, did string) (access.Caller, error) {
	key, err := identity.ParsePublicKey(did)
	if err != nil {
		return access.Caller{}, err
	}
	return access.ParseSubject(subject, key)
}

// Decide makes the decision behind a token again, now. A yes has only the scopes that
// both the token and the service give, and ends with the token's grants. The token's own
// expiry does not bound it, so that a stream can outlast it.
// The errors are those of [access.Services.Decide].
func (s *Server) Decide(ctx context.Context, t *Token, service *access.Service) (access.Decision, error) {
	d, err := s.options.Access.Decide(ctx, service, t.Agent, t.Delegates...)
	if err != nil {
		return d, err
	}
	d.Scopes = common(d.Scopes, t.Scopes)
	for _, end := range []*time.Time{&d.Ends, &d.ValidUntil} {
		if !t.GrantsEnd.IsZero() && (end.IsZero() || end.After(t.GrantsEnd)) {
			*end = t.GrantsEnd
		}
	}
	return d, nil
}

// Introspect answers a request of RFC 7662. An error that is not a [Refusal] means that
// the node cannot tell.
func (s *Server) Introspect(ctx context.Context, contentType string, body []byte) (inactive wire.Introspection, _ error) {
	form, err := parseForm(contentType, body)
	if err != nil {
		return inactive, err
	}
	if form.Get("token") == "" {
		return inactive, refuse(InvalidRequest, "token is required")
	}
	t, d, err := s.judge(ctx, strings.TrimSpace(form.Get("token")))
	if slices.ContainsFunc(meansInactive, func(no error) bool { return errors.Is(err, no) }) {
		return inactive, nil
	}
	if err != nil {
		return inactive, err
	}
	claims := t.claims
	claims.Scope = strings.Join(d.Scopes, " ")
	return wire.Introspection{Active: true, Type: "Bearer", TokenClaims: claims}, nil
}

var meansInactive = []error{ErrInvalidToken, access.ErrNoService, access.ErrInactive, access.ErrNotAllowed}

// judge decides about a token for whichever service it names.
func (s *Server) judge(ctx context.Context, text string) (*Token, access.Decision, error) {
	t, err := s.verify(text)
	if err != nil {
		return nil, access.Decision{}, err
	}
	service, err := s.options.Access.WithAudience(t.claims.Audience)
	if err != nil {
		return nil, access.Decision{}, err
	}
	d, err := s.Decide(ctx, t, service)
	return t, d, err
}
