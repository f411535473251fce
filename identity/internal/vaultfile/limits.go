package vaultfile

// A file names its own Argon2id cost, and must not be able to exhaust the
// machine that reads it. The bounds leave room to raise [defaultCost].
const (
	maxPasses    = 16
	maxMemoryKiB = 1 << 20
	maxLanes     = 16

	// minMemoryKiBPerLane is the least that RFC 9106 defines.
	minMemoryKiBPerLane = 8
)
