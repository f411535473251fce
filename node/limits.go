package node

import "time"

const (
	// A client that is slower than these is holding a connection, not using it.
	headerTimeout = 10 * time.Second
	readTimeout   = 30 * time.Second
	writeTimeout  = 60 * time.Second
	idleTimeout   = 2 * time.Minute
	// maxHeaders leaves room for a proxy's tokens and cookies.
	maxHeaders = 32 << 10
	// drainTimeout is how long requests in progress get to finish at Close.
	drainTimeout = 5 * time.Second

	// maxRateLimit keeps a burst, which is twice the rate, within 32 bits.
	maxRateLimit = 1_000_000_000
)
