package chain

import "time"

const (
	// MaxURI is the longest attestation URI, as in the IDNFT contract.
	MaxURI = 512
	// MaxPage is the most jobs that [Queue.List] returns at once.
	MaxPage = 1000

	maxMetadata = 8 << 10  // open jobs are held in memory
	maxCallData = 32 << 10 // a quarter of what a transaction pool accepts
	maxName     = 200      // of a chain, an observer or a call
	maxError    = 400      // a provider may answer with a whole web page

	// maxOpen bounds the unfinished jobs of one chain. Burns are exempt, since
	// nothing may stand in the way of a revocation.
	maxOpen = 50_000
	// maxFinish is how many jobs the queue ends by itself in one write.
	maxFinish = 64
	// outboxPage is how many transitions an observer gets between two writes.
	outboxPage = 256

	// defaultPoll is half of Base's block time.
	defaultPoll = time.Second
	// maxPause is the longest between two looks at a chain with work or trouble: a
	// tenth of the time that Base takes to finalize. While a job is in no block, the
	// longest is maxUnminedPolls.
	maxPause        = 2 * time.Minute
	maxUnminedPolls = 30
	// fundsPolls is how many polls a balance counts as fresh for.
	fundsPolls = 30
	// maxBackoff is how many polls a failing observer may sit out, and how often
	// callers of Status can have a chain in trouble looked at.
	maxBackoff = 5
	// roundTimeout ends a round or a notification that hangs.
	roundTimeout = time.Minute
)
