package onboard

import (
	"context"
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/coreos/go-oidc/v3/oidc"
	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/idmesh/idmesh/anchors"
)

// OIDC checks the id_tokens of one provider.
//
// It asks for the provider's keys anew for each token. Onboarding is rare and
// an anchor lasts, so a key that has been withdrawn must stop working at once.
type OIDC struct {
	Issuer   string
	Audience string
	JWKSURI  string // if empty, it is found by discovery
}

// Login is what a good id_token says.
type Login struct {
	Proof
	Subject     string // the provider's name for the user
	Fingerprint string // of the token
	// ClaimsHash tells one token from another. Unlike the fingerprint it leaves
	// out the signature, which under ECDSA anyone can turn into a second valid one.
	ClaimsHash [sha256.Size]byte
	IssuedAt   time.Time // zero if the token does not say
}

// algorithms leaves out HMAC, whose key a verifier could sign with too.
var algorithms = []string{
	oidc.RS256, oidc.RS384, oidc.RS512, oidc.PS256, oidc.PS384, oidc.PS512, oidc.ES256, oidc.ES384, oidc.ES512, oidc.EdDSA,
}

// Verify checks a token's signature, issuer, audience and times. Its errors
// wrap [ErrUnverified] or [ErrUnavailable].
func (o *OIDC) Verify(ctx context.Context, idToken string) (Login, error) {
	ctx, cancel := context.WithTimeout(ctx, checkTimeout)
	defer cancel()
	notJWT := refuse(ErrUnverified, "id_token is not a JWT signed with RSA, ECDSA or EdDSA")
	idToken, claims, ok := respell(idToken)
	if !ok {
		return Login{}, notJWT
	}
	keys := &providerKeys{o, notJWT} // the verdict stands if the token gets no further than parsing
	token, err := oidc.NewVerifier(o.Issuer, keys, &oidc.Config{ClientID: o.Audience, SupportedSigningAlgs: algorithms}).Verify(ctx, idToken)
	if keys.verdict != nil {
		return Login{}, keys.verdict
	}
	if err != nil { // about the issuer, audience or times that the provider signed
		return Login{}, refuse(ErrUnverified, "id_token is refused: %.300s", strings.TrimPrefix(err.Error(), "oidc: "))
	}
	if name := lookalike(token); name != "" {
		return Login{}, refuse(ErrUnverified, "id_token has the claim %q, which could be taken for a standard one", name)
	}
	if strings.TrimSpace(token.Subject) == "" {
		return Login{}, refuse(ErrUnverified, "id_token names no subject")
	}
	login := Login{Proof{Type: anchors.OIDCVerified, Method: "oidc"}, token.Subject, fingerprint(idToken), sha256.Sum256(claims), token.IssuedAt}
	login.Payload, err = json.Marshal(struct {
		Issuer      string `json:"issuer"`
		Subject     string `json:"subject"`
		Fingerprint string `json:"assertion_fingerprint"`
		Audience    string `json:"audience"`
		Email       string `json:"email,omitempty"`
	}{o.Issuer, login.Subject, login.Fingerprint, o.Audience, verifiedEmail(token)})
	return login, err
}

// respell returns a JWT as its provider wrote it, and its claims. The verifier
// ignores white space and the spare bits of base64url, so these must not give one
// token many fingerprints.
func respell(text string) (token string, claims []byte, ok bool) {
	parts := strings.Split(strings.Join(strings.Fields(text), ""), ".")
	if len(parts) != 3 {
		return "", nil, false
	}
	for i, part := range parts {
		data, err := base64.RawURLEncoding.DecodeString(part)
		if err != nil {
			return "", nil, false
		}
		if parts[i] = base64.RawURLEncoding.EncodeToString(data); i == 1 {
			claims = data
		}
	}
	return strings.Join(parts, "."), claims, true
}

// lookalike returns a custom claim that the verifier, which ignores case, may
// have read in place of a standard one. At some providers users set such claims.
func lookalike(token *oidc.IDToken) string {
	var claims map[string]jsontext.Value
	_ = token.Claims(&claims) // the verifier has read it as an object
	for _, name := range slices.Sorted(maps.Keys(claims)) {
		for _, standard := range []string{"iss", "sub", "aud", "exp", "nbf"} {
			if name != standard && strings.EqualFold(name, standard) {
				return name
			}
		}
	}
	return ""
}

func verifiedEmail(token *oidc.IDToken) string {
	// A struct would also take a custom claim whose name differs only in case.
	var claims map[string]any
	if token.Claims(&claims) != nil {
		return ""
	}
	// Some providers send the flag as a string.
	if verified := claims["email_verified"]; verified != true && verified != "true" {
		return ""
	}
	email, _ := claims["email"].(string)
	return email
}

// providerKeys is the [oidc.KeySet] of one token. It keeps its verdict because
// the verifier flattens errors to text, where "down" and "forged" look alike.
type providerKeys struct {
	provider *OIDC
	verdict  error
}

func (k *providerKeys) VerifySignature(ctx context.Context, jwt string) (payload []byte, err error) {
	payload, k.verdict = k.verify(oidc.ClientContext(ctx, providerClient()), jwt)
	return payload, k.verdict
}

func (k *providerKeys) verify(ctx context.Context, jwt string) ([]byte, error) {
	uri, err := k.provider.findKeys(ctx)
	if err != nil {
		return nil, err
	}
	payload, err := oidc.NewRemoteKeySet(ctx, uri).VerifySignature(ctx, jwt)
	switch {
	case err == nil:
		return payload, nil
	case errors.Unwrap(err) != nil: // the library wraps a failure to fetch, and nothing else
		return nil, refuse(ErrUnavailable, "the OIDC provider's keys cannot be fetched: %s", cause(err))
	}
	return nil, refuse(ErrUnverified, "id_token is not signed by any key of %s", k.provider.Issuer)
}

func (o *OIDC) findKeys(ctx context.Context) (string, error) {
	if o.JWKSURI != "" {
		return o.JWKSURI, nil
	}
	provider, err := oidc.NewProvider(ctx, o.Issuer)
	if other, ok := errors.AsType[*oidc.IssuerMismatchError](err); ok {
		return "", refuse(ErrUnavailable, "the OIDC provider calls itself %.200q, and this node is set to %q", other.Discovered, o.Issuer)
	}
	if err != nil {
		return "", refuse(ErrUnavailable, "the OIDC provider's discovery document cannot be fetched: %s", cause(err))
	}
	var document struct {
		JWKSURI string `json:"jwks_uri"`
	}
	if provider.Claims(&document) != nil || !SecureURL(document.JWKSURI) {
		return "", refuse(ErrUnavailable, "the OIDC provider's discovery document has no jwks_uri that is HTTPS")
	}
	return document.JWKSURI, nil
}
