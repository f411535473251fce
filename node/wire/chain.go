package wire

import "time"

// ChainState is what a chain's operator should see to first.
type ChainState string

// The states of a chain.
const (
	ChainOK         ChainState = "ok"
	ChainConnecting ChainState = "connecting" // it has yet to answer or fail
	ChainDelayed    ChainState = "delayed"    // Error says why
	ChainNeedsFunds ChainState = "needs_funds"
	ChainNoContract ChainState = "no_contract"
)

// Chain is a blockchain as a node last saw it.
type Chain struct {
	Name    string     `json:"name"`
	Network string     `json:"network"` // CAIP-2
	Mainnet bool       `json:"mainnet"`
	State   ChainState `json:"state"`
	// Error is what delays jobs now.
	Error    string   `json:"error,omitempty"`
	Warnings []string `json:"warnings,omitempty"`
	Contract string   `json:"contract,omitempty"`

	// Address mints and pays, so it is the one to fund.
	Address string `json:"address"`
	// Balance is for people, such as "0.25 ETH", and BalanceUnits the same in
	// wei or microALGO. Both were read at CheckedAt.
	Balance      string    `json:"balance,omitempty"`
	BalanceUnits string    `json:"balance_units,omitempty"`
	LowFunds     bool      `json:"low_funds"`
	CheckedAt    time.Time `json:"checked_at,omitzero"`

	// These count unfinished jobs. OldestAt is when the oldest that is in no
	// block yet was asked for.
	Queued    int       `json:"queued"`
	Submitted int       `json:"submitted"`
	Confirmed int       `json:"confirmed"`
	OldestAt  time.Time `json:"oldest_at,omitzero"`
}

// Chains answers GET /v1/chains.
type Chains struct {
	Chains []Chain `json:"chains"`
}

// DeployRequest is the body of POST /v1/chains/{chain}/deploy.
type DeployRequest struct {
	// Confirm must be true on a mainnet.
	Confirm bool `json:"confirm,omitzero"`
}

// GrantRequest is the body of POST /v1/chains/{chain}/minters.
type GrantRequest struct {
	Address string `json:"address"`
}

// ContractChange answers a deployment or a grant: Minter may mint on Contract.
// After a grant is revoked, Minter is the address that no longer may.
type ContractChange struct {
	Chain    string `json:"chain"`
	Network  string `json:"network"`
	Contract string `json:"contract"`
	Minter   string `json:"minter"`
	// TxHash is empty if that was so already.
	TxHash string `json:"tx_hash,omitempty"`
}

// MintRequest is the body of POST /v1/chains/{chain}/mints.
type MintRequest struct {
	AgentID          string `json:"agent_id"`
	CapabilityBitmap uint64 `json:"capability_bitmap,omitzero"`
	// Retry queues a mint that has failed again.
	Retry bool `json:"retry,omitzero"`
}

// Mint is a home's own record of a token, and a line of idnft_mints.jsonl.
type Mint struct {
	AgentID string `json:"agent_id"`
	Token
	Error            string    `json:"error,omitempty"` // why it failed
	Address          string    `json:"address,omitempty"`
	Operator         string    `json:"operator,omitempty"`
	CapabilityBitmap uint64    `json:"capability_bitmap"`
	URI              string    `json:"attestation_uri"`
	CreatedAt        time.Time `json:"created_at"`
	UpdatedAt        time.Time `json:"updated_at"`
}

// Mints answers GET /v1/chains/{chain}/mints.
type Mints struct {
	Mints []Mint `json:"mints"`
	// Next is the next page's "after", or 0 at the end. A page before the end
	// may be empty.
	Next uint64 `json:"next,omitzero"`
}

// AttestRequest is the body of POST /v1/chains/{chain}/attestations.
type AttestRequest struct {
	AgentID  string `json:"agent_id"`
	AnchorID string `json:"anchor_id"`
}

// TokenAttestation says how far the recording of an anchor on a token has come.
type TokenAttestation struct {
	AttestRequest
	Token
	Error string `json:"error,omitempty"`
}

// TokenCheck answers GET /v1/chains/{chain}/check.
type TokenCheck struct {
	Handle string `json:"handle"`
	// Verified says that the chain bears out the claim, which may be of a burn.
	// If it does not, Reason says how.
	Verified bool   `json:"verified"`
	Reason   string `json:"reason,omitempty"`
	// Warnings say what still rests on the home's word.
	Warnings []string    `json:"warnings,omitempty"`
	Claim    Token       `json:"claim"`
	Found    *ChainToken `json:"found"`
}

// ChainToken is a token as its chain shows it.
type ChainToken struct {
	TokenID string `json:"token_id"`
	Holder  string `json:"holder,omitempty"`
	URI     string `json:"uri"`
	Burned  bool   `json:"burned"`
	// The rest is on Base only.
	Address          string `json:"address,omitempty"`
	CapabilityBitmap string `json:"capability_bitmap,omitempty"`
	Attestors        uint32 `json:"attestors"`
}
