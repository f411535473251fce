package identity

import (
	"crypto/ed25519"
	"errors"
	"fmt"
	"strings"

	"github.com/go-jose/go-jose/v4"
)

func signJWT(key *PrivateKey, payload []byte) (string, error) {
	if key.Public().Algorithm() != Ed25519 {
		return "", errors.New("only an Ed25519 key signs a JWT")
	}
	signer, err := jose.NewSigner(jose.SigningKey{Algorithm: jose.EdDSA, Key: joseSigner{key}}, new(jose.SignerOptions).WithType("JWT"))
	if err != nil {
		return "", err
	}
	signed, err := signer.Sign(payload)
	if err != nil {
		return "", err
	}
	return signed.CompactSerialize()
}

// openJWT returns a payload, and the key that has signed it.
func openJWT(text string) (PublicKey, []byte, error) {
	if len(text) > maxToken {
		return PublicKey{}, nil, fmt.Errorf("the token is %d bytes; the limit is %d", len(text), maxToken)
	}
	signed, err := jose.ParseSignedCompact(text, []jose.SignatureAlgorithm{jose.EdDSA})
	if err != nil {
		return PublicKey{}, nil, errors.New("the token is not a compact JWT with the algorithm EdDSA")
	}
	did, _, _ := strings.Cut(signed.Signatures[0].Protected.KeyID, "#")
	key, err := ParsePublicKey(did)
	if err != nil || key.Algorithm() != Ed25519 || key.DID() != did {
		return PublicKey{}, nil, errors.New("the token's kid must be the did:key of an Ed25519 key")
	}
	payload, err := signed.Verify(joseVerifier{key})
	if err != nil {
		return PublicKey{}, nil, fmt.Errorf("%w: %s did not sign the token", ErrSignature, did)
	}
	return key, payload, nil
}

// joseSigner keeps the secret out of package jose.
type joseSigner struct{ key *PrivateKey }

func (s joseSigner) Public() *jose.JSONWebKey {
	return &jose.JSONWebKey{Key: ed25519.PublicKey(s.key.Public().Bytes()), KeyID: s.key.Public().DID()}
}

func (joseSigner) Algs() []jose.SignatureAlgorithm { return []jose.SignatureAlgorithm{jose.EdDSA} }

func (s joseSigner) SignPayload(payload []byte, _ jose.SignatureAlgorithm) ([]byte, error) {
	return s.key.Sign(payload), nil
}

// joseVerifier has tokens judged by the same rule as every other signature.
type joseVerifier struct{ key PublicKey }

func (v joseVerifier) VerifyPayload(payload, signature []byte, _ jose.SignatureAlgorithm) error {
	if !v.key.Verify(payload, signature) {
		return ErrSignature
	}
	return nil
}
