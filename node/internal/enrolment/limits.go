package enrolment

import "time"

const (
	// These keep the rules few and small enough to try them all on each token.
	maxRules  = 256
	maxClaims = 32
	maxText   = 1024 // of any one string in a rule

	defaultKeyLife = "24h"
	maxKeyLife     = 366 * 24 * time.Hour

	// maxToken is several times the size of GitHub's tokens, which are among the largest.
	maxToken = 16 << 10
	// clockSkew is how far an issuer's clock may be ahead of the node's.
	clockSkew = time.Minute
	// maxUnixTime is the start of the year 10000.
	maxUnixTime = 253_402_300_800

	// maxDocument bounds an issuer's answer, and a file of certificates.
	maxDocument = 1 << 20
	maxKeys     = 100
	minRSABits  = 2048

	// keysMaxAge is how long a key that its issuer has withdrawn may go on working.
	keysMaxAge = 5 * time.Minute
	// Whatever tokens arrive, an issuer is asked fetchBurst times at once and then
	// once in each fetchInterval.
	fetchBurst    = 3
	fetchInterval = 10 * time.Second
	fetchTimeout  = 5 * time.Second
	// maxWaiting keeps requests that wait for a slow issuer from taking all of the API's places.
	maxWaiting = 256

	sweepInterval = time.Hour
)
