package identity

import "time"

// Peers must agree on which records are valid, so these bounds are part of the
// protocol.
const (
	// MaxAgentID is the longest agent id in bytes: room for a dotted
	// hierarchy that ends in a UUID.
	MaxAgentID = 128

	// MaxDepth is the deepest nesting of JSON that is signed or verified.
	// Real payloads nest three or four deep.
	MaxDepth = 64

	// maxStatement bounds the signed JSON of a rotation or revocation, which
	// anyone holding a key can make every member store.
	maxStatement = 2048

	// maxKeyText bounds the input to Base58, whose cost is quadratic. The
	// longest spelling of a key, prefixed uncompressed hex, is 142 bytes.
	maxKeyText = 160
)

// These bounds are local.
const (
	// MaxTokenLife bounds how long a stolen token is of use.
	MaxTokenLife = 24 * time.Hour

	// tokenSkew is how far a signer's clock may be ahead of a verifier's.
	tokenSkew = time.Minute

	// maxToken is several times a token with the longest agent id and URL.
	maxToken = 4096

	// maxLoginWord bounds an audience or a nonce. It fits any origin.
	maxLoginWord = 300

	// maxKeyDocument bounds a key in PEM, a JWK or a line of OpenSSH. It fits a
	// private RSA key, so that the error can say what that is.
	maxKeyDocument = 16 << 10

	// maxDID fits a member's URL with every byte escaped, and an agent id.
	maxDID = 2048
)
