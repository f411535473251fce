package wire

import "encoding/json"

// Onboarding answers GET /v1/onboarding: the methods that a node offers.
type Onboarding struct {
	OIDC   OIDCMethod   `json:"oidc"`
	Stripe StripeMethod `json:"stripe"`
	Domain DomainMethod `json:"domain"`
}

// OIDCMethod says whose id_tokens a node takes.
type OIDCMethod struct {
	Configured bool   `json:"configured"`
	Issuer     string `json:"issuer,omitempty"`
	Audience   string `json:"audience,omitempty"`
}

// StripeMethod says whether a node offers Stripe Connect.
type StripeMethod struct {
	Configured bool `json:"configured"`
}

// DomainMethod says how a node checks domains: by "dns", "well_known" or both.
type DomainMethod struct {
	Configured bool     `json:"configured"`
	Methods    []string `json:"methods"`
}

// AnchorTerms are the parts of an onboarded anchor that the caller chooses.
type AnchorTerms struct {
	Subject     string `json:"subject_signer_public_key_b58,omitempty"`
	DisplayName string `json:"display_name,omitempty"`
	ExpiresAtMs *int64 `json:"expires_at_ms,omitzero"`
	// Publish, if false, keeps the anchor on the issuing node.
	Publish *bool `json:"publish,omitzero"`
}

// OIDCRequest is the body of POST /api/oidc/verify. With no subject, the token
// is checked and nothing is issued.
type OIDCRequest struct {
	IDToken string `json:"id_token"`
	AnchorTerms
}

// OIDCVerified answers an [OIDCRequest].
type OIDCVerified struct {
	OK          bool            `json:"ok"`
	Fingerprint string          `json:"assertion_fingerprint"`
	Payload     json.RawMessage `json:"payload"`
	// Subject is the provider's name for the user, not a key.
	Subject     string          `json:"subject"`
	Attestation json.RawMessage `json:"anchor_attestation,omitzero"`
}

// StripeConnect answers GET /api/stripe/connect.
type StripeConnect struct {
	RedirectURL string `json:"redirect_url"`
}

// DomainChallenge answers GET /api/domain/challenge. The token goes in either
// place; one that the node does not check is absent.
type DomainChallenge struct {
	Domain     string `json:"domain"` // in punycode
	Token      string `json:"token"`
	RecordName string `json:"txt_record_name,omitempty"`
	FileURL    string `json:"file_url,omitempty"`
}

// DomainRequest is the body of POST /api/domain/verify, which [Issued] answers.
type DomainRequest struct {
	Domain string `json:"domain"`
	// Method is "dns" or "well_known". Absent means each that the node checks.
	Method string `json:"method,omitempty"`
	AnchorTerms
}
