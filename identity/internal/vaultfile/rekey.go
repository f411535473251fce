package vaultfile

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/idmesh/idmesh/identity/internal/disk"
)

// NextKeyFile names the file that holds a new key while it replaces keyFile.
func NextKeyFile(keyFile string) string { return keyFile + ".next" }

// Rekey protects the file at path by the passphrase or, if that is nil, by a new
// key in m.KeyFile. The caller holds the lock of path.
//
// Replacing the file is the one step that decides. A new key is on disk before
// it, under [NextKeyFile], and the old key is not touched until after it.
func Rekey(path string, m Master, passphrase func() ([]byte, error)) error {
	if m.KeyFile == "" {
		return errNoKeyFile
	}
	file, key, err := Recover(path, m)
	if err != nil {
		return err
	}
	defer key.Wipe()
	next := Master{NextKeyFile(m.KeyFile), passphrase}
	if info, err := os.Lstat(m.KeyFile); passphrase == nil && err == nil && info.Mode()&fs.ModeSymlink != 0 {
		return fmt.Errorf("%s is a link, and others may use the key that it leads to; put a copy in its place first", m.KeyFile)
	}
	// Since Recover, nothing depends on what an interrupted change left.
	if err := discard(next.KeyFile); err != nil {
		return err
	}
	if file.Master, err = wrap(key, next); err != nil {
		return err
	}
	if err := file.Write(path); err != nil {
		return err
	}
	if passphrase == nil {
		return disk.Rename(next.KeyFile, m.KeyFile)
	}
	return discard(m.KeyFile)
}

func discard(path string) error {
	if err := disk.Remove(path); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}

// Recover reads and unlocks a file, and completes a [Rekey] that was interrupted
// after its deciding step. The caller holds the lock of path.
func Recover(path string, m Master) (*File, *Key, error) {
	file, err := Read(path)
	if err != nil {
		return nil, nil, err
	}
	key, err := file.Unlock(m)
	if err == nil || file.HasPassphrase() {
		return file, key, err
	}
	next := NextKeyFile(m.KeyFile)
	key, notNext := file.Unlock(Master{KeyFile: next})
	if notNext != nil {
		return nil, nil, err
	}
	// The deciding step may have been cut off before its sync.
	err = disk.SyncDir(filepath.Dir(path))
	if err == nil {
		err = disk.Rename(next, m.KeyFile)
	}
	if err != nil {
		key.Wipe()
		return nil, nil, err
	}
	return file, key, nil
}
