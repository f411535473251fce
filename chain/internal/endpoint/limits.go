package endpoint

import "time"

const (
	// maxTries is how often one request is sent to a service that puts it off.
	maxTries = 3
	// maxWait is the longest pause that a request sits out. It lets a long run of
	// requests through a limit per second, well within a request's timeout.
	maxWait = 4 * time.Second
	// maxPause caps Retry-After, so that one wrong header cannot stop a node for good.
	maxPause = time.Hour
	// Where a service names no pause, it doubles from firstBackoff to maxBackoff.
	firstBackoff = time.Second
	maxBackoff   = time.Minute

	maxRedirects = 5
	// maxBody is how much of a refusal is searched for a message.
	maxBody     = 4 << 10
	idleTimeout = time.Minute
)
