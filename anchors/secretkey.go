package anchors

import (
	"crypto/ed25519"
	"errors"
	"fmt"
	"slices"

	"github.com/mr-tron/base58"

	"github.com/idmesh/idmesh/identity"
)

// ParseSecretKey reads an issuer's key as Pact spells it: Base58 of the seed and
// then the public key. Space around it is ignored, and no error quotes it.
func ParseSecretKey(s string) (*identity.PrivateKey, error) {
	if s = trim(s); len(s) > maxBase58 {
		return nil, fmt.Errorf("the secret key is %d characters long; Pact's has at most %d", len(s), maxBase58)
	}
	pair, err := base58.Decode(s)
	defer clear(pair)
	switch {
	case err != nil:
		return nil, errors.New("the secret key is empty or not Base58")
	case len(pair) == ed25519.PublicKeySize:
		return nil, errors.New("the secret key is 32 bytes, as a public key is; Pact's has 64")
	case len(pair) != ed25519.PrivateKeySize:
		return nil, fmt.Errorf("the secret key is %d bytes; Pact's has 64", len(pair))
	}
	key, err := identity.NewPrivateKey(identity.Ed25519, pair[:ed25519.SeedSize])
	if err == nil && !slices.Equal(key.Public().Bytes(), pair[ed25519.SeedSize:]) {
		return nil, errors.New("the two halves of the secret key do not belong together; copy it again")
	}
	return key, err
}

// FormatSecretKey is the inverse of [ParseSecretKey].
func FormatSecretKey(key *identity.PrivateKey) string {
	seed := key.Secret()
	pair := slices.Concat(seed, key.Public().Bytes())
	defer clear(seed)
	defer clear(pair)
	return base58.Encode(pair)
}
