package wire

import (
	"encoding/json"
	"fmt"
	"time"

	"github.com/idmesh/idmesh/identity"
)

// BANKONChallenge answers GET /bankon/identity/challenge.
type BANKONChallenge struct {
	ChallengeID string `json:"challenge_id"`
	// Message is what the operator signs, by EIP-191.
	Message string `json:"message"`
	// ExpiresAt is a Unix time. A revocation's text does not expire.
	ExpiresAt int64 `json:"expires_at,omitzero"`
	// Envelope is null if there is nothing to pay.
	Envelope *Envelope `json:"x402_envelope"`

	// MeshID, Home and, for a revocation, PublicKey let a client rebuild Message
	// before it signs.
	MeshID    string `json:"mesh_id"`
	Home      string `json:"home"`
	PublicKey string `json:"public_key,omitempty"`
}

// ProvisionText is the message that authorises a wallet. Its times are Unix times.
func ProvisionText(agent identity.AgentID, nonce string, issued, expires int64) string {
	return fmt.Sprintf("BANKON-Identity:1\nagent_id:%s\nnonce:%s\nissued:%d\nexpires:%d", agent, nonce, issued, expires)
}

// AddKeyText is the message that authorises a signing key beside a wallet.
func AddKeyText(b identity.Binding, nonce string, expires int64) string {
	return fmt.Sprintf("idmesh-add-key:1\nmesh:%s\nhome:%s\nagent_id:%s\npublic_key:%s\nnonce:%s\nexpires:%d", b.Mesh, b.Home, b.Agent, b.Key, nonce, expires)
}

// Envelope is an offer of x402 version 1.
type Envelope struct {
	Version int             `json:"x402Version"`
	Accepts json.RawMessage `json:"accepts"`
	// Requirements repeats Accepts, where mindX's client looks for it.
	Requirements json.RawMessage `json:"paymentRequirements"`
}

// PaymentRequired is the body of a 402.
type PaymentRequired struct {
	Error
	Envelope
}

// Who keeps a wallet's key once it has been fetched.
const (
	CustodyNode     = "node" // the vault too; the default
	CustodyOperator = "operator"
)

// ProvisionRequest is the body of POST /bankon/identity/provision.
type ProvisionRequest struct {
	AgentID     string `json:"agent_id"`
	ChallengeID string `json:"challenge_id"`
	Signature   string `json:"signature"` // hex
	// Operator must have made Signature, if it is given. A multisig gives it.
	Operator         string   `json:"operator,omitempty"`
	Custody          string   `json:"custody,omitempty"`
	CapabilityBitmap uint64   `json:"capability_bitmap,omitzero"`
	Mint             []string `json:"mint,omitempty"`
	// Payment stands in for a payment header: its value, or the object in that.
	Payment json.RawMessage `json:"x_payment,omitzero"`
}

// Wallet answers GET /bankon/identity/{agent_id}.
type Wallet struct {
	AgentID      string `json:"agent_id"`
	Handle       string `json:"handle"`
	Address      string `json:"address"`
	DID          string `json:"did"`
	Operator     string `json:"operator"`
	VaultContext string `json:"vault_context"`
	IssuedAt     int64  `json:"issued_at"` // a Unix time
	// Status is the wallet's. Only [identity.Active] means yes.
	Status  identity.Status `json:"status"`
	Revoked bool            `json:"revoked"`
	Tokens  []Token         `json:"tokens"`
}

// Receipt answers a [ProvisionRequest].
type Receipt struct {
	Wallet
	// IDNFT is the first of Tokens.
	IDNFT *Token `json:"idnft,omitzero"`
	// WalletURL gives a [WalletKey], once. A repeated receipt lacks it if the
	// key can no longer be fetched.
	WalletURL          string `json:"wallet_url,omitempty"`
	WalletURLExpiresAt int64  `json:"wallet_url_expires_at,omitzero"`
	PaymentTxHash      string `json:"payment_tx_hash,omitempty"`
}

// WalletKey answers a receipt's one-time URL.
type WalletKey struct {
	Address    string `json:"address"`
	PrivateKey string `json:"private_key"` // 0x and hex
}

// OperatorRequest is an operator's answer to a [BANKONChallenge] about an agent
// that exists.
type OperatorRequest struct {
	ChallengeID string `json:"challenge_id"`
	Signature   string `json:"signature"` // hex
	// PublicKey is the signing key to add.
	PublicKey string `json:"public_key,omitempty"`
}

// Refund is money that goes back to a payer.
type Refund struct {
	OrderID string `json:"order_id"`
	AgentID string `json:"agent_id"`
	// Status is "queued", "sent", or "owed" if a person must send it.
	Status        string    `json:"status"`
	Amount        string    `json:"amount"`  // millionths of a dollar
	Network       string    `json:"network"` // CAIP-2
	Payer         string    `json:"payer"`
	Payee         string    `json:"payee"`
	PaymentTxHash string    `json:"payment_tx_hash"`
	Reason        string    `json:"reason"`
	CreatedAt     time.Time `json:"created_at"`
	TxHash        string    `json:"tx_hash,omitempty"`
	// Error says why the node could not send it.
	Error string `json:"error,omitempty"`
}

// Refunds answers GET /bankon/refunds.
type Refunds struct {
	Refunds []Refund `json:"refunds"`
	// More is true if others follow. Pass the last OrderID as "after" to get them.
	More bool `json:"more,omitzero"`
}

// RepaidRequest is the body of POST /bankon/refunds/{order}.
type RepaidRequest struct {
	TxHash string `json:"tx_hash"`
}
