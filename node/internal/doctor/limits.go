package doctor

import "time"

const (
	// patience is how long the checks wait for a first dial of a member, which
	// gives up after ten seconds, and for a first answer from a chain.
	patience = 12 * time.Second
	// tolerableSkew is far above what NTP leaves, and small beside a usual max_age.
	tolerableSkew = 5 * time.Second
	// agentPage bounds the memory of looking through the node's agents.
	agentPage = 1000
)
