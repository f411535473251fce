package wire

// Recovery says how an agent is protected. Answers have it only for an agent that has
// had a recovery key.
type Recovery struct {
	// Epoch is how often the agent has been recovered.
	Epoch uint64 `json:"epoch"`
	// Commitment is the hash of the key that can recover the agent now. It is empty if
	// there is none: a force-revocation has voided it, or the agent has ended.
	Commitment string `json:"commitment,omitempty"`
}

// Protection is the body of POST /v1/agents/{agent}/protect, and may be part of a
// [RegisterRequest].
type Protection struct {
	// Epoch is the agent's present one.
	Epoch      uint64 `json:"epoch,omitzero"`
	Commitment string `json:"commitment"`
	// Signature is the signing key's, of [identity.Epoch.ProtectText].
	Signature string `json:"signature"`
	// Force goes on although a member is too old to read the record.
	Force bool `json:"force,omitzero"`
}

// DisownRequest is the body of POST /v1/agents/{agent}/disown.
type DisownRequest struct {
	// Epoch is the one that the recovery key protects.
	Epoch       uint64 `json:"epoch,omitzero"`
	RecoveryKey string `json:"recovery_key"`
	// Signature is the recovery key's, of [identity.Epoch.DisownText].
	Signature string `json:"signature"`
	// Force is as in [Protection].
	Force bool `json:"force,omitzero"`
}

// RecoverRequest is the body of POST /v1/agents/{agent}/recover.
type RecoverRequest struct {
	// Epoch is the one that the recovery key protects. The recovery starts the next.
	Epoch          uint64 `json:"epoch,omitzero"`
	RecoveryKey    string `json:"recovery_key"`
	NewPublicKey   string `json:"new_public_key"`
	NextCommitment string `json:"next_commitment"`
	// Signature is the recovery key's, of [identity.Epoch.RecoverText].
	Signature string `json:"signature"`
	// NewKeySignature is the new key's proof under [identity.Epoch.RecoveryNonce].
	NewKeySignature string `json:"new_key_signature"`
	KeyExpiresAt    string `json:"key_expires_at,omitempty"` // ISO 8601
	// Force is as in [Protection].
	Force bool `json:"force,omitzero"`
}
