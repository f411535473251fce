package wire

import "encoding/json"

// EnrolmentRule says which of a platform's OIDC tokens may register an agent, and
// under what name. It is the body of PUT /v1/enrolment/{name}.
type EnrolmentRule struct {
	Name     string `json:"name,omitempty"`
	Issuer   string `json:"issuer"`
	Audience string `json:"audience"`
	// Claims maps a claim's name, or a JSON Pointer to it, to the text that it must
	// have. A * stands for any text.
	Claims map[string]string `json:"claims"`
	// AgentID is the agent's name, in which {POINTER} stands for a claim.
	AgentID string `json:"agent_id"`
	KeyLife string `json:"key_life,omitempty"` // by default "24h"
	// Replace lets a workload that has lost its key take its name over with another.
	Replace bool `json:"replace,omitzero"`

	// The issuer's keys are those in JWKS, or at JWKSURI, or else found by discovery.
	JWKS    json.RawMessage `json:"jwks,omitzero"`
	JWKSURI string          `json:"jwks_uri,omitempty"`
	// CAFile and BearerFile are on the node's machine. They hold the certificates that
	// vouch for the issuer's server, and a token of the issuer to show to it.
	CAFile     string `json:"ca_file,omitempty"`
	BearerFile string `json:"bearer_file,omitempty"`
}

// EnrolmentRules answers GET /v1/enrolment.
type EnrolmentRules struct {
	Rules []EnrolmentRule `json:"rules"`
	// Problems says, by the name of a rule, why its issuer's keys could not be fetched
	// when they were last needed.
	Problems map[string]string `json:"problems,omitempty"`
}

// WorkloadToken is the body of POST /v1/enrol/offer.
type WorkloadToken struct {
	Token string `json:"token"`
	Rule  string `json:"rule,omitempty"` // needed only if several take the token
}

// EnrolmentOffer answers a [WorkloadToken] with all that a key must sign to be enrolled.
type EnrolmentOffer struct {
	AgentID string `json:"agent_id"`
	Rule    string `json:"rule"`
	MeshID  string `json:"mesh_id"`
	Home    string `json:"home"`
	Nonce   string `json:"nonce"` // hex
	// PublicKey is the agent's latest key, if it has had one.
	PublicKey string `json:"public_key,omitempty"`
	// Renews is true if the token is fresh, and so can give that key a successor.
	Renews bool `json:"renews"`
}

// EnrolRequest is the body of POST /v1/enrol.
type EnrolRequest struct {
	WorkloadToken
	PublicKey string `json:"public_key"`
	// Signature is the key's proof of its [identity.Binding], under the offer's nonce
	// or, in a renewal, under [identity.RotationNonce].
	Signature string `json:"signature"`
	// Rotation makes this a renewal. It is the text in which the agent's present key
	// names PublicKey as its successor, and RotationSignature is that key's signature.
	Rotation          string `json:"rotation,omitempty"`
	RotationSignature string `json:"rotation_signature,omitempty"`
}
