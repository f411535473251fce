package wire

import "time"

// Roots answers GET /v1/root and POST /v1/root.
type Roots struct {
	MeshID string `json:"mesh_id"`
	// Founder is the peer id of the member that has the founder's powers now.
	Founder string `json:"founder"`
	// Roots are those that the node has accepted, oldest first.
	Roots []Root `json:"roots"`
	// Rivals are valid roots for positions at which it had already accepted another.
	Rivals []Root `json:"rivals"`
}

// Root is a set of offline keys, a threshold of which names the founder and the next root.
type Root struct {
	Number    uint64   `json:"number"`
	ID        string   `json:"id"`
	Keys      []string `json:"keys"` // DIDs
	Threshold uint64   `json:"threshold"`
	Founder   string   `json:"founder"` // a peer id
	// Handover is set if the root replaces the founder.
	Handover *Handover `json:"handover,omitzero"`
	SignedBy []string  `json:"signed_by"` // DIDs
	// Signed is the root as nodes exchange it, which anyone can verify.
	Signed []byte `json:"signed"`
	// Acknowledged is true for a rival that an admin has seen.
	Acknowledged bool `json:"acknowledged,omitzero"`
}

// Handover is how a root passes the founder's powers on.
type Handover struct {
	Name string `json:"name"` // the new founder's
	URL  string `json:"url,omitempty"`
	// CutHeight is that of the last block in which the old founder has authority.
	CutHeight uint64 `json:"cut_height"`
	// StartHeight is that of the last block in which the new founder has none.
	StartHeight uint64 `json:"start_height"`
}

// RootChange is the body of POST /v1/root/proposals. Absent fields stay as they are.
type RootChange struct {
	// First must be true for the mesh's first root, and for no other.
	First bool `json:"first,omitzero"`
	// Keys replace all of the root's keys. They need a Threshold.
	Keys      []string `json:"keys,omitempty"`
	Threshold uint64   `json:"threshold,omitzero"`
	// Founder is the peer id of the member that is to be the founder, or the name that it
	// has once the cut applies.
	Founder string `json:"founder,omitempty"`
	// Height and Before are as in [Cut], for the old founder's authority.
	Height *uint64   `json:"height,omitzero"`
	Before time.Time `json:"before,omitzero"`
	// ByArrival lets Before void blocks that are dated earlier, as a thief's may be.
	ByArrival bool `json:"by_arrival,omitzero"`
}

// ProposedRoot answers POST /v1/root/proposals.
type ProposedRoot struct {
	Proposal RootProposal `json:"proposal"`
	// Changes is what the root would do to members, by the blocks that the node holds.
	Changes []MemberChange `json:"changes"`
}

// MemberChange is what a root would do to one member. Roles are as in [Peer], or
// "outsider" for a node with no admission that counts.
type MemberChange struct {
	PeerID     string `json:"peer_id"`
	NameBefore string `json:"name_before"`
	NameAfter  string `json:"name_after"`
	RoleBefore string `json:"role_before"`
	RoleAfter  string `json:"role_after"`
	URLBefore  string `json:"url_before,omitempty"`
	URLAfter   string `json:"url_after,omitempty"`
}

// RootProposal is a root that is gathering signatures, and the content of a proposal's
// file. It says nothing in plain text that could differ from what is signed.
type RootProposal struct {
	// Body is the CBOR that the keys sign.
	Body []byte `json:"body"`
	// Follows is the body of the root before, if there is one.
	Follows    []byte          `json:"follows,omitempty"`
	Signatures []RootSignature `json:"signatures"`
}

// RootSignature is one key's consent to a [RootProposal].
type RootSignature struct {
	Key       string `json:"key"` // a DID
	Signature []byte `json:"signature"`
}

// RootSubmission is the body of POST /v1/root.
type RootSubmission struct {
	Proposal RootProposal `json:"proposal"`
	// Force submits the first root although a member may not be able to read it.
	Force bool `json:"force,omitzero"`
}
