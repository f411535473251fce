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
	// Follow has the node issue the anchor again for each key that takes the subject's
	// place, by a proven rotation or a recovery.
	Follow bool `json:"follow,omitzero"`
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
	// More is true if they did not all fit. The good ones then come first, and Next
	// is the "after" of another page.
	More bool   `json:"more,omitzero"`
	Next string `json:"next,omitempty"`
}

// AnchorStatus answers GET /v1/revocations/{anchor_id}.
type AnchorStatus struct {
	Revoked     bool    `json:"revoked"`
	RevokedAtMs *int64  `json:"revoked_at_ms"`
	Reason      *string `json:"reason"`
	// Unknown is true if the node has heard of neither the anchor nor a
	// revocation of it.
	Unknown bool `json:"unknown,omitzero"`
	// IssuerRevoked is true if the issuer's key has revoked itself, so that
	// nothing it signed is to be believed.
	IssuerRevoked bool `json:"issuer_revoked,omitzero"`
	// IssuerReplaced is true if the anchor came only after its issuer had rotated from the
	// key that signed it, so that it is not to be believed.
	IssuerReplaced bool `json:"issuer_replaced,omitzero"`
}

// ExportPage answers GET /v1/anchors/export.
type ExportPage struct {
	Anchors []ExportedAnchor `json:"anchors"`
	// Next, unless empty, is the "after" of another page. Any page may be empty.
	Next string `json:"next,omitempty"`
}

// ExportedAnchor is an entry of an [ExportPage].
type ExportedAnchor struct {
	Attestation json.RawMessage `json:"attestation"`
	AnchorFlags
	// Revocation is the issuer's signed one, if the anchor is revoked.
	Revocation *anchors.Revocation `json:"revocation,omitzero"`
}

// The bounds of one [ImportRequest]: a few commits' worth.
const (
	MaxImportAnchors = 1000
	MaxImportSize    = 1 << 20
)

// ImportRequest is the body of POST /v1/anchors/import.
type ImportRequest struct {
	Anchors []ImportAnchor `json:"anchors"`
	// Publish, if false, keeps the anchors on the node. Revocations are always published.
	Publish *bool `json:"publish,omitzero"`
	// SignRevocations lets the node sign the unsigned revocations of anchors whose
	// issuer key it holds. Set it only for the issuer's own files.
	SignRevocations bool `json:"sign_revocations,omitzero"`
}

// ImportAnchor is all that is known of one anchor. It is taken whole or not at all.
type ImportAnchor struct {
	// Attestation may be left out if there are revocations.
	Attestation json.RawMessage `json:"attestation,omitzero"`
	// Revocations are each the JSON of an [anchors.Revocation], signed or not.
	Revocations []json.RawMessage `json:"revocations,omitempty"`
}

// Imported answers an [ImportRequest], with a result for each of its anchors.
type Imported struct {
	Results []ImportResult `json:"results"`
}

// ImportResult says what became of an [ImportAnchor]. A part that is not new
// and was not refused was there already.
type ImportResult struct {
	NewAnchor     bool `json:"new_anchor"`
	NewRevocation bool `json:"new_revocation"`
	IssuerTrusted bool `json:"issuer_trusted"`
	// Refused, unless empty, is why nothing was taken.
	Refused string `json:"refused,omitempty"`
}

// AdoptRequest is the body of POST /v1/issuer: the secrets of a Pact registry.
// Either may be left out.
type AdoptRequest struct {
	SecretKey string `json:"issuer_secret_key_b58,omitempty"`
	APIKey    string `json:"api_key,omitempty"`
}

// Adopted answers an [AdoptRequest].
type Adopted struct {
	// Issuer is the key that signs new anchors, and Previous the one that did
	// until this request, if that is another.
	Issuer   string `json:"issuer_public_key_b58"`
	Previous string `json:"previous_issuer_public_key_b58,omitempty"`
	APIKeyID string `json:"api_key_id,omitempty"`
	Warning  string `json:"warning,omitempty"`
}

// TrustRequest is the body of POST /v1/trust.
type TrustRequest struct {
	// Issuer is a key, or the name or peer id of a member whose key to take.
	Issuer string `json:"issuer"`
	Name   string `json:"name,omitempty"`
	// Scopes are the anchor types to trust it for. Absent means all.
	Scopes []string `json:"scopes,omitzero"`
}

// RemovedTrust answers DELETE /v1/trust/{issuer}. Removed is every issuer that is no
// longer trusted, and the other fields repeat the first of them.
type RemovedTrust struct {
	Key     string         `json:"issuer_public_key_b58"`
	Name    string         `json:"name"`
	Scopes  []anchors.Type `json:"scopes,omitzero"`
	Removed anchors.Trust  `json:"removed"`
}

// Trust answers GET /v1/trust, in the shape of Pact's trusted_issuers.json.
type Trust struct {
	Issuers anchors.Trust `json:"issuers"`
}
