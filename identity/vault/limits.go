package vault

const (
	// maxMindXEntries holds some 40,000 wallets.
	maxMindXEntries = 64 << 20
	// maxMindXKey is far above the 64 bytes that mindX writes.
	maxMindXKey = 64 << 10
)
