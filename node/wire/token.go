package wire

// Token is an agent's identity token on one chain.
type Token struct {
	Chain   string `json:"chain"`
	Status  string `json:"status"`
	TokenID string `json:"token_id,omitempty"`
	TxHash  string `json:"tx_hash,omitempty"`
}
