package wire

// OracleChallengeRequest is the body of POST /admin/shadow/challenge.
type OracleChallengeRequest struct {
	Scope  string       `json:"scope"` // "auth" or "vault.sign"
	Params OracleParams `json:"params,omitzero"`
}

// OracleParams are those of the scope vault.sign. Without MessageSHA256 the
// challenge is for a token, which lasts TTLSeconds.
type OracleParams struct {
	AgentID       string `json:"agent_id"`
	MessageSHA256 string `json:"message_sha256,omitempty"`
	TTLSeconds    int64  `json:"ttl_seconds,omitzero"`
}

// OracleChallenge answers it.
type OracleChallenge struct {
	Nonce     string `json:"nonce"`
	Message   string `json:"message"`
	ExpiresAt int64  `json:"expires_at"` // in Unix seconds
}

// OracleVerifyRequest is the body of POST /admin/shadow/verify.
type OracleVerifyRequest struct {
	Nonce     string `json:"nonce"`
	Signature string `json:"signature"`
	// Operator is the address that signed for the scope auth. A key may leave it out.
	Operator string `json:"operator,omitempty"`
}

// OracleToken answers it.
type OracleToken struct {
	JWT      string `json:"jwt"`
	Exp      int64  `json:"exp"` // in Unix seconds
	Scope    string `json:"scope"`
	Operator string `json:"operator"`
}

// OracleSignRequest is the body of POST /vault/sign/{agent}. A vault.sign token
// needs Message alone.
type OracleSignRequest struct {
	Message   string `json:"message"`
	Nonce     string `json:"nonce,omitempty"`
	Signature string `json:"signature,omitempty"`
}

// OracleSignature answers it.
type OracleSignature struct {
	AgentID       string `json:"agent_id"`
	Address       string `json:"address"`
	MessageSHA256 string `json:"message_sha256"`
	Signature     string `json:"signature"`
}
