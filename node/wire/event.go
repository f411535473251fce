package wire

import (
	"encoding/json"
	"time"

	"github.com/idmesh/idmesh/identity"
)

// IntentRequest is the body of POST /api/v1/intents.
type IntentRequest struct {
	Title       string          `json:"title"`
	Description string          `json:"description"`
	CreatedBy   string          `json:"created_by"`
	ParentID    *string         `json:"parent_id"`
	DependsOn   []string        `json:"depends_on"`
	Constraints json.RawMessage `json:"constraints,omitzero"`
	State       json.RawMessage `json:"state,omitzero"`
}

// Intent answers an [IntentRequest] with a fresh id. The node keeps the events
// under that id, and not the intent.
type Intent struct {
	ID string `json:"id"`
	IntentRequest
	Status           string          `json:"status"`
	Confidence       float64         `json:"confidence"`
	Version          int             `json:"version"`
	GovernancePolicy json.RawMessage `json:"governance_policy"`
	CreatedAt        time.Time       `json:"created_at"`
	UpdatedAt        time.Time       `json:"updated_at"`
}

// OpenIntentDiscovery answers GET /.well-known/openintent.json.
type OpenIntentDiscovery struct {
	Protocol     string   `json:"protocol"`
	Version      string   `json:"version"`
	RFCURLs      []string `json:"rfcUrls"`
	Capabilities []string `json:"capabilities"`
	OpenAPIURL   string   `json:"openApiUrl"`
}

// EventPage is a page of a log, the oldest first. Next is the "after" of the
// page that follows, now or once there is more.
type EventPage[T any] struct {
	Events []T    `json:"events"`
	Next   uint64 `json:"next"`
	More   bool   `json:"more"`
}

// NodeEvent is an entry of GET /api/v1/events: the node's word about its agent,
// which is the actor.
type NodeEvent struct {
	ID        string      `json:"id"`
	EventType string      `json:"event_type"`
	Actor     string      `json:"actor"`
	Payload   AgentChange `json:"payload"`
	CreatedAt time.Time   `json:"created_at"`
}

// AgentChange has the keys of an agent.identity event, or the statuses and
// reason of an agent.lifecycle event.
type AgentChange struct {
	AgentID        string `json:"agent_id"`
	PublicKey      string `json:"public_key,omitempty"`
	DID            string `json:"did,omitempty"`
	OldPublicKey   string `json:"old_public_key,omitempty"`
	PreviousStatus string `json:"previous_status,omitempty"`
	NewStatus      string `json:"new_status,omitempty"`
	Reason         string `json:"reason,omitempty"`
}

// EventVerdict answers POST /api/v1/events/verify.
type EventVerdict struct {
	// Valid says that the event was signed by a key that is or was the actor's.
	// It cannot say when: whoever holds an old key can write any date.
	Valid  bool   `json:"valid"`
	Reason string `json:"reason,omitempty"`
	// Current says that the actor could sign with that key today.
	Current bool `json:"current"`
	// SignerDID and KeyStatus are set if the signature itself is good.
	SignerDID     string          `json:"signer_did,omitempty"`
	KeyStatus     identity.Status `json:"key_status,omitempty"`
	SignerAgentID string          `json:"signer_agent_id,omitempty"`
	Handle        string          `json:"handle,omitempty"`
	VerifiedAt    time.Time       `json:"verified_at"`
	// MembershipAsOf is as in [Resolution], if the mesh knows the key.
	MembershipAsOf time.Time `json:"membership_as_of,omitzero"`
}
