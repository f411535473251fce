package guard

import "time"

const (
	// DefaultCacheAge is how long an answer of the node is reused by default.
	DefaultCacheAge = 2 * time.Second

	// maxCached bounds the agents remembered. Only a token that the node has
	// signed gets one remembered.
	maxCached = 10_000

	// askTimeout is above the second that a node may spend asking the mesh.
	askTimeout = 5 * time.Second
)
