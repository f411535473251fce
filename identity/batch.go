package identity

import (
	"crypto/rand"
	"slices"

	"github.com/oasisprotocol/curve25519-voi/primitives/ed25519"
)

// Verifier checks a signature. [PublicKey.Verify] is one, and so is [Batch.Assume].
type Verifier func(key PublicKey, message, signature []byte) bool

// Batch checks many Ed25519 signatures at about half the cost of checking each,
// with the same verdicts. The zero value is ready to use.
type Batch struct {
	verifier *ed25519.BatchVerifier
	size     int
}

// Assume says yes to an Ed25519 signature for now, and leaves the check to
// [Batch.Verify]. Nothing concluded from that yes holds until then.
func (b *Batch) Assume(key PublicKey, message, signature []byte) bool {
	if key.Algorithm() != Ed25519 {
		return key.Verify(message, signature)
	}
	if b.verifier == nil {
		b.verifier = ed25519.NewBatchVerifier().ForceNoPublicKeyExpansion()
	}
	b.verifier.AddWithOptions(key.Bytes(), message, signature, ed25519Rule)
	b.size++
	return true
}

// Len returns how many signatures have been assumed.
func (b *Batch) Len() int { return b.size }

// Verify returns the verdict on each, in the order in which they were assumed.
func (b *Batch) Verify() []bool {
	if b.size == 0 {
		return nil
	}
	all, each := b.verifier.Verify(rand.Reader)
	if all {
		return slices.Repeat([]bool{true}, b.size)
	}
	return each
}
