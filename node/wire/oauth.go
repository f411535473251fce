package wire

import "time"

// The paths of the OAuth server, below its issuer.
const (
	OAuthMetadataPath      = "/.well-known/oauth-authorization-server"
	OAuthTokenPath         = "/oauth/token"
	OAuthIntrospectionPath = "/oauth/introspect"
	OAuthKeysPath          = "/oauth/jwks.json"
)

// The words of OAuth's requests.
const (
	FormMediaType = "application/x-www-form-urlencoded"

	GrantClientCredentials = "client_credentials"
	GrantTokenExchange     = "urn:ietf:params:oauth:grant-type:token-exchange"
	AssertionTypeJWT       = "urn:ietf:params:oauth:client-assertion-type:jwt-bearer"
	TokenTypeJWT           = "urn:ietf:params:oauth:token-type:jwt"
	TokenTypeAccess        = "urn:ietf:params:oauth:token-type:access_token"
)

// OAuthMetadata describes the server, by RFC 8414.
type OAuthMetadata struct {
	Issuer              string   `json:"issuer"`
	TokenEndpoint       string   `json:"token_endpoint"`
	KeysURL             string   `json:"jwks_uri"`
	GrantTypes          []string `json:"grant_types_supported"`
	AuthMethods         []string `json:"token_endpoint_auth_methods_supported"`
	AssertionAlgorithms []string `json:"token_endpoint_auth_signing_alg_values_supported"`

	IntrospectionEndpoint    string   `json:"introspection_endpoint"`
	IntrospectionAuthMethods []string `json:"introspection_endpoint_auth_methods_supported"`

	// No person logs in here, and nothing is served at AuthorizationEndpoint. MCP clients
	// and verifiers of OpenID Connect refuse a document that lacks these fields.
	AuthorizationEndpoint string   `json:"authorization_endpoint"`
	ResponseTypes         []string `json:"response_types_supported"`
	SubjectTypes          []string `json:"subject_types_supported"`
	CodeChallengeMethods  []string `json:"code_challenge_methods_supported"`
	TokenAlgorithms       []string `json:"id_token_signing_alg_values_supported"`
}

// AccessToken answers POST /oauth/token.
type AccessToken struct {
	Token     string `json:"access_token"`
	Type      string `json:"token_type"`
	ExpiresIn int64  `json:"expires_in"` // seconds
	Scope     string `json:"scope,omitempty"`
	// IssuedType is set in the answer to an exchange.
	IssuedType string `json:"issued_token_type,omitempty"`
}

// OAuthError is a refusal by the token or introspection endpoint. Unlike in an [Error],
// "error" is the word of RFC 6749, and the sentence is in the other fields.
type OAuthError struct {
	Error       string `json:"error"`
	Description string `json:"error_description"`
	// Code is the same as Error, unless the node cannot tell: then it says why.
	Code    string `json:"code"`
	Message string `json:"message"`
	Detail  string `json:"detail"`
}

// TokenClaims are what an access token says, by RFC 9068. Times are in Unix seconds.
type TokenClaims struct {
	Issuer   string `json:"iss,omitzero"`
	Audience string `json:"aud,omitzero"`
	// Subject is agent_id@<peer id>, which survives rotations and renames.
	Subject string `json:"sub,omitzero"`
	Handle  string `json:"handle,omitzero"`
	DID     string `json:"did,omitzero"`
	// Actor is the client, if that acts for the subject by a grant.
	Actor       *TokenActor `json:"act,omitzero"`
	ClientID    string      `json:"client_id,omitzero"`
	Scope       string      `json:"scope,omitzero"`
	IssuedAt    int64       `json:"iat,omitzero"`
	Expiry      int64       `json:"exp,omitzero"`
	GrantExpiry int64       `json:"grant_exp,omitzero"`
	ID          string      `json:"jti,omitzero"`
}

// TokenActor is a delegate. Its own Actor is the delegate that passed the grant on to it.
type TokenActor struct {
	Subject string      `json:"sub"`
	Handle  string      `json:"handle"`
	DID     string      `json:"did"`
	Actor   *TokenActor `json:"act,omitzero"`
}

// Introspection answers POST /oauth/introspect. It has nothing more if Active is false.
type Introspection struct {
	Active bool   `json:"active"`
	Type   string `json:"token_type,omitzero"`
	TokenClaims
}

// TokenKeys answers GET /oauth/jwks.json.
type TokenKeys struct {
	Keys []TokenKey `json:"keys"`
}

// TokenKey is a public key of RSA, P-256 or Ed25519, as a JWK.
type TokenKey struct {
	TokenKeyName
	Type  string `json:"kty"`
	Use   string `json:"use"`
	Curve string `json:"crv,omitempty"`
	X     string `json:"x,omitempty"`
	Y     string `json:"y,omitempty"`
	N     string `json:"n,omitempty"`
	E     string `json:"e,omitempty"`
}

// TokenKeyName is how the header of a token names its key.
type TokenKeyName struct {
	ID        string `json:"kid"`
	Algorithm string `json:"alg"`
}

// RotateTokenKeys is the body of POST /v1/oauth/rotate-key.
type RotateTokenKeys struct {
	// Compromised withdraws every key at once, and with them every token.
	Compromised bool `json:"compromised,omitzero"`
}

// TokenKeyRotation answers it.
type TokenKeyRotation struct {
	Signing []TokenKeyName `json:"signing"`
	// OldKeysUntil is when the last earlier key is withdrawn, if any is still published.
	OldKeysUntil time.Time `json:"old_keys_until,omitzero"`
}
