package wire

import "time"

// Status answers GET /v1/status.
type Status struct {
	Name    string `json:"name"`
	PeerID  string `json:"peer_id"`
	MeshID  string `json:"mesh_id"`
	Role    string `json:"role"` // as in [Peer], or "joining"
	Version string `json:"version"`
	// IssuerPublicKey is the key that signs this node's anchors.
	IssuerPublicKey string `json:"issuer_public_key_b58"`
	Members         int    `json:"members"` // this node included
	Peers           int    `json:"peers"`   // members connected now
	// Records is the number of replicated records that count.
	Records uint64 `json:"records"`
	// Digest is equal on two nodes exactly when they hold the same counting blocks.
	Digest string `json:"digest"`
	// CatchingUp is true while the node fetches blocks that it knows it lacks.
	CatchingUp bool     `json:"catching_up"`
	Origins    []Origin `json:"origins"`
	// MembershipAsOf is as in [Resolution].
	MembershipAsOf *time.Time `json:"membership_as_of"`
	// Chains are those that the node has an RPC for.
	Chains []Chain `json:"chains"`
	// Loss is set while the node may lack part of its own log.
	Loss *Loss `json:"loss,omitzero"`
}

// Loss is the state of a node that was restored or repaired, until every other
// member has answered it or an admin accepts the loss.
type Loss struct {
	Cause string `json:"cause"`
	// Awaited names the members that have yet to answer.
	Awaited []string `json:"awaited"`
}

// Origin describes this node's copy of one member's log.
type Origin struct {
	Name    string     `json:"name"`
	PeerID  string     `json:"peer_id"`
	Height  uint64     `json:"height"`
	Heads   []string   `json:"heads"` // CIDs
	Records uint64     `json:"records"`
	Skipped uint64     `json:"skipped"` // bad records in good blocks
	Forks   int        `json:"forks"`   // times that the log has ever split
	AsOf    *time.Time `json:"as_of"`
	// KnownHeight is how far the log is known to go. It is above Height while
	// this node lacks blocks that the member has announced.
	KnownHeight uint64 `json:"known_height"`
	// MoreHeads is how many heads, of a log that has split very often, are left out.
	MoreHeads int `json:"more_heads,omitzero"`
}

// Peer is a present or former member.
type Peer struct {
	Name      string     `json:"name"`
	PeerID    string     `json:"peer_id"`
	Role      string     `json:"role"` // "founder", "steward", "member" or "ejected"
	URL       string     `json:"url,omitempty"`
	Self      bool       `json:"self"`
	Connected bool       `json:"connected"`
	Blocked   bool       `json:"blocked"`
	AsOf      *time.Time `json:"as_of"`
	// Rules is the highest rules of the protocol that the member knows. It is absent
	// if this node has not heard from the member.
	Rules uint64 `json:"rules,omitzero"`
	// Addresses are shown to admins only.
	Addresses []string `json:"addresses,omitempty"`
	// Cut is set only in the answer to an ejection or a demotion.
	Cut *CutEffect `json:"cut,omitzero"`
}

// Peers answers GET /v1/peers.
type Peers struct {
	Peers []Peer `json:"peers"`
}

// InviteRequest is the body of POST /v1/invites.
type InviteRequest struct {
	// TTL is how long the invite is good, such as "1h". The default is 24h.
	TTL string `json:"ttl,omitempty"`
	// Name and URL, if given, replace those that the joiner asks for.
	Name string `json:"name,omitempty"`
	URL  string `json:"url,omitempty"`
}

// Invite answers POST /v1/invites.
type Invite struct {
	Invite    string    `json:"invite"`
	ExpiresAt time.Time `json:"expires_at"`
	Addresses []string  `json:"addresses"`
	// LoopbackOnly is true if no other machine can use the invite.
	LoopbackOnly bool `json:"loopback_only"`
}

// Cut is the body of POST /v1/peers/{node}/eject and /demote. It picks the
// target's last good blocks; the zero value keeps all that the node holds.
type Cut struct {
	// Height keeps the blocks up to this height.
	Height *uint64 `json:"height,omitzero"`
	// Before keeps the blocks that had reached this node by then.
	Before time.Time `json:"before,omitzero"`
	// HighestHeads allows a cut of a log with over 64 heads, which voids all
	// branches but the highest 64.
	HighestHeads bool `json:"highest_heads,omitzero"`
	// DryRun only works out what the cut would void.
	DryRun bool `json:"dry_run,omitzero"`
}

// CutEffect is what a [Cut] voids.
type CutEffect struct {
	// Height is that of the highest block that is kept.
	Height uint64 `json:"height"`
	// KnownHeight is how far the member has said that its log goes. Blocks that
	// this node does not hold are voided too, and are not in the numbers below.
	KnownHeight  uint64 `json:"known_height"`
	VoidedBlocks uint64 `json:"voided_blocks"`
	// VoidedRecords has the records of those blocks that stop counting, by kind.
	VoidedRecords []RecordCount `json:"voided_records"`
}

// RecordCount is a number of records of one kind.
type RecordCount struct {
	Kind  string `json:"kind"`
	Count uint64 `json:"count"`
}

// Rename is the body of POST /v1/peers/{node}/rename. Absent fields stay.
type Rename struct {
	Name *string `json:"name,omitzero"`
	URL  *string `json:"url,omitzero"`
}

// APIKeyRequest is the body of POST /v1/apikeys.
type APIKeyRequest struct {
	Scope string `json:"scope"` // "admin", "issuer", "read", "agent:ID" or "agent:PREFIX*"
	Note  string `json:"note,omitempty"`
	// MaxKeyLife, such as "90d", is the longest that a signing key may live. It stays
	// with the agents that the API key registers.
	MaxKeyLife string `json:"max_key_life,omitempty"`
	// Renewable, if false, keeps those agents from moving an expiry later by rotating.
	Renewable *bool `json:"renewable,omitzero"`
	// TTL, such as "12h", is how long the API key works. It never outlives the key that makes it.
	TTL string `json:"ttl,omitempty"`
}

// APIKey describes an API key.
type APIKey struct {
	ID        string    `json:"id"`
	Scope     string    `json:"scope"`
	Note      string    `json:"note,omitempty"`
	CreatedAt time.Time `json:"created_at"`
	ExpiresAt time.Time `json:"expires_at,omitzero"` // absent for never
	// MaxKeyLife and Renewable are as in [APIKeyRequest].
	MaxKeyLife string `json:"max_key_life,omitempty"`
	Renewable  *bool  `json:"renewable,omitzero"`
	// Held is true after a restore, until an admin confirms the key.
	Held bool `json:"held,omitzero"`
	// Key is the secret. It is shown once, when the key is created.
	Key string `json:"api_key,omitempty"`
}

// APIKeys answers GET /v1/apikeys.
type APIKeys struct {
	Keys []APIKey `json:"api_keys"`
}
