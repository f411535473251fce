package node

import "time"

const (
	// A client that is slower than these is holding a connection, not using it.
	headerTimeout = 10 * time.Second
	readTimeout   = 30 * time.Second
	writeTimeout  = 60 * time.Second
	idleTimeout   = 2 * time.Minute
	// maxConnections bounds the memory and files that clients hold. It is twice
	// the requests that the API serves at once, so an overload gets its 503.
	maxConnections = 8192
	// minConnections is the fewest with which a node is of any use.
	minConnections = 16
	// closingConnections is the room for those that were dropped and are not
	// yet closed.
	closingConnections = 8
	// maxHeaders leaves room for a proxy's tokens and cookies.
	maxHeaders = 32 << 10
	// drainTimeout is how long requests in progress get to finish at Close.
	drainTimeout = 5 * time.Second

	// maxConfigFile has room for some ten thousand rules of who may log in.
	maxConfigFile = 1 << 20
	maxSecretFile = 64 << 10
	// maxMeshFile has room for the largest answer to a join, and the longest chain of roots.
	maxMeshFile = 16 << 20

	// maxRateLimit keeps a burst, which is twice the rate, within 32 bits.
	maxRateLimit = 1_000_000_000

	// The cache of answers comes in steps of minCacheMiB.
	minCacheMiB = 32
	maxCacheMiB = 1 << 20

	// maxBackupFiles bounds all of a backup but its journal, since a restore holds
	// that in memory. It is the key files of some hundred thousand agents.
	maxBackupFiles = 1 << 30

	// Spare ports for peers lie below those that kernels give to outgoing
	// connections. Few are ever taken, so a few tries find one.
	firstSparePort, sparePorts = 7500, 2500
	portTries                  = 20
)

// clientLimits are the bounds above that tests tighten.
type clientLimits struct {
	header, read, write, idle time.Duration
	connections               int
}

func standardClientLimits(connections int) clientLimits {
	return clientLimits{headerTimeout, readTimeout, writeTimeout, idleTimeout, connections}
}
