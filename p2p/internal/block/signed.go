package block

import (
	"errors"
	"slices"

	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/idmesh/idmesh/identity"
)

// A Domain is the prefix under which a node key signs one kind of message, so
// that no signature serves two purposes.
type Domain string

// Sign signs message under the domain.
func (d Domain) Sign(key *identity.PrivateKey, message []byte) []byte {
	return key.Sign(slices.Concat([]byte(d), message))
}

// Verify checks a signature by the key that signer's peer id holds.
func (d Domain) Verify(signer peer.ID, message, signature []byte) error {
	return d.verifyWith(identity.PublicKey.Verify, signer, message, signature)
}

func (d Domain) verifyWith(verify identity.Verifier, signer peer.ID, message, signature []byte) error {
	key, err := NodeKey(signer)
	if err != nil {
		return err
	}
	if !verify(key, slices.Concat([]byte(d), message), signature) {
		return identity.ErrSignature
	}
	return nil
}

// PeerID returns the peer id of an Ed25519 node key. It panics on another kind.
func PeerID(key identity.PublicKey) peer.ID {
	public, err := crypto.UnmarshalEd25519PublicKey(key.Bytes())
	if err != nil {
		panic(err)
	}
	id, err := peer.IDFromPublicKey(public)
	if err != nil {
		panic(err)
	}
	return id
}

var errNodeKey = errors.New("the peer id does not hold an Ed25519 key")

// NodeKey is the inverse of PeerID, which ends an id with the key's bytes.
func NodeKey(id peer.ID) (identity.PublicKey, error) {
	if len(id) < 32 {
		return identity.PublicKey{}, errNodeKey
	}
	key, err := identity.NewPublicKey([]byte(id[len(id)-32:]))
	if err != nil || PeerID(key) != id {
		return identity.PublicKey{}, errNodeKey
	}
	return key, nil
}
