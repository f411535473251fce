package chain

import (
	"encoding/hex"
	"time"

	"github.com/idmesh/idmesh/identity"
)

// Kind is what a job does.
type Kind string

// The kinds of job.
const (
	KindMint   Kind = "mint"
	KindBurn   Kind = "burn"
	KindAttest Kind = "attest"
	KindCall   Kind = "call"
)

// Status is how far a job has come. A reorganisation can move it back, but
// never from Final, Failed or Burned.
type Status string

// The statuses.
const (
	// Queued means that no transaction for the job can still take effect.
	Queued Status = "queued"
	// Submitted means that a transaction is stored and may have been sent.
	Submitted Status = "submitted"
	// Confirmed means that the effect is in a block.
	Confirmed Status = "confirmed"
	// Final means that the block can no longer be undone.
	Final Status = "final"
	// Failed means that the chain refuses the job, and no transaction for it
	// can still take effect.
	Failed Status = "failed"
	// Burned ends a mint whose agent has ended, or whose token its holder has
	// burned. With no TokenID, the mint was cancelled before it was made.
	Burned Status = "burned"
	// NotConfigured is never stored. It is how callers report [ErrNotConfigured].
	NotConfigured Status = "not_configured"
)

// Done reports whether the queue has finished with a job in this status.
func (s Status) Done() bool { return s == Final || s == Failed || s == Burned }

// Mint describes an agent's token.
type Mint struct {
	// Operator holds the token on an EVM chain. If zero, the minter does.
	Operator identity.Address `json:"operator,omitzero"`
	// Wallet is the agent's own address, or zero.
	Wallet       identity.Address `json:"wallet,omitzero"`
	Capabilities uint64           `json:"capabilities,omitzero"`
	// URI leads to the document that the home serves about the agent.
	URI string `json:"uri,omitzero"`
	// Metadata is the file whose hash the token commits to, on chains that
	// have one. The job keeps it unchanged, so that it can be served from here.
	Metadata []byte `json:"metadata,omitzero"`
}

// Attestation names an anchor to record on a token.
type Attestation struct {
	// Anchor is the hash in the anchor's id.
	Anchor [32]byte `json:"anchor"`
	// Issuer is the issuer's Ed25519 key.
	Issuer [32]byte `json:"issuer"`
}

// Call is a contract call paid for by the node's gas key. One that reverts
// ends as Failed, with the reason in the job's Error.
type Call struct {
	To   identity.Address `json:"to"`
	Data []byte           `json:"data"`
	// Done is optional: the calldata of a view on To that returns true once
	// the call has had its effect. If it does and no transaction known to the
	// store is the cause, the job succeeds with no TxHash.
	//
	// Only the chain remembers what a restored store has forgotten, so a call
	// that must never be repeated needs Done. For a refund, send an EIP-3009
	// authorization whose nonce derives from the order, and ask
	// authorizationState.
	Done []byte `json:"done,omitzero"`
}

// Job is one request and its progress. Its byte slices are shared: replace
// them, never change them.
type Job struct {
	Chain string `json:"chain"`
	// Key names the job on its chain. See [MintKey] and its siblings.
	Key  string `json:"key"`
	Kind Kind   `json:"kind"`
	// Number orders jobs by arrival, and is the cursor of [Queue.List].
	Number uint64 `json:"number"`
	// Agent is zero for a call.
	Agent identity.AgentID `json:"agent,omitzero"`

	// Mint is set for a mint, and copied from it to the agent's burn.
	Mint        Mint        `json:"mint,omitzero"`
	Attestation Attestation `json:"attestation,omitzero"`
	Call        Call        `json:"call,omitzero"`

	Progress
	// Account is where the job is carried out. It is set as it leaves Queued.
	Account Account   `json:"account,omitzero"`
	Created time.Time `json:"created"`
	Updated time.Time `json:"updated"`
}

// Progress is the part of a job that its [Backend] changes.
type Progress struct {
	Status Status `json:"status"`
	// TokenID is set by a mint. A queued burn or attestation comes to the back
	// end with that of the agent's mint.
	TokenID string `json:"token_id,omitzero"`
	// TxHash is empty if the effect was found on the chain and the transaction
	// that caused it is unknown.
	TxHash string `json:"tx_hash,omitzero"`
	// Error says why the job failed.
	Error string `json:"error,omitzero"`
	// State is the back end's own, such as a signed transaction. It is dropped
	// when the job is done.
	State []byte `json:"state,omitzero"`
	// Recheck says that the store was restored from a backup and may have
	// forgotten transactions for this job. The back end must look for the
	// job's effect on the chain before it builds anything, and may then clear
	// it. Such a burn may have no TokenID and no Mint; if the agent has no
	// token either, the burn is Final.
	Recheck bool `json:"recheck,omitzero"`
}

// MintKey is the key of an agent's mint, whose job also stands for the token.
func MintKey(agent identity.AgentID) string { return "mint/" + agent.String() }

// BurnKey is the key of an agent's burn.
func BurnKey(agent identity.AgentID) string { return "burn/" + agent.String() }

// AttestKey is the key of the job that records an anchor on an agent's token.
func AttestKey(agent identity.AgentID, anchor [32]byte) string {
	return "attest/" + agent.String() + "/" + hex.EncodeToString(anchor[:])
}

// CallKey is the key of the call that was given this name.
func CallKey(name string) string { return "call/" + name }
