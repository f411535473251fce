package wire

import "time"

// LoginChallengeRequest is the body of POST /v1/login/challenge.
type LoginChallengeRequest struct {
	Audience string `json:"audience"`
}

// LoginChallenge answers it. A careful client builds Message itself.
type LoginChallenge struct {
	Nonce     string    `json:"nonce"`
	Message   string    `json:"message"`
	ExpiresAt time.Time `json:"expires_at"`
}

// LoginRequest is the body of POST /v1/login.
type LoginRequest struct {
	Audience  string `json:"audience"`
	Nonce     string `json:"nonce"`
	Signature string `json:"signature"`
	// Signer is a public key or an address. A wallet may leave it out.
	Signer string `json:"signer,omitempty"`
}

// Login answers it.
type Login struct {
	// Token is a JWT, to send to the audience as a Bearer token.
	Token     string    `json:"token"`
	ExpiresAt time.Time `json:"expires_at"`
	Handle    string    `json:"handle"`
	DID       string    `json:"did"`
}

// JWKS answers GET /.well-known/jwks.json.
type JWKS struct {
	Keys []JWK `json:"keys"`
}

// JWK is an Ed25519 public key as RFC 8037 has it.
type JWK struct {
	Type      string `json:"kty"`
	Curve     string `json:"crv"`
	X         string `json:"x"`
	ID        string `json:"kid"` // its did:key
	Algorithm string `json:"alg"`
	Use       string `json:"use"`
}
