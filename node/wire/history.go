package wire

import (
	"time"

	"github.com/idmesh/idmesh/identity"
)

// History answers GET /v1/agents/{agent}/history.
type History struct {
	AgentID string          `json:"agent_id"`
	Handle  string          `json:"handle"`
	Home    Home            `json:"home"`
	Status  identity.Status `json:"status"`
	// Steps are the latest of Total, less those that the offset skips, the latest first.
	Steps []HistoryStep `json:"steps"`
	Total int           `json:"total"`
	AsOf  *time.Time    `json:"as_of"`
	// MembershipAsOf is as in [Resolution].
	MembershipAsOf *time.Time `json:"membership_as_of"`
}

// HistoryStep is one change that a home recorded to an agent's keys.
type HistoryStep struct {
	// Kind is that of the record: "agent.register", "agent.rotate",
	// "agent.prove", "agent.revoke", "agent.protect", "agent.recover",
	// "wallet.register" or "agent.end".
	Kind string `json:"kind"`
	// At is by the home's clock.
	At time.Time `json:"at"`
	// DID is the key that the step brings in or proves, and KeyStatus that of
	// the agent's hold on it now.
	DID       string          `json:"did,omitempty"`
	KeyStatus identity.Status `json:"key_status,omitempty"`
	// Proven is true if the key signed its consent in this step.
	Proven       bool       `json:"proven"`
	KeyExpiresAt *time.Time `json:"key_expires_at"`
	// Ends are the DIDs of the keys that the step rotates away from or revokes.
	Ends []string `json:"ends"`
	// Reason is the home's, for "agent.revoke" and "agent.end".
	Reason string `json:"reason,omitempty"`
	// Recovery is the commitment of an "agent.protect" or "agent.recover", and its epoch.
	Recovery *Recovery `json:"recovery,omitzero"`
}
