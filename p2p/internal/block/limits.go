package block

// These bounds decide which blocks and records are valid, so they are part of
// the protocol.
const (
	// MaxSize keeps a block within one gossip message.
	MaxSize = 256 << 10
	// MaxRecords is the most records in a block. Group commit gains nothing
	// beyond it.
	MaxRecords = 1024
	// MaxSubjects is the most subjects of a record. With MaxRecords it bounds
	// a block's index entries.
	MaxSubjects = 8
	// MaxHeads is the most blocks that a block follows or a cut names. An
	// honest log gains one head each time it is restored from a backup.
	MaxHeads = 64

	maxSubjectSize = 192 // a type byte and the longest agent id, with room to spare
	maxKindSize    = 64
	maxNameSize    = 63 // a DNS label
	maxURLSize     = 256
)
