package journal

import "time"

const (
	// MaxLandmarks is the most held blocks that a node names when it asks
	// for the rest of a log.
	MaxLandmarks = 256
	// MaxSkew is how far ahead something that another peer passed on may be
	// dated, and still say anything about freshness.
	MaxSkew = time.Minute
)

// Writing.
const (
	// maxPayload is the room for records in a block, after the largest header.
	maxPayload = MaxBlockSize - 8<<10
	// maxCommit is the estimated size at which a commit takes no more.
	maxCommit = 2 << 20
	// entryOverhead is about what a change or an index entry takes besides its
	// key and value.
	entryOverhead = 128
	// queueLength is how many writes, and how many foreign blocks, may wait
	// for the writer. It is several commits' worth.
	queueLength = 4096
	// crowd is the size up to which the writer lets a commit grow by giving way
	// to requests. By then the commit's own cost is small beside theirs.
	crowd = 32
	// appendedLength is how many new blocks may wait to be gossiped.
	appendedLength = 64
	// strandedAtOnce is how many stranded blocks, or records of them, share a commit.
	strandedAtOnce = 128

	// runSize ends a run of facts at about one of Badger's pages.
	runSize = 4 << 10
	// stampBuckets take 4 MiB, and tell apart the writes to some 200,000 topics.
	// A trail that is older than those may seem changed when it is not.
	stampBuckets = 1 << 16

	// diskReserve is the free space below which nothing is written. It covers
	// Badger's write-ahead log, the table that it becomes and a merge under way.
	diskReserve = 64 << 20
)

// Upkeep.
const (
	// upkeepInterval is how soon a commit is recorded as synced.
	upkeepInterval = time.Second
	// A checkpoint of the index is written when the logs have grown by busyGrowth,
	// or in a quiet moment by quietGrowth, or by more if the index is large. That
	// much is read again after a crash.
	busyGrowth  = 32 << 20
	quietGrowth = 1 << 20
	// minGarbage is how much of the file of tables may be out of date in any case.
	minGarbage = 1 << 20

	// replayBatch is the bytes of blocks that are verified together in a replay.
	replayBatch = 256 << 10
	// progressInterval is how often a long replay says how far it is.
	progressInterval = 5 * time.Second

	// verifyAtStart is the largest journal that is read through before it is used,
	// which takes a moment. A larger one is read in the background, once
	// the node has had scrubDelay to catch up and warm up.
	verifyAtStart = 16 << 20
	scrubDelay    = time.Minute
	scrubInterval = 6 * time.Hour
	// scrubStride is how much of the logs is read between two rests, and scrubRest
	// how many times as long the rest is.
	scrubStride = 8 << 20
	scrubRest   = 19
)
