package wire

import "time"

// ReceiptRequest is the body of POST /v1/receipts.
type ReceiptRequest struct {
	// Query is what GET /v1/resolve takes.
	Query string `json:"query"`
	// MessageSHA256 is the digest, in hex, of bytes that the receipt is to cover.
	MessageSHA256 string `json:"message_sha256,omitempty"`
	// Witnesses is how many other members must sign too. The default is 1.
	Witnesses *int `json:"witnesses,omitempty"`
}

// KeyReceipt is signed proof that a key was active. The other fields repeat what
// Receipt says, and prove nothing by themselves.
type KeyReceipt struct {
	// Receipt is a C2SP signed note.
	Receipt string `json:"receipt"`
	Mesh    string `json:"mesh"`
	DID     string `json:"did"`
	// Agent is agent_id@<its home's peer id>, and Handle has the home's name at the time.
	Agent         string    `json:"agent"`
	Handle        string    `json:"handle"`
	Status        string    `json:"status"`
	Time          time.Time `json:"time"`
	MessageSHA256 string    `json:"message_sha256,omitempty"`
	// Signers are the peer ids of the node that made it and of its witnesses.
	Signers []string `json:"signers"`
}
