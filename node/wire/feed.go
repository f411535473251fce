package wire

import (
	"time"

	"github.com/idmesh/idmesh/identity"
)

// RevocationListType is the value of [RevocationList.Type].
const RevocationListType = "idmesh-revocations:1"

// RevocationList answers GET /v1/revocations.
type RevocationList struct {
	Type   string `json:"type"`
	MeshID string `json:"mesh_id"`
	PeerID string `json:"peer_id"`
	// Signer is the did:key of the key that PeerID names.
	Signer   string    `json:"signer"`
	IssuedAt time.Time `json:"issued_at"`
	// CatchingUp is true if the node knew that it lacked blocks.
	CatchingUp bool `json:"catching_up"`
	// Since is the cursor that was asked for, and Next the one to ask for next,
	// at once if More is set and otherwise later.
	Since string `json:"since"`
	Next  string `json:"next"`
	More  bool   `json:"more"`
	// Reset means that Since no longer holds and this is the first page again.
	// Replace what you kept once you have read the last.
	Reset       bool         `json:"reset"`
	Revocations []Revocation `json:"revocations"`
	// Signature is Signer's, over the canonical JSON of all the other fields.
	Signature string `json:"signature,omitempty"`
}

// Revocation is an entry of a [RevocationList].
type Revocation struct {
	Type string `json:"type"` // "key", "wallet" or "anchor"
	By   string `json:"by"`   // "key", "operator", "home", "recovery" or "issuer"

	DID       string `json:"did,omitempty"`
	PublicKey string `json:"public_key,omitempty"`
	Address   string `json:"address,omitempty"`

	AnchorID    string `json:"anchor_id,omitempty"`
	Issuer      string `json:"issuer_public_key_b58,omitempty"`
	RevokedAtMs *int64 `json:"revoked_at_ms,omitzero"`
	Reason      string `json:"reason,omitempty"`
}

// KindReset is the kind of a [Change] after which any earlier answer may be wrong.
const KindReset = "reset"

// Change is the data of an event of GET /v1/watch. Statuses are as of sending,
// so they may be later than the record.
type Change struct {
	// Kind is that of the record, such as "agent.rotate", or [KindReset].
	Kind   string         `json:"kind"`
	Keys   []ChangedKey   `json:"keys"`
	Agents []ChangedAgent `json:"agents"`
	Anchor *ChangedAnchor `json:"anchor,omitzero"`
	// Service is the name of the service, if Kind is [KindService].
	Service string `json:"service,omitempty"`
}

// ChangedKey is a key whose status or anchors may have changed.
type ChangedKey struct {
	DID       string          `json:"did"`
	PublicKey string          `json:"public_key"`
	Address   string          `json:"address,omitempty"`
	Status    identity.Status `json:"status"`
}

// ChangedAgent is an agent that may have changed.
type ChangedAgent struct {
	AgentID string          `json:"agent_id"`
	Handle  string          `json:"handle"`
	Status  identity.Status `json:"status"`
}

// ChangedAnchor is an anchor that was issued or revoked.
type ChangedAnchor struct {
	AnchorID string `json:"anchor_id"`
	Revoked  bool   `json:"revoked"`
}
