package wire

import (
	"encoding/json"
	"time"

	"github.com/idmesh/idmesh/identity"
)

// AgentRegistration is the body of POST /api/v1/agents/register. A nil field
// stays as it was. Capabilities and Endpoint are published to the mesh.
type AgentRegistration struct {
	AgentID         string           `json:"agent_id"`
	Capabilities    []string         `json:"capabilities,omitzero"`
	Endpoint        *string          `json:"endpoint,omitzero"`
	Name            *string          `json:"name,omitzero"`
	RoleID          *string          `json:"role_id,omitzero"`
	Capacity        *Capacity        `json:"capacity,omitzero"`
	HeartbeatConfig *HeartbeatConfig `json:"heartbeat_config,omitzero"`
	Metadata        json.RawMessage  `json:"metadata,omitzero"`
	// DrainTimeoutSeconds is for each drain that names no timeout. Zero is none.
	DrainTimeoutSeconds *int `json:"drain_timeout_seconds,omitzero"`
}

// Capacity is how much work an agent takes, and how much it last said it had.
type Capacity struct {
	MaxConcurrentTasks *int     `json:"max_concurrent_tasks,omitzero"`
	CurrentLoad        *int     `json:"current_load,omitzero"`
	TasksInProgress    []string `json:"tasks_in_progress,omitzero"`
}

// HeartbeatConfig is how long an agent may be silent. Zero is the default.
type HeartbeatConfig struct {
	IntervalSeconds       int `json:"interval_seconds,omitzero"`
	UnhealthyAfterSeconds int `json:"unhealthy_after_seconds,omitzero"`
	DeadAfterSeconds      int `json:"dead_after_seconds,omitzero"`
}

// AgentRecord is RFC-0016's record of an agent, with RFC-0018's fields if the
// agent has had a signing key.
type AgentRecord struct {
	AgentID string `json:"agent_id"`
	Handle  string `json:"handle"`
	Home    Home   `json:"home"`
	// Status is the agent's lifecycle state, which only its home knows. It says
	// nothing of the key: that is KeyStatus.
	Status       string   `json:"status"`
	Ended        bool     `json:"ended"` // deregistered for good
	Capabilities []string `json:"capabilities"`
	Endpoint     *string  `json:"endpoint"`

	Name                *string          `json:"name"`
	RoleID              *string          `json:"role_id"`
	Capacity            *Capacity        `json:"capacity"`
	HeartbeatConfig     *HeartbeatConfig `json:"heartbeat_config"`
	Metadata            json.RawMessage  `json:"metadata"`
	AgentMetadata       json.RawMessage  `json:"agent_metadata"` // Metadata, as OpenIntent's server names it
	RegisteredAt        *time.Time       `json:"registered_at"`
	LastHeartbeatAt     *time.Time       `json:"last_heartbeat_at"`
	DrainTimeoutSeconds *int             `json:"drain_timeout_seconds"`
	Version             int              `json:"version"`

	KeyStatus       identity.Status `json:"key_status"`
	PublicKey       string          `json:"public_key,omitempty"`
	DID             string          `json:"did,omitempty"`
	KeyAlgorithm    string          `json:"key_algorithm,omitempty"`
	KeyRegisteredAt *time.Time      `json:"key_registered_at"`
	KeyExpiresAt    *time.Time      `json:"key_expires_at"`
	PreviousKeys    []string        `json:"previous_keys"`
	Proven          bool            `json:"proven"`

	Address      string          `json:"address,omitempty"` // of its wallet
	WalletStatus identity.Status `json:"wallet_status,omitempty"`
}

// AgentMatches answers GET /api/v1/agents with did or public_key.
type AgentMatches struct {
	Agents []AgentRecord `json:"agents"`
	Total  int           `json:"total"`
}

// Heartbeat is the body of POST /api/v1/agents/{id}/heartbeat.
type Heartbeat struct {
	Status          string   `json:"status,omitempty"` // "active" or "draining"
	CurrentLoad     *int     `json:"current_load,omitzero"`
	TasksInProgress []string `json:"tasks_in_progress,omitzero"`
}

// HeartbeatAck answers a [Heartbeat].
type HeartbeatAck struct {
	Status          string    `json:"status"` // always "ok"
	AgentStatus     string    `json:"agent_status"`
	ServerTimestamp time.Time `json:"server_timestamp"`
	NextHeartbeatAt time.Time `json:"next_heartbeat_at"`
}

// StatusRequest is the body of PATCH /api/v1/agents/{id}/status.
type StatusRequest struct {
	Status              string `json:"status"`
	DrainTimeoutSeconds int    `json:"drain_timeout_seconds,omitzero"`
}

// EndAgentRequest is the body of DELETE /api/v1/agents/{id}.
type EndAgentRequest struct {
	Reason string `json:"reason,omitempty"`
}
