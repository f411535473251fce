package wire

import (
	"time"

	"github.com/idmesh/idmesh/identity"
)

// DIDResolution answers GET /1.0/identifiers/{did}. A refusal has these fields
// beside those of [Error].
type DIDResolution struct {
	// Document is nil if the DID is deactivated or could not be resolved.
	Document           *identity.Document    `json:"didDocument"`
	ResolutionMetadata DIDResolutionMetadata `json:"didResolutionMetadata"`
	DocumentMetadata   DIDDocumentMetadata   `json:"didDocumentMetadata"`
}

// DIDResolutionMetadata is about the resolving.
type DIDResolutionMetadata struct {
	ContentType string    `json:"contentType,omitempty"`
	Error       *DIDError `json:"error,omitempty"`
}

// DIDError is a problem in the form of RFC 9457.
type DIDError struct {
	// Type is one of W3C's, such as "https://www.w3.org/ns/did#NOT_FOUND".
	Type   string `json:"type"`
	Title  string `json:"title"`
	Detail string `json:"detail"`
}

// DIDDocumentMetadata is about the DID. All but Deactivated is idmesh's own, and
// means what it does in a [Resolution].
type DIDDocumentMetadata struct {
	Deactivated bool            `json:"deactivated,omitzero"`
	Status      identity.Status `json:"status,omitempty"`
	Successor   string          `json:"successor,omitempty"`
	AsOf        time.Time       `json:"asOf,omitzero"`

	MembershipAsOf time.Time `json:"membershipAsOf,omitzero"`
}
