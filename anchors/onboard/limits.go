package onboard

import "time"

const (
	// checkTimeout bounds one check with all of its requests. A caller that
	// tries both proofs of a domain waits for two.
	checkTimeout = 10 * time.Second

	// maxProviderAnswer is room for a hundred keys with their certificates.
	maxProviderAnswer = 1 << 20
	// maxProofFile holds the tokens of several hundred keys.
	maxProofFile = 64 << 10
	// maxHeaders is far more than a server needs to send a small file.
	maxHeaders = 32 << 10

	// visitTTL is long enough to open a Stripe account on the way.
	visitTTL = 30 * time.Minute
	// maxVisits, maxReturnURL and maxDisplayName keep the unfinished visits to
	// Stripe within about 30 MB.
	maxVisits      = 10_000
	maxReturnURL   = 2048
	maxDisplayName = 256

	// maxDomain leaves room for the label of the TXT record in a DNS name.
	maxDomain = 253 - len(recordPrefix)
)
