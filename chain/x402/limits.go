package x402

import "time"

const (
	// maxPayment is in bytes. A usual one is under 1 KiB, and a passkey wallet's
	// signature adds about as much.
	maxPayment = 16 << 10
	// maxAmount is a million dollars, so that sums of prices cannot overflow.
	maxAmount Amount = 1e12

	// offerLife is how long a payer is asked to keep its authorization valid.
	offerLife = 5 * time.Minute
	// maxLife is the longest that it may be, since a seller must watch it until
	// then. It leaves room for a client that signs for an hour on a wrong clock.
	maxLife = 3 * time.Hour
	// settleMargin is the least life that an authorization needs to reach a
	// block: three of Base's.
	settleMargin = 6 * time.Second

	// reorgMargin is how far below the block at which a payment was verified a
	// reorganisation might put it.
	reorgMargin = 32

	// facilitatorTimeout allows for a settlement, which waits for a block.
	facilitatorTimeout = 30 * time.Second
	// maxAnswer bounds a facilitator's answer, which may quote a stack trace.
	maxAnswer = 64 << 10
	// maxMessage bounds the characters that an error repeats of it.
	maxMessage = 240
)
