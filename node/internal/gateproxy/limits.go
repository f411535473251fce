package gateproxy

import "time"

const (
	// MaxIdle connections to the upstream are kept. With Go's default of two, many
	// callers at once would use up the machine's ports.
	MaxIdle = 256
	// idleTimeout is below the five seconds after which Node.js and uvicorn close an
	// idle connection, so that a POST never meets one that is closing.
	idleTimeout = 4 * time.Second
	// dialTimeout bounds connecting to the upstream. Nothing bounds its answer, which
	// may be a long poll.
	dialTimeout = 10 * time.Second
	// bufferSize is how much of an answer is copied at a time.
	bufferSize = 32 << 10

	// maxLoggedPath keeps one request from filling the log.
	maxLoggedPath = 512
	// warnInterval is the least time between two warnings about failed requests.
	warnInterval = time.Second
)
