// Package rootfile reads and writes the two files with which a root is signed away from
// any node: a key under a passphrase, and a proposal.
package rootfile

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/vault"
)

// A key's file is a vault with this one entry.
const (
	vaultContext = "idmesh.root"
	keyEntry     = "key"
)

// NewKey makes a key and returns once its file is on disk. The file appears whole or not
// at all, and never replaces another: the error then wraps [fs.ErrExist].
func NewKey(path string, passphrase func() ([]byte, error)) (_ identity.PublicKey, err error) {
	if _, err := os.Lstat(path); err == nil {
		return identity.PublicKey{}, fs.ErrExist
	}
	if _, err := passphrase(); err != nil { // first, so that nothing is left if the prompt is abandoned
		return identity.PublicKey{}, err
	}
	dir, err := os.Open(filepath.Dir(path))
	if err != nil {
		return identity.PublicKey{}, err
	}
	defer func() { err = errors.Join(err, dir.Close()) }()
	scratch, err := os.MkdirTemp(dir.Name(), ".idmesh-keygen-")
	if err != nil {
		return identity.PublicKey{}, err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(scratch)) }()

	key, draft := identity.GenerateKey(identity.Ed25519), filepath.Join(scratch, "key")
	if err := seal(draft, key, passphrase); err != nil {
		return identity.PublicKey{}, err
	}
	if err := placeNew(draft, path); err != nil {
		return identity.PublicKey{}, err
	}
	return key.Public(), dir.Sync()
}

func seal(path string, key *identity.PrivateKey, passphrase func() ([]byte, error)) error {
	v, err := vault.Create(path, vault.Master{Passphrase: passphrase})
	if err != nil {
		return err
	}
	defer v.Close()
	secret := key.Secret()
	defer clear(secret)
	return v.Put(vaultContext, keyEntry, secret)
}

// placeNew gives a file a name that must be free. A link checks that atomically, but the
// file system of a USB stick may have no links.
func placeNew(from, to string) error {
	if err := os.Link(from, to); err == nil || errors.Is(err, fs.ErrExist) {
		return err
	}
	if _, err := os.Lstat(to); err == nil {
		return fs.ErrExist
	}
	return os.Rename(from, to)
}

// ReadKey unlocks a key's file, and writes nothing.
func ReadKey(path string, passphrase func() ([]byte, error)) (*identity.PrivateKey, error) {
	v, err := vault.Open(path, vault.Master{Passphrase: passphrase})
	if err != nil {
		return nil, err
	}
	defer v.Close()
	secret, err := v.Get(vaultContext, keyEntry)
	if errors.Is(err, vault.ErrNotFound) {
		return nil, fmt.Errorf("%s is a vault, but not one that `idmesh root keygen` made", path)
	}
	if err != nil {
		return nil, err
	}
	defer clear(secret)
	return identity.NewPrivateKey(identity.Ed25519, secret)
}
