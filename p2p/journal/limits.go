package journal

import "time"

// These bounds decide which blocks and records are valid, so they are part of
// the protocol.
const (
	// MaxBlockSize keeps a block within one gossip message, and its
	// index entries within one Badger transaction.
	MaxBlockSize = 256 << 10
	// MaxRecords is the most records in a block. Group commit gains nothing
	// beyond it.
	MaxRecords = 1024
	// MaxSubjects is the most subjects of a record. With MaxRecords it bounds
	// a block's index entries.
	MaxSubjects = 8
	// MaxHeads is the most blocks that a block follows or a cut names. An
	// honest log gains one head each time it is restored from a backup.
	MaxHeads = 64
	// MaxLandmarks is the most held blocks that a node names when it asks
	// for the rest of a log.
	MaxLandmarks = 256

	maxSubjectSize = 192 // a type byte and the longest agent id, with room to spare
	maxKindSize    = 64
	maxNameSize    = 63 // a DNS label
	maxURLSize     = 256
)

// These bounds are local.
const (
	// MaxSkew is how far ahead something that another peer passed on may be
	// dated, and still say anything about freshness.
	MaxSkew = time.Minute

	// maxPayload is the room for records in a block, after the largest header.
	maxPayload = MaxBlockSize - 8<<10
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

	// diskReserve is the free space below which nothing is written. It covers a
	// write-ahead log, the table that it becomes and a compaction under way.
	diskReserve = 64 << 20
	// verifyAtStart is the largest store that is read through before it is used,
	// which takes a moment. A larger one is read in the background, once
	// the node has had scrubDelay to catch up and warm up.
	verifyAtStart = 64 << 20
	scrubDelay    = time.Minute
	scrubInterval = 6 * time.Hour
	// scrubRest is how many times as long as it works the scrub rests. It so
	// takes a twentieth of one core and of the disk.
	scrubRest = 19
	// scrubStride is how much of the block file it reads between rests.
	scrubStride = 8 << 20

	// memTableSize keeps Badger's memtables under 100 MiB; its defaults for
	// them and its cache take 576 MiB. Merges need more; see [freeSpareBuffers].
	memTableSize = 16 << 20
	// baseLevelSize is far above Badger's 10 MiB, which is less than one merge
	// brings in, so that all was at once written again to the next level. Tables
	// keep their default size: a merge holds a dozen in memory, each twice over.
	baseLevelSize = 256 << 20
	// levelZeroTables wait before they are merged, which rewrites the whole next
	// level. Each costs every look-up one more Bloom filter. Badger's default is 5.
	levelZeroTables = 8
	// txnBudget is the estimated size at which a batch is closed. Badger
	// refuses a transaction beyond 15% of memTableSize.
	txnBudget = 2 << 20
	// maxCommitFrames is the most that a commit adds to the block file. A block
	// costs more than its frame takes, but the node's own is sealed after the count.
	maxCommitFrames = txnBudget + MaxBlockSize
	// entryOverhead is what Badger reserves for each entry of a transaction,
	// plus this package's own additions to a key and value.
	entryOverhead = 128
)
