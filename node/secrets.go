package node

import (
	"fmt"
	"path/filepath"

	"github.com/idmesh/idmesh/identity/vault"
)

// Rekey protects a home's vault by the next passphrase or, if that is nil, by a
// new key file. current is called only if the vault has a passphrase now. The
// node may be running; see [vault.Rekey].
func Rekey(home string, current, next func() ([]byte, error)) error {
	if !Initialised(home) {
		return fmt.Errorf("%s: %w", home, ErrNotInitialised)
	}
	return vault.Rekey(filepath.Join(home, vaultFile), masterOf(home, current), next)
}
