package openapi

import (
	"encoding/json"
	"reflect"

	"github.com/idmesh/idmesh/anchors"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node/wire"
)

// standIns are the schemas of types that write their own JSON, or whose values
// have a meaning that the type does not show.
var standIns = map[reflect.Type]*Schema{
	reflect.TypeFor[anchors.Issuer]():     Of[TrustedIssuer](),
	reflect.TypeFor[anchors.Revocation](): Of[issuerRevocation](),
	reflect.TypeFor[map[string]string]():  AnyObject,
	// No enum: a client must survive a status that is added later.
	reflect.TypeFor[identity.Status](): {
		Type:        jsonTypes{"string"},
		Description: "Only `active` means yes. The others are `revoked`, `conflict`, `rotated`, `expired`, `orphaned`, `unproven` and `unregistered`.",
	},
}

// The types below are the shapes of JSON that package wire has no struct for,
// mostly because it must stay byte for byte as it was signed.

type attestation struct {
	ID            string          `json:"anchor_id"`
	Type          string          `json:"anchor_type"`
	Subject       string          `json:"subject_signer_public_key_b58"`
	Issuer        string          `json:"issuer_public_key_b58"`
	IssuedAtMs    int64           `json:"issued_at_ms"`
	Payload       json.RawMessage `json:"payload"`
	Scheme        string          `json:"scheme"`
	Signature     string          `json:"signature_b58"`
	ExpiresAtMs   json.RawMessage `json:"expires_at_ms,omitzero"`
	DisplayName   json.RawMessage `json:"display_name,omitzero"`
	Method        json.RawMessage `json:"verification_method,omitzero"`
	EvidenceRefs  json.RawMessage `json:"evidence_refs,omitzero"`
	RevocationRef json.RawMessage `json:"revocation_ref,omitzero"`
}

type flaggedAttestation struct {
	attestation
	wire.AnchorFlags
}

// TrustedIssuer is an entry of the trust list.
type TrustedIssuer struct {
	Key    string   `json:"issuer_public_key_b58"`
	Name   string   `json:"name"`
	Scopes []string `json:"scopes,omitzero"`
}

type issuerRevocation struct {
	AnchorID    string `json:"anchor_id"`
	Action      string `json:"action,omitempty"`
	Issuer      string `json:"issuer_public_key_b58,omitempty"`
	Reason      string `json:"reason,omitempty"`
	RevokedAtMs int64  `json:"revoked_at_ms,omitzero"`
	Signature   string `json:"signature_b58,omitempty"`
}

// Event is one of OpenIntent's events.
type Event struct {
	Type      string          `json:"event_type"`
	Actor     string          `json:"actor"`
	ID        json.RawMessage `json:"id,omitzero"`
	IntentID  json.RawMessage `json:"intent_id,omitzero"`
	Payload   json.RawMessage `json:"payload,omitzero"`
	CreatedAt json.RawMessage `json:"created_at,omitzero"`
	Proof     json.RawMessage `json:"proof,omitzero"`
}

type eventProof struct {
	Type      string `json:"type"`
	Method    string `json:"verification_method"`
	Signature string `json:"signature"`
	Created   string `json:"created,omitempty"`
}

// DidRefusal is an error with the fields of W3C's DID Resolution too. Its name is that of a published schema.
type DidRefusal struct {
	wire.DIDResolution
	wire.Error
}

// VerifiableCredential is an anchor or a status list in W3C's form.
type VerifiableCredential struct {
	Context    []string        `json:"@context"`
	ID         string          `json:"id"`
	Type       []string        `json:"type"`
	Issuer     string          `json:"issuer"`
	ValidFrom  string          `json:"validFrom"`
	ValidUntil string          `json:"validUntil,omitempty"`
	Subject    json.RawMessage `json:"credentialSubject"`
	Status     json.RawMessage `json:"credentialStatus,omitzero"`
	Proof      json.RawMessage `json:"proof"`
}

type paymentRequirement struct {
	Scheme            string          `json:"scheme"`
	Network           string          `json:"network"`
	MaxAmountRequired string          `json:"maxAmountRequired"`
	Asset             string          `json:"asset"`
	PayTo             string          `json:"payTo"`
	Resource          string          `json:"resource,omitempty"`
	Description       string          `json:"description,omitempty"`
	MimeType          string          `json:"mimeType,omitempty"`
	MaxTimeoutSeconds int             `json:"maxTimeoutSeconds"`
	Extra             json.RawMessage `json:"extra"`
}
