package wire

// TokenDocument answers GET /idnft/{agent}, to which an agent's tokens point.
// Name and Description make it ERC-721 metadata too.
type TokenDocument struct {
	Name        string `json:"name"`
	Description string `json:"description"`
	MeshID      string `json:"mesh_id"`
	Ended       bool   `json:"ended"`
	Agent       Agent  `json:"agent"`
	// Anchors are about the agent's present key, as in [Resolution].
	Anchors     []Anchor `json:"anchors"`
	MoreAnchors bool     `json:"more_anchors,omitzero"`
	// Registration is the URL of the agent's [ERC8004] file.
	Registration string `json:"erc8004_registration"`
}

// ERC8004 is an agent's registration file.
type ERC8004 struct {
	Type        string `json:"type"`
	Name        string `json:"name"`
	Description string `json:"description"`
	// Endpoints is the older name of Services, and holds the same.
	Services  []ERC8004Service `json:"services"`
	Endpoints []ERC8004Service `json:"endpoints"`
	Active    bool             `json:"active"`
}

// ERC8004Service is a place at which an agent is found, or a name that it has.
type ERC8004Service struct {
	Name     string `json:"name"`
	Endpoint string `json:"endpoint"`
	Version  string `json:"version,omitempty"`
}
