package disk

import "time"

const (
	// MaxFile bounds what is read into memory. Key files are under a kilobyte,
	// and a vault of this size holds thousands of keys.
	MaxFile = 1 << 20

	// lockWait outlasts a command that derives keys and calls a node, but not
	// one that was left at a prompt.
	lockWait = 30 * time.Second

	// lockPoll is about the time of one synced write.
	lockPoll = 5 * time.Millisecond
)
