package minting

import "time"

const (
	// followPage is how many records are looked at in one snapshot.
	followPage = 256
	// followPause lets records gather between two looks, so that following costs
	// a busy node little. A burn waits for a block anyway.
	followPause = 50 * time.Millisecond
	// cursorInterval is how often the follower's place is saved. What it sees
	// twice after a crash does no harm.
	cursorInterval = 10 * time.Second
	// retryPause follows a failure to read or write.
	retryPause = time.Second
	// busyPause follows a write that the journal had no room for.
	busyPause = 10 * time.Millisecond
	// glanceTimeout is how long an answer waits for a chain that it can do without.
	glanceTimeout = 2 * time.Second
	// transactTimeout is how long a deployment or a grant waits for its block:
	// ten of Base's, and less than a client waits for an answer.
	transactTimeout = 20 * time.Second
)
