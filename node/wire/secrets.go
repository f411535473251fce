package wire

import "time"

// VaultEntries answers GET /v1/vault/{agent}.
type VaultEntries struct {
	AgentID string       `json:"agent_id"`
	Context string       `json:"vault_context"`
	Entries []VaultEntry `json:"entries"`
}

// VaultEntry describes an entry without its secret.
type VaultEntry struct {
	ID        string    `json:"id"`
	Name      string    `json:"name"`
	UpdatedAt time.Time `json:"updated_at"`
	// Readable is false for keys, which only the node uses.
	Readable bool `json:"readable"`
	// Revoked is true once the agent has ended. The entry is kept and never used.
	Revoked bool `json:"revoked"`
}

// SecretName is the body of POST /v1/vault/{agent}/get and /delete.
type SecretName struct {
	Name string `json:"name"`
}

// Secret answers POST /v1/vault/{agent}/get. It has Value if it is UTF-8, and
// otherwise Binary.
type Secret struct {
	Name   string `json:"name"`
	Value  string `json:"value,omitempty"`
	Binary []byte `json:"value_base64,omitempty"`
}

// PutSecret is the body of POST /v1/vault/{agent}/put, with Value or Binary.
type PutSecret struct {
	Secret
	// Keep refuses to replace another value.
	Keep bool `json:"keep,omitzero"`
}

// ImportWallet is the body of POST /v1/vault/{agent}/import.
type ImportWallet struct {
	PrivateKey string `json:"private_key"` // in hex
	Operator   string `json:"operator"`
}

// Stored answers a write to the vault.
type Stored struct {
	ID      string `json:"id"`
	Outcome string `json:"outcome"` // "created", "replaced", "unchanged" or "deleted"
}

// VaultAudit answers GET /v1/vault/{agent}/audit.
type VaultAudit struct {
	Accesses []VaultAccess `json:"accesses"` // the newest first
	// Next is the cursor of the following page, if there is one.
	Next string `json:"next,omitempty"`
}

// VaultAccess is a line of the audit trail.
type VaultAccess struct {
	At      time.Time `json:"at"`
	Name    string    `json:"name"`
	Action  string    `json:"action"` // "put", "use", "refuse" or "remove"
	Actor   string    `json:"actor"`
	Purpose string    `json:"purpose,omitempty"`
}
