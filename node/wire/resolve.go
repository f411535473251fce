package wire

import (
	"time"

	"github.com/idmesh/idmesh/identity"
)

// Resolution answers GET /v1/resolve/{query}.
type Resolution struct {
	Status identity.Status `json:"status"`
	// DID is the key that Status is about.
	DID string `json:"did,omitempty"`
	// Successor is the DID of the next key, if Status is "rotated".
	Successor string `json:"successor,omitempty"`
	// OverlapUntil is set while a rotated key still passes the access decision for one
	// of Agents. It is the latest of their times.
	OverlapUntil *time.Time `json:"overlap_until,omitzero"`
	// Agents hold or have held the key. Each entry shows its agent as it is
	// now, so an entry may be active when the key asked about is not.
	Agents  []Agent  `json:"agents"`
	Anchors []Anchor `json:"anchors"`
	// MoreAnchors is true if the key has more anchors than fit. The good ones then
	// come first, and GET /v1/anchors/by-subject/{key} has them all.
	MoreAnchors bool `json:"more_anchors,omitzero"`
	// MembershipAsOf is the oldest AsOf of the founder and the stewards. The node
	// may have missed an ejection that was made after it.
	MembershipAsOf *time.Time `json:"membership_as_of"`
}

// Agent is an entry of [Resolution].
type Agent struct {
	AgentID      string            `json:"agent_id"`
	Handle       string            `json:"handle"`
	Home         Home              `json:"home"`
	Status       identity.Status   `json:"status"`
	Proven       bool              `json:"proven"`
	PublicKey    string            `json:"public_key"`
	DID          string            `json:"did"`
	DIDWeb       string            `json:"did_web,omitempty"` // if the home has a public URL
	PreviousKeys []string          `json:"previous_keys"`
	RegisteredAt time.Time         `json:"registered_at"`
	KeyExpiresAt *time.Time        `json:"key_expires_at"`
	OverlapUntil *time.Time        `json:"overlap_until,omitzero"` // of PreviousKeys[0], while its overlap runs
	Address      *string           `json:"address"`
	Operator     *string           `json:"operator"`
	WalletStatus identity.Status   `json:"wallet_status,omitempty"`
	Capabilities []string          `json:"capabilities"`
	Endpoint     string            `json:"endpoint,omitempty"`
	Recovery     *Recovery         `json:"recovery,omitzero"`
	Tokens       []Token           `json:"tokens"`
	DIDDocument  identity.Document `json:"did_document"`
	AsOf         *time.Time        `json:"as_of"`
}

// Home names the member that an agent is registered at.
type Home struct {
	Name   string `json:"name"`
	PeerID string `json:"peer_id"`
}
