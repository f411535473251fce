package agentjwt

import "time"

const (
	// MaxAssertionLife bounds how long a node must remember an assertion.
	MaxAssertionLife = 10 * time.Minute
	// assertionLife leaves room for a node whose clock is ahead.
	assertionLife = 2 * time.Minute
	// MaxGrantLife bounds a grant, which only revoking one of its keys can end early.
	MaxGrantLife = 24 * time.Hour
	// maxSkew is how far a signer's clock may be ahead of a node's.
	maxSkew = time.Minute
	// latestDate is the end of the year 9999.
	latestDate = 253402300799

	// MaxChain is the most grants that may lie one below another.
	MaxChain = 4

	maxAssertion = 4 << 10
	// MaxGrant fits a full chain with the longest scopes. Base64 adds a third at each level.
	MaxGrant  = 32 << 10
	maxScopes = 2048
	maxID     = 256
	// maxClient fits the longest agent id at a peer id.
	maxClient = 300
)
