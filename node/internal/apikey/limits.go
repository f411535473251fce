package apikey

import "time"

const (
	// maxGoodKeys is how many keys are known to be good without a read.
	maxGoodKeys = 4096
	// maxNote keeps a note to a line of a list.
	maxNote = 256
	// minAdopted is the length below which a key that a person chose is called weak.
	minAdopted = 16
	// maxAdopted is far above any key, and far below the limit for headers.
	maxAdopted = 1024

	// keepExpired is how long an expired key is still listed, and refused as expired
	// and not as unknown.
	keepExpired = 7 * 24 * time.Hour
	// Keys older than that are looked for every sweepInterval, and deleted sweepBatch at a time.
	sweepInterval = time.Hour
	sweepBatch    = 256
)
