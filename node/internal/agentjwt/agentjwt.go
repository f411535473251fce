// Package agentjwt makes and reads the two JWTs that an agent signs for an OAuth
// server: the [Assertion] by which it authenticates, and the [Grant] by which it lets
// another agent act for it. It does no I/O, and knows nothing of a key's status.
//
// No token is of two kinds. A grant has a typ of its own, which an assertion may not
// have, and neither may have the claim "user", which a CANONIC token must.
package agentjwt

import (
	"crypto/rand"
	"errors"
	"fmt"
	"time"

	"github.com/go-jose/go-jose/v4/jwt"
	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node/internal/jws"
)

// Algorithms are the two names of the one way in which an agent signs.
func Algorithms() []string { return []string{"EdDSA", "Ed25519"} }

// claims are those of both kinds.
type claims struct {
	Issuer    string         `json:"iss"`
	Subject   string         `json:"sub"`
	Audience  jwt.Audience   `json:"aud"`
	Scope     string         `json:"scope,omitempty"`
	IssuedAt  *seconds       `json:"iat,omitzero"`
	NotBefore *seconds       `json:"nbf,omitzero"`
	Expiry    *seconds       `json:"exp"`
	ID        string         `json:"jti"`
	Parent    string         `json:"parent,omitempty"`
	User      jsontext.Value `json:"user,omitzero"`
}

// seconds is a JWT's NumericDate, which may have a fraction and be of any size.
type seconds float64

func secondsOf(t time.Time) *seconds { return new(seconds(t.Unix())) }

func (s seconds) time() time.Time { return time.Unix(int64(min(max(s, 0), latestDate)), 0).UTC() }

func sign(key *identity.PrivateKey, mediaType string, c claims) (string, error) {
	if key.Public().Algorithm() != identity.Ed25519 {
		return "", errors.New("only an Ed25519 key signs a JWT")
	}
	c.ID = rand.Text()
	return jws.Sign(jws.Header{Algorithm: "EdDSA", Type: mediaType}, c, func(message []byte) ([]byte, error) { return key.Sign(message), nil })
}

// signedBy is false for a wallet, with which the oracle signs others' messages.
func signedBy(t jws.JWT, key identity.PublicKey) bool {
	return key.Algorithm() == identity.Ed25519 && key.Verify(t.Signed, t.Signature)
}

// readClaims checks all that both kinds must have. Its errors follow the token's
// name in a sentence.
func readClaims(t jws.JWT, now time.Time, maxLife time.Duration) (c claims, _ error) {
	switch {
	case t.Algorithm != "EdDSA" && t.Algorithm != "Ed25519":
		return c, fmt.Errorf("has the alg %.20q; an agent's key signs with EdDSA, also called Ed25519", t.Algorithm)
	case json.Unmarshal(t.Claims, &c) != nil:
		return c, errors.New("must have iss, sub, aud and jti as strings and its times as numbers, each once")
	case c.User != nil:
		return c, errors.New("has the claim user, as a CANONIC Bearer token does")
	case c.Issuer == "" || c.Subject == "" || c.Expiry == nil || c.ID == "":
		return c, errors.New("must have the claims iss, sub, aud, exp and jti")
	case len(c.ID) > maxID:
		return c, fmt.Errorf("has a jti of %d bytes; the limit is %d", len(c.ID), maxID)
	case len(c.Audience) != 1: // each of several audiences could replay it to the others
		return c, fmt.Errorf("must have one audience, and has %d", len(c.Audience))
	}
	return c, c.checkTimes(now, maxLife)
}

func (c claims) checkTimes(now time.Time, maxLife time.Duration) error {
	start, expires, latestStart := now, c.Expiry.time(), now.Add(maxSkew)
	if c.IssuedAt != nil {
		start = c.IssuedAt.time()
	}
	switch {
	case !now.Before(expires):
		return fmt.Errorf("expired at %s", expires.Format(time.RFC3339))
	case start.After(latestStart), c.NotBefore != nil && c.NotBefore.time().After(latestStart):
		return errors.New("is not valid yet; check the clock of its signer")
	case expires.Sub(start) > maxLife:
		return fmt.Errorf("lasts longer than the limit of %v", maxLife)
	}
	return nil
}
