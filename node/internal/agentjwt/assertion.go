package agentjwt

import (
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node/internal/jws"
)

// Assertion is a client's proof of who it is, by RFC 7523. It proves nothing until
// [Assertion.SignedBy] is true of one of that client's keys.
type Assertion struct {
	Client   string // agent_id@node, or a DID
	Audience string
	ID       string
	// Made is when it was signed, or the earliest that this can have been.
	Made, Expires time.Time

	token jws.JWT
}

// SignAssertion returns an assertion for one request to the server with an issuer.
func SignAssertion(key *identity.PrivateKey, client, issuer string, now time.Time) (string, error) {
	return sign(key, "JWT", claims{
		Issuer: client, Subject: client, Audience: []string{issuer}, IssuedAt: secondsOf(now), Expiry: secondsOf(now.Add(assertionLife)),
	})
}

// ParseAssertion checks an assertion's form and times.
func ParseAssertion(text string, now time.Time) (Assertion, error) {
	a, err := parseAssertion(text, now)
	if err != nil {
		return Assertion{}, fmt.Errorf("the assertion %w", err)
	}
	return a, nil
}

func parseAssertion(text string, now time.Time) (a Assertion, _ error) {
	t, err := jws.Parse(text, maxAssertion)
	if err != nil {
		return a, err
	}
	if t.Type != "" && !t.Is("jwt") && !t.Is("client-authentication+jwt") {
		return a, fmt.Errorf("has the typ %.40q, so it is another kind of JWT", t.Type)
	}
	c, err := readClaims(t, now, MaxAssertionLife)
	switch {
	case err != nil:
		return a, err
	case c.Issuer != c.Subject:
		return a, errors.New("must have the client's id as both iss and sub")
	case !isClientID(c.Subject):
		return a, fmt.Errorf("names the client %.80q; write agent_id@node, or the DID of the agent's key", c.Subject)
	}
	a = Assertion{Client: c.Subject, Audience: c.Audience[0], ID: c.ID, Expires: c.Expiry.time(), token: t}
	if a.Made = a.Expires.Add(-MaxAssertionLife); c.IssuedAt != nil {
		a.Made = c.IssuedAt.time()
	}
	return a, nil
}

// isClientID refuses a bare agent id, which means another agent at each node.
func isClientID(text string) bool {
	return len(text) <= maxClient && (strings.HasPrefix(text, "did:") || strings.Contains(text, "@")) &&
		!strings.ContainsFunc(text, func(r rune) bool { return r <= ' ' || r > '~' })
}

// SignedBy reports whether key signed the assertion.
func (a Assertion) SignedBy(key identity.PublicKey) bool { return signedBy(a.token, key) }
