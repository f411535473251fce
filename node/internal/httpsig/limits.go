package httpsig

import "time"

const (
	// maxSkew is how far a signature's created time may be from now, either way.
	maxSkew = 60 * time.Second

	// maxField bounds each header that is parsed as a structured field.
	maxField = 8 << 10
	// maxSignatures bounds the verifications that one request can cost.
	maxSignatures = 4
	// maxComponents and maxBase bound the work of building one signature base.
	maxComponents = 32
	maxBase       = 64 << 10
	// maxNonce has ample room for Web Bot Auth's 64 bytes in base64.
	maxNonce = 256
)
