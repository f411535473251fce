// Package root defines the root of a mesh: offline keys, a threshold of which names
// the founder and the next root. It does no I/O.
//
// A [Body] is what the keys sign, and a [Root] is one with its signatures. A
// [Proposal] is the file in which signatures are gathered. A [Chain] is the roots
// that one node has accepted. docs/protocol.md has the rules.
package root

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/mr-tron/base58"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/p2p/internal/block"
)

const domain block.Domain = "idmesh-root:1\n"

// The kinds of refusal.
var (
	// ErrInvalid is for a root that is malformed, or is another mesh's.
	ErrInvalid = errors.New("the root is invalid")
	// ErrSignatures is for signatures that are wrong, repeated or too few.
	ErrSignatures = errors.New("the root's signatures are refused")
	// ErrNotNext is for a root that does not follow the newest.
	ErrNotNext = errors.New("the root is not the next one")
)

// ID is the SHA-256 of a root's body, so it does not depend on who signed.
type ID [sha256.Size]byte

// String returns the id in Base58.
func (id ID) String() string { return base58.Encode(id[:]) }

// Body is what a root says.
type Body struct {
	Mesh   block.MeshID `cbor:"1,keyasint"`
	Number uint64       `cbor:"2,keyasint"` // from 1
	// Previous is the id of the root before. In the first it is the mesh id.
	Previous  ID                   `cbor:"3,keyasint"`
	Keys      []identity.PublicKey `cbor:"4,keyasint"` // in the order of [SortKeys]
	Threshold uint64               `cbor:"5,keyasint"`
	Founder   peer.ID              `cbor:"6,keyasint"`
	// Handover is set exactly if Founder was not the founder before.
	Handover *Handover `cbor:"7,keyasint,omitempty"`
}

// Handover says how the founder's powers pass from one member to another.
type Handover struct {
	_ struct{} `cbor:",toarray"`
	// Cut is the last blocks in which the old founder has authority.
	Cut []block.Head
	// Start is the last blocks in which the new founder has none.
	Start []block.Head
	// The root gives the new founder's name and URL, because a steward that gave
	// them has no say over a founder.
	Name, URL string
	Revision  uint64
}

// Heights returns those of the highest blocks of the cut and of the start.
func (h Handover) Heights() (cut, start uint64) {
	highest := func(heads []block.Head) (height uint64) {
		for _, head := range heads {
			height = max(height, head.Height)
		}
		return height
	}
	return highest(h.Cut), highest(h.Start)
}

// ID returns the id of any root with this body.
func (b Body) ID() ID { return sha256.Sum256(block.Encode(b)) }

// SortKeys returns keys in the byte order in which a body lists them.
func SortKeys(keys []identity.PublicKey) []identity.PublicKey {
	return slices.SortedFunc(slices.Values(keys), identity.PublicKey.Compare)
}

func invalid(format string, args ...any) error {
	return fmt.Errorf("%w: %s", ErrInvalid, fmt.Sprintf(format, args...))
}

// Check applies the rules that need no other root.
func (b Body) Check() error {
	founderKey, err := block.NodeKey(b.Founder)
	switch {
	case err != nil:
		return invalid("its founder is not a node")
	case b.Number < 1 || b.Number > MaxRoots:
		return invalid("its number must be from 1 to %d", MaxRoots)
	case len(b.Keys) < 1 || len(b.Keys) > MaxKeys:
		return invalid("it has %d keys, and must have 1 to %d", len(b.Keys), MaxKeys)
	case b.Threshold < 1 || b.Threshold > uint64(len(b.Keys)):
		return invalid("its threshold must be from 1 to the number of its keys, %d", len(b.Keys))
	case !slices.IsSortedFunc(b.Keys, identity.PublicKey.Compare):
		return invalid("its keys are out of order")
	}
	for i, key := range b.Keys {
		switch {
		case key.Algorithm() != identity.Ed25519:
			return invalid("%s is not an Ed25519 key", key.DID())
		case i > 0 && key == b.Keys[i-1]:
			return invalid("it lists %s twice", key.DID())
		case key == founderKey:
			return invalid("%s is the founder's own node key", key.DID())
		}
	}
	if h := b.Handover; h != nil {
		if max(len(h.Cut), len(h.Start)) > block.MaxHeads {
			return invalid("a cut names more than %d blocks", block.MaxHeads)
		}
		if err := block.CheckLabel(h.Name, h.URL); err != nil {
			return invalid("%v", err)
		}
	}
	return nil
}

// Signature is one key's consent to a body.
type Signature struct {
	_         struct{} `cbor:",toarray"`
	Key       identity.PublicKey
	Signature []byte
}

// Sign returns an Ed25519 key's signature of the body.
func (b Body) Sign(key *identity.PrivateKey) Signature {
	return Signature{Key: key.Public(), Signature: domain.Sign(key, block.Encode(b))}
}

// Root is a well-formed body with good signatures of distinct keys. Whether those
// are enough is for a [Chain] to say. It never changes.
type Root struct {
	Body
	Signatures []Signature
}

type signedRoot struct {
	_          struct{} `cbor:",toarray"`
	Body       []byte
	Signatures []Signature
}

// New checks a body and its signatures.
func New(b Body, signatures ...Signature) (*Root, error) {
	if err := b.Check(); err != nil {
		return nil, err
	}
	if len(signatures) > maxSignatures {
		return nil, fmt.Errorf("%w: there are more than %d", ErrSignatures, maxSignatures)
	}
	r, message := &Root{Body: b}, block.Encode(b)
	for _, s := range signatures {
		switch {
		case s.Key.Algorithm() != identity.Ed25519:
			return nil, fmt.Errorf("%w: one is not by an Ed25519 key", ErrSignatures)
		case r.SignedBy(s.Key):
			return nil, fmt.Errorf("%w: that of %s is repeated, and a key counts once", ErrSignatures, s.Key.DID())
		case domain.Verify(block.PeerID(s.Key), message, s.Signature) != nil:
			return nil, fmt.Errorf("%w: that of %s is damaged, or was made for another root or another mesh", ErrSignatures, s.Key.DID())
		}
		r.Signatures = append(r.Signatures, s)
	}
	return r, nil
}

// Parse checks what [Root.Bytes] returned.
func Parse(raw []byte) (*Root, error) {
	signed, err := block.Decode[signedRoot](raw)
	if err != nil {
		return nil, invalid("%v", err)
	}
	b, err := block.Decode[Body](signed.Body)
	if err != nil {
		return nil, invalid("%v", err)
	}
	return New(b, signed.Signatures...)
}

// Bytes returns the root as it is stored and sent.
func (r *Root) Bytes() []byte {
	return block.Encode(signedRoot{Body: block.Encode(r.Body), Signatures: r.Signatures})
}

// SignedBy reports whether a key has signed.
func (r *Root) SignedBy(key identity.PublicKey) bool {
	return slices.ContainsFunc(r.Signatures, func(s Signature) bool { return s.Key == key })
}

// SignersAmong returns how many of some keys have signed.
func (r *Root) SignersAmong(keys []identity.PublicKey) (count uint64) {
	for _, key := range keys {
		if r.SignedBy(key) {
			count++
		}
	}
	return count
}
