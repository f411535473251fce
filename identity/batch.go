package identity

import (
	"crypto/rand"

	"github.com/oasisprotocol/curve25519-voi/primitives/ed25519"
)

// Verifier checks a signature. [PublicKey.Verify] is one, and so is [Batch.Assume].
type Verifier func(key PublicKey, message, signature []byte) bool

// Batch checks many Ed25519 signatures at about half the cost of checking each,
// with the same verdicts. The zero value is ready to use.
type Batch struct {
	parts []*ed25519.BatchVerifier
	size  int
	// signers holds nil for a key that has signed once. One that signs again, as
	// an issuer does, is decoded for good.
	signers map[PublicKey]*ed25519.ExpandedPublicKey
}

// partSize is large enough for the library to use its faster method, and beyond
// it little is gained. One bad signature has all of its part checked singly.
const partSize = 512

// Assume says yes to an Ed25519 signature for now, and leaves the check to
// [Batch.Verify]. Nothing concluded from that yes holds until then.
func (b *Batch) Assume(key PublicKey, message, signature []byte) bool {
	if key.Algorithm() != Ed25519 {
		return key.Verify(message, signature)
	}
	if b.size%partSize == 0 {
		b.parts = append(b.parts, ed25519.NewBatchVerifier().ForceNoPublicKeyExpansion())
	}
	if part, signer := b.parts[len(b.parts)-1], b.signer(key); signer != nil {
		part.AddExpandedWithOptions(signer, message, signature, ed25519Rule)
	} else {
		part.AddWithOptions(key.Bytes(), message, signature, ed25519Rule)
	}
	b.size++
	return true
}

func (b *Batch) signer(key PublicKey) *ed25519.ExpandedPublicKey {
	signer, again := b.signers[key]
	if signer != nil {
		return signer
	}
	if again {
		signer, _ = ed25519.NewExpandedPublicKey(key.Bytes()) // the key is valid
	}
	if b.signers == nil {
		b.signers = map[PublicKey]*ed25519.ExpandedPublicKey{}
	}
	b.signers[key] = signer
	return signer
}

// Len returns how many signatures have been assumed.
func (b *Batch) Len() int { return b.size }

// Verify returns the verdict on each, in the order in which they were assumed.
func (b *Batch) Verify() (verdicts []bool) {
	for _, part := range b.parts {
		_, each := part.Verify(rand.Reader)
		verdicts = append(verdicts, each...)
	}
	return verdicts
}
