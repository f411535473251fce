package vault

const (
	// maxMindXEntries holds some 40,000 wallets.
	maxMindXEntries = 64 << 20
	// maxMindXFields bounds the entries, each of which takes memory even if it is
	// empty. A full file of real ones has under half as many fields.
	maxMindXFields = 4_000_000
	// maxMindXKey is far above the 64 bytes that mindX writes.
	maxMindXKey = 64 << 10
)
