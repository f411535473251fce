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
	// fundsPolls is how many polls pass between two readings of a balance when
	// nothing happens.
	fundsPolls = 30
	// maxBackoff is how many polls a failing chain or observer may sit out.
	// It is small because one job's trouble slows the others on its chain.
	maxBackoff = 5
	// roundTimeout ends a round or a notification that hangs.
	roundTimeout = time.Minute
)
