package anchors

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"time"

	"github.com/idmesh/idmesh/identity"
)

// The members of an attestation.
const (
	fieldID            = "anchor_id"
	fieldType          = "anchor_type"
	fieldDisplayName   = "display_name"
	fieldEvidenceRefs  = "evidence_refs"
	fieldExpiresAt     = "expires_at_ms"
	fieldIssuedAt      = "issued_at_ms"
	fieldIssuer        = "issuer_public_key_b58"
	fieldPayload       = "payload"
	fieldRevocationRef = "revocation_ref"
	fieldScheme        = "scheme"
	fieldSignature     = "signature_b58"
	fieldSubject       = "subject_signer_public_key_b58"
	fieldMethod        = "verification_method"
)

const scheme = "ed25519"

// Attestation is an anchor whose id and signature are right. Only [Issue] and
// [Parse] make one. Its fields describe the signed JSON; changing them does not
// change it.
type Attestation struct {
	ID          ID
	Issuer      identity.PublicKey
	Subject     identity.PublicKey // zero if the issuer signed something that is no Ed25519 key
	Type        Type
	IssuedAt    time.Time
	ExpiresAt   time.Time // zero for never
	DisplayName string
	Method      string

	canonical, signature []byte
}

// Signature returns the issuer's.
func (a *Attestation) Signature() []byte { return bytes.Clone(a.signature) }

// JSON returns the attestation as canonical JSON, with its signature and
// without the fields that registries add. [Parse] reads it back unchanged.
func (a *Attestation) JSON() []byte { return bytes.Clone(a.canonical) }

// Expired reports whether the attestation has an expiry that is not after now.
func (a *Attestation) Expired(now time.Time) bool {
	return !a.ExpiresAt.IsZero() && !a.ExpiresAt.After(now)
}

// MarshalJSON returns [Attestation.JSON].
func (a Attestation) MarshalJSON() ([]byte, error) {
	if a.canonical == nil {
		return nil, errors.New("the attestation was neither issued nor parsed")
	}
	return a.JSON(), nil
}

// UnmarshalJSON accepts what [Parse] does.
func (a *Attestation) UnmarshalJSON(data []byte) error {
	parsed, err := Parse(data)
	if err != nil {
		return err
	}
	*a = *parsed
	return nil
}

// contentID hashes an unsigned attestation. The revocation_ref holds the id, so
// it counts as null.
func contentID(unsigned object) ID {
	return sha256.Sum256(unsigned.without(fieldID).with(fieldRevocationRef, null).encode())
}
