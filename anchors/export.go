package anchors

import "encoding/json"

// Export is a file of anchors that Boxer reads, and [ParseFile] too. Boxer takes
// "anchors" on faith; the signatures are in the other two lists.
type Export struct {
	Version      string         `json:"version"`
	Badges       []Badge        `json:"anchors"`
	Attestations []*Attestation `json:"attestations"`
	Revocations  []Revocation   `json:"revocations"`
}

// Badge is what Boxer shows of an anchor.
type Badge struct {
	Subject     string          `json:"signer_public_key_b58"`
	Type        Type            `json:"anchor_type"`
	Label       string          `json:"label,omitempty"`
	ID          ID              `json:"anchor_id"`
	DisplayName string          `json:"display_name,omitempty"`
	Method      string          `json:"verification_method,omitempty"`
	Payload     json.RawMessage `json:"payload"`
	IssuedAtMs  int64           `json:"issued_at_ms"`
	ExpiresAtMs *int64          `json:"expires_at_ms"`
	Revoked     bool            `json:"revoked"`
	RevokedAtMs *int64          `json:"revoked_at_ms,omitzero"`
	Reason      string          `json:"reason,omitempty"`
}

// NewExport returns an export with no anchors.
func NewExport() *Export {
	return &Export{Version: "anchors/1.0", Badges: []Badge{}, Attestations: []*Attestation{}, Revocations: []Revocation{}}
}

// Add appends an anchor, with its revocation unless that is nil. Boxer checks
// neither issuer nor expiry, so only an anchor that is believed gets a badge.
func (e *Export) Add(a *Attestation, revocation *Revocation, believed bool) {
	badge := Badge{
		Subject: a.Subject.Base58(), Type: a.Type, Label: a.DisplayName, ID: a.ID, DisplayName: a.DisplayName, Method: a.Method,
		Payload: json.RawMessage(split(a.JSON()).get(fieldPayload).value), IssuedAtMs: a.IssuedAt.UnixMilli(),
	}
	if !a.ExpiresAt.IsZero() {
		badge.ExpiresAtMs = new(a.ExpiresAt.UnixMilli())
	}
	if revocation != nil {
		badge.Revoked, badge.RevokedAtMs, badge.Reason = true, new(revocation.At.UnixMilli()), revocation.Reason
		e.Revocations = append(e.Revocations, *revocation)
	}
	if believed {
		e.Badges = append(e.Badges, badge)
	}
	e.Attestations = append(e.Attestations, a)
}
