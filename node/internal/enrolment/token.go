package enrolment

import (
	"crypto/sha256"
	"slices"
	"strings"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-json-experiment/json"

	"github.com/idmesh/idmesh/node/internal/registry"
)

// algorithms leaves out "none", and HMAC, with which anyone could sign by a public key.
var algorithms = []jose.SignatureAlgorithm{
	jose.RS256, jose.ES256, jose.EdDSA, jose.RS384, jose.RS512, jose.ES384, jose.ES512, jose.PS256, jose.PS384, jose.PS512,
}

// token is a platform's JWT. Nothing in it is believed until [token.signedBy] says so.
type token struct {
	registry.WorkloadToken
	issuer, subject string
	notBefore       time.Time
	claims          claims
	signed          *jose.JSONWebSignature
}

func parseToken(text string) (*token, error) {
	if len(text) > maxToken {
		return nil, refuse(ErrBadToken, "it is %d bytes; the limit is %d", len(text), maxToken)
	}
	signed, err := jose.ParseSignedCompact(strings.TrimSpace(text), algorithms)
	if err != nil {
		return nil, refuse(ErrBadToken, "it is not a JWT signed with RSA, ECDSA or EdDSA")
	}
	// An access token or a grant may have the same signer and claims, and another purpose.
	if typ, given := signed.Signatures[0].Protected.ExtraHeaders[jose.HeaderType]; given {
		if name, _ := typ.(string); !slices.Contains([]string{"jwt", "jose"}, strings.ToLower(name)) {
			return nil, refuse(ErrBadToken, "its typ is %.40q, and an identity token's is JWT", name)
		}
	}
	payload := signed.UnsafePayloadWithoutVerification()
	var standard struct {
		Issuer    string  `json:"iss"`
		Subject   string  `json:"sub"`
		IssuedAt  float64 `json:"iat"`
		NotBefore float64 `json:"nbf"`
		Expires   float64 `json:"exp"`
	}
	// This decoder heeds case and refuses a repeated name, so no claim can pass for another.
	if json.Unmarshal(payload, &standard) != nil {
		return nil, refuse(ErrBadToken, "its claims are not a JSON object with each name once, and the types of RFC 7519")
	}
	if standard.Issuer == "" || standard.Subject == "" || standard.IssuedAt <= 0 || standard.Expires <= 0 {
		return nil, refuse(ErrBadToken, "it must have the claims iss, sub, iat and exp")
	}
	return &token{
		// The signature is left out of the id, since anyone can turn one of ECDSA into another.
		WorkloadToken: registry.WorkloadToken{ID: sha256.Sum256(payload), IssuedAt: unixTime(standard.IssuedAt), Expires: unixTime(standard.Expires)},
		issuer:        standard.Issuer, subject: standard.Subject, notBefore: unixTime(standard.NotBefore),
		claims: claims(payload), signed: signed,
	}, nil
}

func unixTime(seconds float64) time.Time {
	return time.Unix(int64(max(0, min(seconds, maxUnixTime-1))), 0).UTC()
}

func (t *token) checkTimes(now time.Time) error {
	switch latest := now.Add(clockSkew); {
	case !now.Before(t.Expires):
		return refuse(ErrBadToken, "it expired at %s", t.Expires.Format(time.RFC3339))
	case t.IssuedAt.After(latest), t.notBefore.After(latest):
		return refuse(ErrBadToken, "it is not valid yet; compare the clocks of the node and the issuer")
	}
	return nil
}

// signedBy reports whether one of an issuer's keys made the signature. A key that the
// token carries or points to is never used.
func (t *token) signedBy(keys []jose.JSONWebKey) bool {
	header := t.signed.Signatures[0].Protected
	agree := func(a, b string) bool { return a == "" || b == "" || a == b }
	return slices.ContainsFunc(keys, func(key jose.JSONWebKey) bool {
		if !agree(key.KeyID, header.KeyID) || !agree(key.Algorithm, header.Algorithm) {
			return false
		}
		_, err := t.signed.Verify(key.Key)
		return err == nil
	})
}
