package wire

// Token is an agent's identity token on one chain. On any node but the agent's
// home it is that home's claim.
type Token struct {
	Chain string `json:"chain"`
	// Status is "queued", "submitted", "confirmed", "final", "failed", "burned"
	// or "not_configured".
	Status  string `json:"status"`
	TokenID string `json:"token_id,omitempty"`
	TxHash  string `json:"tx_hash,omitempty"` // of the mint
	// Network is the chain's CAIP-2 id, and Minter the home's account there.
	Network  string `json:"network,omitempty"`
	Contract string `json:"contract,omitempty"`
	Minter   string `json:"minter,omitempty"`
}
