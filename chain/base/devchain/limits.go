package devchain

import "time"

const (
	// finalityDelay is how long a block stays open to a reorganisation: long
	// enough to see a job confirmed before it is final.
	finalityDelay = 500 * time.Millisecond
	// tick is how often finality is moved on.
	tick = 100 * time.Millisecond
	// maxIdle is the longest time without a block. Calls are tried at the
	// latest block's time, and a payment is not valid before its own.
	maxIdle = 30 * time.Second
	// cacheMiB sizes each of go-ethereum's caches, whose defaults take 4 GiB.
	cacheMiB = 16
	// blockGas leaves full batches room, so that they do not raise the base fee.
	blockGas = 500_000_000
	// txTimeout ends the wait for one of the chain's own transactions.
	txTimeout = time.Minute
)
