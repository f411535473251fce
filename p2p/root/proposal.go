package root

import (
	"fmt"
	"slices"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/p2p/internal/block"
)

// Proposal is a root that is gathering signatures. It carries the body of the root
// before it, so that a signer with no node can see what changes and who must sign.
type Proposal struct {
	*Root
	Follows *Body // nil for the first root
}

// ParseSignature takes a key in any spelling.
func ParseSignature(key string, signature []byte) (Signature, error) {
	parsed, err := identity.ParsePublicKey(key)
	if err != nil {
		return Signature{}, fmt.Errorf("%w: a signer's key: %w", ErrInvalid, err)
	}
	return Signature{Key: parsed, Signature: signature}, nil
}

// ParseProposal checks the two bodies that [Proposal.Bodies] returned, and the
// signatures so far.
func ParseProposal(body, follows []byte, signatures []Signature) (p Proposal, err error) {
	b, err := block.Decode[Body](body)
	if err != nil {
		return p, invalid("its body is damaged")
	}
	if p.Root, err = New(b, signatures...); err != nil {
		return p, err
	}
	before := Chain{Mesh: b.Mesh, FirstFounder: b.Founder}
	if b.Number > 1 {
		previous, err := block.Decode[Body](follows)
		if err != nil || previous.Check() != nil || previous.ID() != b.Previous || previous.Number != b.Number-1 {
			return p, invalid("the proposal does not hold the root that it follows")
		}
		p.Follows, before.Mesh, before.Accepted = &previous, previous.Mesh, []*Root{{Body: previous}}
	}
	return p, before.CheckPlace(b)
}

// Bodies returns the encodings of the proposed root's body and of the one that it follows.
func (p Proposal) Bodies() (body, follows []byte) {
	if p.Follows != nil {
		follows = block.Encode(*p.Follows)
	}
	return block.Encode(p.Body), follows
}

// CheckSigner returns an error unless a key's signature would help.
func (p Proposal) CheckSigner(key identity.PublicKey) error {
	switch {
	case p.SignedBy(key):
		return fmt.Errorf("%s has signed this proposal already, and a key counts once", key.DID())
	case !slices.Contains(p.Keys, key) && (p.Follows == nil || !slices.Contains(p.Follows.Keys, key)):
		return fmt.Errorf("%s is a key of neither the present root nor the proposed one", key.DID())
	}
	return nil
}

// With returns the root with one more signature.
func (r *Root) With(s Signature) (*Root, error) {
	return New(r.Body, append(slices.Clip(r.Signatures), s)...)
}

// Complete reports whether enough root keys have signed. The first root then lacks only
// the founder's signature, which the founder's node adds.
func (p Proposal) Complete() bool {
	return p.SignersAmong(p.Keys) >= p.Threshold && (p.Follows == nil || p.SignersAmong(p.Follows.Keys) >= p.Follows.Threshold)
}
