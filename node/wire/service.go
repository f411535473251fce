package wire

import "time"

// MaxServiceSize is the most bytes in the JSON of a [Service].
const MaxServiceSize = 256 << 10

// Service says who may use a service, and with which scopes. It is the body of
// PUT /v1/services/{name}. Only Audience and Rules are required.
type Service struct {
	// Name may be left out of a PUT. If given, it must be that of the path.
	Name     string `json:"name,omitempty"`
	Audience string `json:"audience"`
	// MaxAge is how old this node's copy of a home or an issuer may be. Empty
	// means a default that suits the mesh's size, and "0s" any age.
	MaxAge string `json:"max_age,omitempty"`
	// MembershipMaxAge is the same for the founder and the stewards, whose logs hold
	// the ejections. Empty means any age.
	MembershipMaxAge string `json:"membership_max_age,omitempty"`
	TokenLife        string `json:"token_life,omitempty"`
	TokenAlg         string `json:"token_alg,omitempty"` // "RS256", "ES256" or "EdDSA"
	// WebBotAuth accepts a signed request whose signature covers only @authority.
	WebBotAuth bool          `json:"web_bot_auth,omitzero"`
	Rules      []ServiceRule `json:"rules"`
	Deny       []string      `json:"deny,omitempty"`
	// ReadOnly marks an entry of [login.allow]. Only a node sets it.
	ReadOnly bool `json:"read_only,omitzero"`
}

// ServiceRule gives scopes to the agents that match one of Agents and have all of Anchors.
type ServiceRule struct {
	Agents  []string         `json:"agents"`
	Anchors []RequiredAnchor `json:"anchors,omitempty"`
	Scopes  []string         `json:"scopes,omitempty"`
	// Delegates are the agents that may act for those of Agents, by a grant.
	Delegates []string `json:"delegates,omitempty"`
}

// RequiredAnchor is an anchor that a [ServiceRule] asks for.
type RequiredAnchor struct {
	Type string `json:"type"`
	// Issuer is a member or a key. Empty means any issuer that the node trusts for Type.
	Issuer string `json:"issuer,omitempty"`
}

// ServiceList answers GET /v1/services.
type ServiceList struct {
	Services []Service `json:"services"`
	// DefaultMaxAge applies at present to the services that set no max_age and are not read-only.
	DefaultMaxAge string `json:"default_max_age"`
}

// ExplainRequest is the body of POST /v1/services/{name}/explain.
type ExplainRequest struct {
	// Agent is anything that /v1/resolve takes, and so is each of Delegates.
	Agent string `json:"agent"`
	// Delegates would act for Agent, each by a grant from the one before.
	Delegates []string `json:"delegates,omitempty"`
}

// Explanation answers an [ExplainRequest].
type Explanation struct {
	Allowed bool     `json:"allowed"`
	Scopes  []string `json:"scopes"`
	// Reasons are sentences that say what is lacking: for a yes, or for more scopes.
	Reasons []string `json:"reasons"`
	// Undecided means that the node cannot tell, and would answer the agent with 503.
	Undecided bool `json:"undecided,omitzero"`
	// The rest is set if Allowed is. ValidUntil is the first moment at which an
	// expiry or max_age could end the answer.
	Handle     string    `json:"handle,omitempty"`
	Subject    string    `json:"subject,omitempty"`
	DID        string    `json:"did,omitempty"`
	ValidUntil time.Time `json:"valid_until,omitzero"`
}

// KindService is the kind of a [Change] that says that a service was saved or removed.
// If the change names no service, any may have been.
const KindService = "service"
