package wire

import (
	"encoding/json"
	"time"

	"github.com/idmesh/idmesh/identity"
)

// RegisterRequest is the body of POST /api/v1/agents/{id}/identity.
type RegisterRequest struct {
	PublicKey    string `json:"public_key"`
	KeyAlgorithm string `json:"key_algorithm,omitempty"`
	KeyExpiresAt string `json:"key_expires_at,omitempty"` // ISO 8601
	// Metadata is an opaque object. It stays on the home.
	Metadata json.RawMessage `json:"metadata,omitzero"`
	// Recovery commits the key to a recovery key as it is registered.
	Recovery *Protection `json:"recovery,omitzero"`
}

// Challenge answers a [RegisterRequest]. MeshID, Home and Nonce let a client
// recompute the challenge with [identity.Binding] before it signs.
type Challenge struct {
	Challenge string    `json:"challenge"`
	ExpiresAt time.Time `json:"challenge_expires_at"`
	MeshID    string    `json:"mesh_id"`
	Home      string    `json:"home"`
	Nonce     string    `json:"nonce"` // hex
}

// ChallengeResponse is the body of POST /api/v1/agents/{id}/identity/challenge.
type ChallengeResponse struct {
	Challenge string `json:"challenge"`
	Signature string `json:"signature"`
}

// Identity is RFC-0018's identity object.
type Identity struct {
	AgentID      string          `json:"agent_id"`
	PublicKey    string          `json:"public_key"`
	DID          string          `json:"did"`
	KeyAlgorithm string          `json:"key_algorithm"`
	RegisteredAt time.Time       `json:"registered_at"`
	KeyExpiresAt *time.Time      `json:"key_expires_at"`
	PreviousKeys []string        `json:"previous_keys"`
	OverlapUntil *time.Time      `json:"overlap_until,omitzero"` // of PreviousKeys[0], while its overlap runs
	Metadata     json.RawMessage `json:"metadata"`
	KeyStatus    identity.Status `json:"key_status"`
	Proven       bool            `json:"proven"`
	Handle       string          `json:"handle"`
	Home         Home            `json:"home"`
	Recovery     *Recovery       `json:"recovery,omitzero"`
}

// RotateRequest is the body of POST /api/v1/agents/{id}/identity/rotate.
type RotateRequest struct {
	Action       string `json:"action"`
	NewPublicKey string `json:"new_public_key"`
	OldPublicKey string `json:"old_public_key"`
	// OverlapUntilMS, in Unix milliseconds, is how long the old key stays good. It is
	// signed with the three fields above.
	OverlapUntilMS *int64 `json:"overlap_until_ms,omitzero"`
	Signature      string `json:"signature"`
	// NewKeySignature is the new key's proof under [identity.RotationNonce].
	// Without it the agent's claim on the new key is unproven.
	NewKeySignature string `json:"new_key_signature,omitempty"`
	KeyExpiresAt    string `json:"key_expires_at,omitempty"` // ISO 8601
}

// VerifyRequest is the body of POST /api/v1/agents/{id}/identity/verify.
type VerifyRequest struct {
	Payload   json.RawMessage `json:"payload"`
	Signature string          `json:"signature"`
}

// Verdict answers a [VerifyRequest].
type Verdict struct {
	Valid      bool            `json:"valid"`
	Reason     string          `json:"reason,omitempty"`
	AgentID    string          `json:"agent_id"`
	DID        string          `json:"did"`
	KeyStatus  identity.Status `json:"key_status"`
	VerifiedAt time.Time       `json:"verified_at"`
}

// ForceRevokeRequest is the body of POST /api/v1/agents/{id}/identity/revoke.
type ForceRevokeRequest struct {
	Reason string `json:"reason,omitempty"`
}

// RevokeKeyRequest is the body of POST /v1/keys/revoke.
type RevokeKeyRequest struct {
	Action    string `json:"action"`
	PublicKey string `json:"public_key"`
	Signature string `json:"signature"`
}

// RevokedKey answers a [RevokeKeyRequest].
type RevokedKey struct {
	Status    identity.Status `json:"status"`
	PublicKey string          `json:"public_key"`
	DID       string          `json:"did"`
}
