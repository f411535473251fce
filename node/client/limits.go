package client

import "time"

const (
	// timeout is far above the second that a node may spend asking the mesh.
	timeout = 30 * time.Second
	// maxAnswer is above the largest page that a node sends.
	maxAnswer = 128 << 20
	// pageSize is how many agents are asked for at a time.
	pageSize = 1000
	// busyRetries is how many seconds a page or a batch waits out a busy node.
	busyRetries = 10
	// maxUnrepeatableBody bounds a body that must be held in memory to be signed.
	maxUnrepeatableBody = 32 << 20

	// maxIdle connections to a node are kept. With Go's default of two, many
	// callers at once would use up the machine's ports.
	maxIdle = 128
	// idleTimeout is below a node's, so a write never meets a closing connection.
	idleTimeout = time.Minute

	// watchSilence is three of the node's keep-alives.
	watchSilence = 45 * time.Second
	// watchRetry is the pause before a lost watch connects again.
	watchRetry = time.Second
	// maxEvent bounds one line of a watch.
	maxEvent = 16 << 20

	// slowSilence ends a backup or a check of a node that has frozen. Until it
	// begins to answer, its health is asked every slowProbe.
	slowSilence = 2 * time.Minute
	slowProbe   = 20 * time.Second
)
