package oauth

import "time"

const (
	// maxToken fits a token with the longest names, scopes and chain of delegates.
	maxToken = 12 << 10
	// usualToken fits one with a few scopes and a delegate.
	usualToken = 1536
	// keptTokens is how many verified tokens stay in memory, at about 1 KiB each.
	keptTokens = 16_384

	rsaBits = 2048
	// retirementMargin keeps a key published past the expiry of its last token, for
	// verifiers that allow for clocks.
	retirementMargin = time.Minute
	// maxRetired bounds the sets of keys that are kept after a rotation.
	maxRetired = 30
)
