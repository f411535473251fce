package api

import "time"

const (
	// maxBody is Pact's limit, and ample for every other route.
	maxBody = 64 << 10
	// maxInFlight bounds the memory of requests being served, to about 256 MiB
	// if every one carries a full body.
	maxInFlight = 4096
	// maxClients is how many clients' rates are remembered.
	maxClients = 16384

	// defaultPage and maxPage bound a list of agents.
	defaultPage = 1000
	maxPage     = 10_000

	defaultInviteTTL = 24 * time.Hour
	maxInviteTTL     = 30 * 24 * time.Hour
)
