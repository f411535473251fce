package anchors

// Peers must agree on which records are valid, so these bounds are part of the
// protocol.
const (
	// MaxSize is the longest [Attestation.JSON] in bytes: Pact's largest
	// request, 64 KiB, with room for the fields that an issuer adds.
	MaxSize = 80 << 10

	// maxInput bounds JSON before it is made canonical, and leaves room for
	// indentation and escapes in an attestation of MaxSize.
	maxInput = 1 << 20

	// maxReason bounds the reason for a revocation, which every member keeps
	// for good. It is a sentence or two.
	maxReason = 1024

	// maxMillis is the latest time, in milliseconds since 1970. Canonical JSON
	// rounds larger integers.
	maxMillis = 1 << 53

	// maxBase58 bounds the input to Base58, whose cost is quadratic. The
	// longest value is a signature of 88 digits.
	maxBase58 = 88
)

// These bounds are local. An entry of a file takes far more memory than the three
// bytes of "{},", so the size of the file is not bound enough.
const (
	// maxItems bounds the entries of a file, and the values that are split at once.
	maxItems = 1_000_000

	// maxFaults bounds the bad entries of a file. One with more is the wrong file.
	maxFaults = 100_000
)

// maxWrapping bounds the lists and objects around an attestation in a file,
// since each is read once more. A list of resolve answers has four.
const maxWrapping = 6
