package keyring

import (
	"encoding/hex"
	"errors"
	"fmt"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/internal/disk"
	"github.com/idmesh/idmesh/identity/internal/vaultfile"
)

const keyContext = "keyring"

// sealedKey is a private key's file. Its entry is named by the public key, so
// keys can be told apart and moved without a passphrase.
type sealedKey struct {
	*vaultfile.File
	path   string
	public identity.PublicKey
}

func sealKey(key *identity.PrivateKey, m vaultfile.Master, protect bool) (*vaultfile.File, error) {
	if key.Public().Algorithm() != identity.Ed25519 {
		return nil, errors.New("a signing key must be Ed25519")
	}
	if !protect {
		m.Passphrase = nil
	} else if m.Passphrase == nil {
		return nil, vaultfile.ErrNeedsPassphrase
	}
	file, dataKey, err := vaultfile.New(m)
	if err != nil {
		return nil, err
	}
	defer dataKey.Wipe()
	seed := key.Secret()
	defer clear(seed)
	id := hexKey(key.Public())
	file.Set(keyContext, id, dataKey.Seal(keyContext, id, seed))
	return file, nil
}

func readSealedKey(path string) (*sealedKey, error) {
	file, err := vaultfile.Read(path)
	if err != nil {
		return nil, err
	}
	if len(file.Entries) == 1 && file.Entries[0].Context == keyContext {
		if public, err := parseKey(file.Entries[0].ID); err == nil {
			return &sealedKey{file, path, public}, nil
		}
	}
	return nil, fmt.Errorf("%s is a vault, but not that of an agent's key", path)
}

func (s *sealedKey) unseal(m vaultfile.Master) (*identity.PrivateKey, error) {
	dataKey, err := s.Unlock(m)
	if err != nil {
		return nil, fmt.Errorf("opening %s: %w", s.path, err)
	}
	defer dataKey.Wipe()
	seed, err := dataKey.Unseal(keyContext, s.Entries[0].ID, s.Entries[0].Sealed)
	if err != nil {
		return nil, fmt.Errorf("opening %s: %w", s.path, err)
	}
	defer clear(seed)
	key, err := identity.NewPrivateKey(identity.Ed25519, seed)
	if err != nil || key.Public() != s.public {
		return nil, fmt.Errorf("%s is damaged: its secret is not that of its public key", s.path)
	}
	return key, nil
}

func readPublicKey(path string) (identity.PublicKey, error) {
	text, err := disk.ReadText(path)
	if err != nil {
		return identity.PublicKey{}, err
	}
	key, err := parseKey(string(text))
	if err != nil {
		return identity.PublicKey{}, fmt.Errorf("%s must hold a public key as 64 hex digits: %w", path, err)
	}
	return key, nil
}

func parseKey(s string) (identity.PublicKey, error) {
	key, err := identity.ParsePublicKey(s)
	if err == nil && key.Algorithm() != identity.Ed25519 {
		return identity.PublicKey{}, errors.New("the key is not an Ed25519 key")
	}
	return key, err
}

func hexKey(key identity.PublicKey) string { return hex.EncodeToString(key.Bytes()) }
