package secrets

const (
	// maxName fits a feature and a key of any sensible length.
	maxName = 128
	// maxSecret holds a certificate chain, and fits a request in base64.
	maxSecret = 32 << 10
	// maxEntries bounds what one agent can store, to 8 MiB.
	maxEntries = 256
)
