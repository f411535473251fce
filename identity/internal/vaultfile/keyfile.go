package vaultfile

import (
	"bytes"
	"encoding/hex"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"syscall"

	"github.com/idmesh/idmesh/identity/internal/disk"
)

var errNoKeyFile = errors.New("a key file is needed, and none was named")

// ensureKeyFile makes a key file unless there is one, which it leaves alone
// even if it is damaged: other vaults may depend on it.
func ensureKeyFile(path string) error {
	if path == "" {
		return errNoKeyFile
	}
	found, err := disk.Exists(path)
	if err != nil {
		return err
	}
	if found {
		// Its maker may have died before syncing. A folder that cannot be synced
		// is one that somebody else fills, such as a read-only mount of secrets.
		err := disk.SyncDir(filepath.Dir(path))
		if errors.Is(err, syscall.EROFS) || errors.Is(err, syscall.EINVAL) || errors.Is(err, fs.ErrPermission) {
			return nil
		}
		return err
	}
	if err := disk.MakeDir(filepath.Dir(path)); err != nil {
		return err
	}
	return disk.Locked(path, func() error {
		if found, err := disk.Exists(path); found || err != nil {
			return err
		}
		secret := random(keySize)
		defer clear(secret)
		text := append(hex.AppendEncode(make([]byte, 0, 2*keySize+1), secret), '\n')
		defer clear(text)
		return disk.Write(path, text)
	})
}

// readKeyFile quotes nothing of the file in its errors.
func readKeyFile(path string) ([]byte, error) {
	if path == "" {
		return nil, errNoKeyFile
	}
	text, err := disk.ReadText(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("the key file %s is missing; restore it from a backup", path)
	}
	if err != nil {
		return nil, fmt.Errorf("reading the key file: %w", err)
	}
	defer clear(text)
	secret, err := hex.AppendDecode(nil, bytes.TrimPrefix(bytes.TrimSpace(text), []byte("0x")))
	if err != nil || len(secret) != keySize {
		clear(secret)
		return nil, fmt.Errorf("the key file %s must hold %d hex digits and nothing else", path, 2*keySize)
	}
	return secret, nil
}
