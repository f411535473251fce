package wire

import "time"

// Caller answers GET /v1/whoami.
type Caller struct {
	// Credential is "api_key" or "token".
	Credential string `json:"credential"`
	// Scope is "admin", "issuer", "read", "agent:ID", "agent:PREFIX*", or "reader"
	// for the token of another home's agent.
	Scope string `json:"scope"`

	// The rest is set for a token, and ExpiresAt also for an API key that expires.
	Handle    string    `json:"handle,omitempty"`
	DID       string    `json:"did,omitempty"`
	ExpiresAt time.Time `json:"expires_at,omitzero"`
}
