package vault

import (
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"sync"

	"github.com/idmesh/idmesh/identity/internal/disk"
	"github.com/idmesh/idmesh/identity/internal/vaultfile"
)

var (
	// ErrNeedsPassphrase means that a file is protected by a passphrase and
	// there was no way to ask for one.
	ErrNeedsPassphrase = vaultfile.ErrNeedsPassphrase

	// ErrWrongMaster means that a file is intact, and that the passphrase or
	// key file is not the one that protects it.
	ErrWrongMaster = vaultfile.ErrWrongMaster

	// ErrNotFound means that the vault file has no such entry.
	ErrNotFound = errors.New("the vault has no such entry")

	errClosed = errors.New("the vault is closed")
)

// Master says where the secret that protects a vault comes from.
type Master struct {
	// KeyFile is the path of a file of 64 random hex digits.
	KeyFile string
	// Passphrase is called at most once. Its result must not be empty, and is
	// neither kept nor changed.
	Passphrase func() ([]byte, error)
}

// Vault is an open vault. It is safe for concurrent use.
type Vault struct {
	path    string
	writing sync.Mutex // queues this process's writers, which would otherwise poll the file lock

	mu  sync.RWMutex
	key *vaultfile.Key // nil once closed
}

// Create makes a vault at path, and its folder if need be. The vault is
// protected by m.Passphrase if that is not nil, and otherwise by m.KeyFile,
// which is made with mode 0600 if absent.
//
// If path exists, the error wraps [fs.ErrExist] and nothing is changed. After an
// interruption there is a whole vault or none.
func Create(path string, m Master) (*Vault, error) {
	key, err := create(path, m)
	if err != nil {
		return nil, fmt.Errorf("creating the vault %s: %w", path, err)
	}
	return &Vault{path: path, key: key}, nil
}

func create(path string, m Master) (*vaultfile.Key, error) {
	// Look first, so as not to ask for a passphrase or make a key file in vain.
	if err := vacant(path); err != nil {
		return nil, err
	}
	if err := disk.MakeDir(filepath.Dir(path)); err != nil {
		return nil, err
	}
	file, key, err := vaultfile.New(vaultfile.Master(m))
	if err != nil {
		return nil, err
	}
	err = disk.Locked(path, func() error {
		if err := vacant(path); err != nil {
			return err
		}
		return file.Write(path)
	})
	if err != nil {
		key.Wipe()
		return nil, err
	}
	return key, nil
}

func vacant(path string) error {
	found, err := disk.Exists(path)
	if found {
		return fs.ErrExist
	}
	return err
}

// Open unlocks the vault at path with whichever kind of master the file names.
// It writes nothing, but to complete an interrupted [Rekey].
//
// The error wraps [fs.ErrNotExist] only if the vault file itself is absent. It
// may also wrap [ErrNeedsPassphrase] or [ErrWrongMaster].
func Open(path string, m Master) (*Vault, error) {
	file, err := vaultfile.Read(path)
	if err != nil {
		return nil, fmt.Errorf("opening the vault: %w", err)
	}
	key, err := file.Unlock(vaultfile.Master(m))
	if err != nil && !file.HasPassphrase() && rekeying(m) {
		key, err = finishRekey(path, m)
	}
	if err != nil {
		return nil, fmt.Errorf("opening the vault %s: %w", path, err)
	}
	return &Vault{path: path, key: key}, nil
}

// Seal encrypts secret so that only this vault can open it, and only under the
// same context and id. It stores nothing. It panics after [Vault.Close].
func (v *Vault) Seal(context, id string, secret []byte) []byte {
	v.mu.RLock()
	defer v.mu.RUnlock()
	if v.key == nil {
		panic(errClosed)
	}
	return v.key.Seal(context, id, secret)
}

// Unseal is the inverse of [Vault.Seal]. The caller should clear the result.
func (v *Vault) Unseal(context, id string, sealed []byte) ([]byte, error) {
	v.mu.RLock()
	defer v.mu.RUnlock()
	if v.key == nil {
		return nil, errClosed
	}
	return v.key.Unseal(context, id, sealed)
}

// Put seals secret into the vault file, replacing an entry of the same context
// and id, and returns once that is synced. It keeps what other processes put.
func (v *Vault) Put(context, id string, secret []byte) error {
	v.writing.Lock()
	defer v.writing.Unlock()
	v.mu.RLock()
	defer v.mu.RUnlock()
	return disk.Locked(v.path, func() error {
		file, err := v.read()
		if err != nil {
			return err
		}
		file.Set(context, id, v.key.Seal(context, id, secret))
		return file.Write(v.path)
	})
}

// Get returns a secret from the vault file, or an error that wraps
// [ErrNotFound]. The caller should clear the result.
func (v *Vault) Get(context, id string) ([]byte, error) {
	v.mu.RLock()
	defer v.mu.RUnlock()
	file, err := v.read()
	if err != nil {
		return nil, err
	}
	sealed, ok := file.Get(context, id)
	if !ok {
		return nil, fmt.Errorf("%w: %q of %q", ErrNotFound, id, context)
	}
	return v.key.Unseal(context, id, sealed)
}

// read returns the file as it is now. The caller holds v.mu.
func (v *Vault) read() (*vaultfile.File, error) {
	if v.key == nil {
		return nil, errClosed
	}
	file, err := vaultfile.Read(v.path)
	if err != nil {
		return nil, err
	}
	if file.ID != v.key.ID() {
		return nil, fmt.Errorf("%s was replaced by another vault while it was open", v.path)
	}
	return file, nil
}

// Close waits for calls in progress and wipes the data key. It may be called
// more than once.
func (v *Vault) Close() {
	v.mu.Lock()
	defer v.mu.Unlock()
	if v.key != nil {
		v.key.Wipe()
		v.key = nil
	}
}
