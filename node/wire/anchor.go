package wire

import (
	"encoding/json"
	"time"

	"github.com/idmesh/idmesh/anchors"
)

// Anchor is an entry of [Resolution].
type Anchor struct {
	// Attestation is the signed object, which [anchors.Parse] reads.
	Attestation json.RawMessage `json:"attestation"`
	AnchorFlags
	AsOf *time.Time `json:"as_of"`
}

// AnchorFlags is what a node says about an anchor. By-subject answers put
// these fields inside the attestation, as Pact does.
type AnchorFlags struct {
	Revoked       bool   `json:"revoked"`
	RevokedAtMs   *int64 `json:"revoked_at_ms,omitzero"`
	Reason        string `json:"reason,omitempty"`
	Expired       bool   `json:"expired,omitzero"`
	IssuerTrusted bool   `json:"issuer_trusted"`
}

// IssueRequest is the body of POST /v1/anchors/issue.
type IssueRequest struct {
	Subject      string          `json:"subject_signer_public_key_b58"`
	Type         string          `json:"anchor_type"`
	Payload      json.RawMessage `json:"payload"`
	DisplayName  string          `json:"display_name,omitempty"`
	Method       string          `json:"verification_method,omitempty"`
	ExpiresAtMs  *int64          `json:"expires_at_ms,omitzero"`
	EvidenceRefs []string        `json:"evidence_refs,omitzero"`
	// Publish, if false, keeps the anchor on the issuing node.
	Publish *bool `json:"publish,omitzero"`
}

// Issued answers an [IssueRequest].
type Issued struct {
	Attestation json.RawMessage `json:"anchor_attestation"`
}

// RevokeAnchorRequest is the body of POST /v1/anchors/revoke.
type RevokeAnchorRequest struct {
	AnchorID    string `json:"anchor_id"`
	Reason      string `json:"reason,omitempty"`
	RevokedAtMs *int64 `json:"revoked_at_ms,omitzero"`
}

// AnchorRevocation is the revocation that stands for an anchor.
type AnchorRevocation struct {
	AnchorID    string `json:"anchor_id"`
	RevokedAtMs int64  `json:"revoked_at_ms"`
	Reason      string `json:"reason,omitempty"`
}

// RevokedAnchor answers a [RevokeAnchorRequest].
type RevokedAnchor struct {
	OK         bool             `json:"ok"`
	Revocation AnchorRevocation `json:"revocation"`
}

// SubjectAnchors answers GET /v1/anchors/by-subject/{key}. Each entry is an
// attestation with [AnchorFlags] added.
type SubjectAnchors struct {
	Anchors []json.RawMessage `json:"anchors"`
}

// AnchorStatus answers GET /v1/revocations/{anchor_id}.
type AnchorStatus struct {
	Revoked     bool    `json:"revoked"`
	RevokedAtMs *int64  `json:"revoked_at_ms"`
	Reason      *string `json:"reason"`
	// Unknown is true if the node has heard of neither the anchor nor a
	// revocation of it.
	Unknown bool `json:"unknown,omitzero"`
}

// TrustRequest is the body of POST /v1/trust.
type TrustRequest struct {
	// Issuer is a key, or the name or peer id of a member whose key to take.
	Issuer string `json:"issuer"`
	Name   string `json:"name,omitempty"`
	// Scopes are the anchor types to trust it for. Absent means all.
	Scopes []string `json:"scopes,omitzero"`
}

// Trust answers GET /v1/trust, in the shape of Pact's trusted_issuers.json.
type Trust struct {
	Issuers anchors.Trust `json:"issuers"`
}
