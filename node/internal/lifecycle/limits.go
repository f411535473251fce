package lifecycle

import "time"

const (
	// These are RFC-0016's defaults, in seconds.
	defaultInterval  = 30
	defaultUnhealthy = 90
	defaultDead      = 300
	// maxSeconds, a year, keeps every span far from overflow.
	maxSeconds = 365 * 24 * 60 * 60

	// maxLabel bounds a name, a role and the id of a task.
	maxLabel = 256
	// maxMetadata is the same as for a key's registration.
	maxMetadata = 8 << 10
	// maxTasks bounds what a heartbeat keeps in memory.
	maxTasks = 256

	// tick is how late an event may be logged if nobody reads the log. Waking
	// for each record instead would add a sync to every registration.
	tick = time.Second
	// lookAhead is how often all agents are looked through for a coming timeout.
	lookAhead = 10 * time.Second
	// saveEvery is how much of the times of heartbeats a crash may lose.
	saveEvery = time.Minute
	// maxBatch keeps the events, or times, of one commit within a transaction.
	maxBatch = 512
)
