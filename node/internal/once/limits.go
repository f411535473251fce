package once

import "time"

// MaxLife is the longest that a value may last, with any allowance for clocks.
const MaxLife = 15 * time.Minute

const (
	// A key has room for maxPerKey values, or for minPerKey while all keys together
	// have more than maxValues. A value takes about 50 bytes of memory.
	maxPerKey = 1 << 16
	minPerKey = 1 << 10
	maxValues = 1 << 20

	sweepInterval = 30 * time.Second
	// sweepBatch is how many batches one write deletes.
	sweepBatch = 1000
)
