package root

// These bounds decide which roots are valid, so they are part of the protocol.
const (
	// MaxKeys is the most keys of one root.
	MaxKeys = 16
	// MaxRoots is the highest number of a root. The ids of so many fit one request.
	MaxRoots = 256
	// maxSignatures allows one by every key of two roots.
	maxSignatures = 2 * MaxKeys
)

const (
	// MaxSize is more than the bytes of the largest root.
	MaxSize = 12 << 10
	// MaxProposalSize is more than the bytes of the largest proposal's file.
	MaxProposalSize = 64 << 10
	// maxRivals is how many rivals are kept for one position. Whoever can sign
	// one can sign any number.
	maxRivals = 4
)
