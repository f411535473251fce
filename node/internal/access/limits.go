package access

import "time"

const (
	// The bounds of a service. Together they keep it within one write to the journal.
	maxServices    = 1000
	maxName        = 63
	maxRules       = 100
	maxPatterns    = 1000 // in agents, delegates and deny together
	maxRuleAnchors = 8
	// maxScopeBytes bounds all the different scopes of a service, with a space after each,
	// so that they fit a header that any proxy passes on.
	maxScope      = 128
	maxScopeBytes = 2048

	// maxResource bounds the work of finding the service above a URL.
	maxResource = 2048

	// MaxDelegates is the longest chain of agents that may act for another.
	MaxDelegates = 4

	// A token's life bounds how long a service that checks only its signature goes on
	// accepting a revoked agent.
	defaultTokenLife = 5 * time.Minute
	maxTokenLife     = 24 * time.Hour

	// The default max_age lets a home's statement be missed a few times in a row, and
	// is long enough for a home to restart.
	leastDefaultMaxAge = 30 * time.Second
	missedStatements   = 4

	// keptKeys is for how many keys the evidence stays in memory, at about 1 KiB each.
	keptKeys = 32_768
)
