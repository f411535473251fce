package wire

import "time"

// The headers with which /v1/check names a caller that it lets in. It sets all five,
// empty if need be, so that a proxy which copies them overwrites the caller's own.
const (
	HeaderAgent   = "Idmesh-Agent"
	HeaderSubject = "Idmesh-Subject"
	HeaderKey     = "Idmesh-Key"
	HeaderScopes  = "Idmesh-Scopes"
	HeaderActor   = "Idmesh-Actor"
)

// The values of [Admission.Credential].
const (
	CredentialToken     = "token"
	CredentialSignature = "signature"
)

// HeaderAnswer, with the value AnswerBody, asks /v1/check for an [Admission]. RFC 7240's
// Prefer would not do, since the caller may have signed one of its own.
const (
	HeaderAnswer = "Idmesh-Answer"
	AnswerBody   = "body"
)

// Admission answers /v1/check under [HeaderAnswer], and POST /v1/recheck.
type Admission struct {
	// Agent is the handle, "agent_id@node", for people.
	Agent string `json:"agent"`
	// Subject is "agent_id@<home's peer id>", which survives rotations and renames.
	Subject string `json:"subject"`
	// Key is the DID of the agent's key.
	Key    string   `json:"key"`
	Scopes []string `json:"scopes"`
	// Actor is the subject of the delegate that acts for the agent, or empty.
	Actor string `json:"actor"`

	// Credential, and the two fields after it, are absent from the answer to a recheck.
	Credential string `json:"credential,omitempty"`
	// ExpiresAt is when the token ends.
	ExpiresAt time.Time `json:"expires_at,omitzero"`
	// Covered names the components that the signature covers whole, such as "content-digest".
	Covered []string `json:"covered,omitempty"`

	// ValidUntil is when an expiry or the service's max_age could first end the decision,
	// and absent if none can. The end of the token plays no part in it.
	ValidUntil time.Time `json:"valid_until,omitzero"`
	RestsOn    Grounds   `json:"rests_on"`
	// Ticket lets POST /v1/recheck make the decision again. It is not a credential.
	Ticket string `json:"ticket"`
}

// Grounds are what a decision rests on, spelled as in a [Change].
type Grounds struct {
	Keys    []string `json:"keys"`    // DIDs
	Agents  []string `json:"agents"`  // handles
	Anchors []string `json:"anchors"` // ids
}

// RecheckRequest is the body of POST /v1/recheck/{service}.
type RecheckRequest struct {
	Ticket string `json:"ticket"`
}
