package vault

import (
	"fmt"

	"github.com/idmesh/idmesh/identity/internal/disk"
	"github.com/idmesh/idmesh/identity/internal/vaultfile"
)

// Rekey changes the master of the vault at path, which m opens. With a
// passphrase, that is the new master and m.KeyFile is deleted. With nil, a new
// random key takes the place of m.KeyFile. No other vault may depend on that file.
//
// After an interruption [Open] succeeds with the old master or the new. A vault
// that is open stays usable. The data key is kept, so a copy of the old file
// with the old master still opens every entry.
func Rekey(path string, m Master, passphrase func() ([]byte, error)) error {
	// Reading first reports an absent vault without leaving a lock file there.
	_, err := vaultfile.Read(path)
	if err == nil {
		err = disk.Locked(path, func() error { return vaultfile.Rekey(path, vaultfile.Master(m), passphrase) })
	}
	if err != nil {
		return fmt.Errorf("changing the master of %s: %w", path, err)
	}
	return nil
}

func rekeying(m Master) bool {
	found, _ := disk.Exists(vaultfile.NextKeyFile(m.KeyFile)) // if unknown, the first failure stands
	return found
}

func finishRekey(path string, m Master) (key *vaultfile.Key, err error) {
	err = disk.Locked(path, func() error {
		_, key, err = vaultfile.Recover(path, vaultfile.Master(m))
		return err
	})
	return key, err
}
