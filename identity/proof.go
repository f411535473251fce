package identity

import (
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"fmt"
)

// ErrSignature is wrapped by every error that means "well formed, but not
// signed by the key that had to sign it".
var ErrSignature = errors.New("the signature does not verify")

// Binding ties a key to one agent at one home of one mesh.
type Binding struct {
	Mesh  string // the mesh id
	Home  string // the home's peer id
	Agent AgentID
	Key   PublicKey
}

// Nonce makes a challenge single-use.
type Nonce [32]byte

// Challenge is what a key signs to accept a [Binding].
type Challenge [32]byte

// String returns the challenge as RFC-0018 sends it.
func (c Challenge) String() string { return base64.RawURLEncoding.EncodeToString(c[:]) }

// Challenge hashes the binding with a nonce. To an RFC-0018 client the result
// is 32 random bytes; to every peer, its signature proves this binding alone.
func (b Binding) Challenge(nonce Nonce) Challenge {
	return sha256.Sum256(fmt.Appendf(nil, "idmesh-register:1\nmesh:%s\nhome:%s\nagent_id:%s\nkey:%s\nnonce:%x",
		b.Mesh, b.Home, b.Agent, b.Key.DID(), nonce[:]))
}

// Proof shows that the holder of a key accepted a [Binding].
type Proof struct {
	Nonce     Nonce
	Signature []byte
}

// Prove signs the binding's challenge.
func (b Binding) Prove(key *PrivateKey, nonce Nonce) Proof {
	challenge := b.Challenge(nonce)
	return Proof{nonce, key.Sign(challenge[:])}
}

// Verify checks a proof. RFC-0018 does not say whether a client signs the
// challenge's bytes or its text, so either will do.
func (b Binding) Verify(p Proof) error { return b.VerifyWith(p, PublicKey.Verify) }

// VerifyWith is [Binding.Verify] by way of a [Verifier].
func (b Binding) VerifyWith(p Proof, verify Verifier) error {
	challenge := b.Challenge(p.Nonce)
	if verify(b.Key, challenge[:], p.Signature) || verify(b.Key, []byte(challenge.String()), p.Signature) {
		return nil
	}
	return fmt.Errorf("%w: %s did not sign the challenge", ErrSignature, b.Key)
}

// RotationNonce is the nonce under which a new key proves itself when it
// succeeds old. It needs no round trip, since a key is succeeded only once.
func RotationNonce(old PublicKey) Nonce { return sha256.Sum256(old.Bytes()) }
