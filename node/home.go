package node

import (
	"crypto/ed25519"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
	"github.com/google/renameio/v2"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/usertext"
	"github.com/idmesh/idmesh/identity/vault"
	"github.com/idmesh/idmesh/node/internal/runfile"
)

// The files of a home.
const (
	configFile    = "config.toml"
	meshFile      = "mesh.json" // written last by Init
	vaultFile     = "vault.json"
	masterKeyFile = "master.key"
	journalDir    = "journal"

	nextMasterKeyFile = masterKeyFile + ".next" // while the vault is being rekeyed
	keyringDir        = "VAULT"                 // agents' own key files; see package keyring
	addressesFile     = "contract_addresses.json"
)

// Errors of [Init] and [Start].
var (
	ErrInitialised    = errors.New("the home already holds a node")
	ErrNotInitialised = errors.New("the home holds no node")
	ErrBusy           = runfile.ErrBusy
)

const meshFileVersion = 1

// membership is the content of meshFile. With the vault, it is all that a node
// that has joined needs to fill an empty journal from its peers.
type membership struct {
	Version  int      `json:"version"`
	Name     string   `json:"name"` // as admitted; the journal has the present one
	Genesis  []byte   `json:"genesis"`
	Contacts [][]byte `json:"contacts"`
	Roots    [][]byte `json:"roots,omitempty"` // those accepted; see [Node.copyRoots]
}

// Initialised reports whether [Init] has completed in home.
func Initialised(home string) bool {
	_, err := os.Stat(filepath.Join(home, meshFile))
	return err == nil
}

// CheckUser fails if this process is root's and the node in home is another
// user's, who could not open the files that root would leave there.
func CheckUser(home string) error { return runfile.CheckUser(home) }

func readMembership(home string) (membership, error) {
	var m membership
	path := filepath.Join(home, meshFile)
	data, err := usertext.ReadFile(path, maxMeshFile)
	if errors.Is(err, fs.ErrNotExist) {
		return m, fmt.Errorf("%s: %w", home, ErrNotInitialised)
	}
	if err != nil {
		return m, err
	}
	var head struct {
		Version int `json:"version"`
	}
	if json.Unmarshal(data, &head) == nil && head.Version > meshFileVersion {
		return m, fmt.Errorf("%s has format %d and this program reads up to %d; upgrade idmesh", path, head.Version, meshFileVersion)
	}
	if err := json.Unmarshal(data, &m); err != nil {
		return m, fmt.Errorf("%s is damaged: %w", path, err)
	}
	return m, nil
}

func writeMembership(home string, m membership) error {
	m.Version = meshFileVersion
	data, err := json.Marshal(m, jsontext.WithIndent("  "))
	if err != nil {
		return err
	}
	return writeFile(filepath.Join(home, meshFile), append(data, '\n'))
}

// writeFile replaces a file all at once, and syncs it and its directory.
func writeFile(path string, data []byte) error {
	if err := renameio.WriteFile(path, data, 0o600); err != nil {
		return err
	}
	dir, err := os.Open(filepath.Dir(path))
	if err != nil {
		return err
	}
	return errors.Join(dir.Sync(), dir.Close())
}

// The node's own entries in its vault. No agent's context can be the same, as
// those end in ".keys".
const (
	nodeContext      = "idmesh.node"
	nodeKeyID        = "node"
	issuerKeyID      = "issuer"
	earlierIssuersID = "earlier-issuers" // their secrets, end to end
	waitingAPIKeyID  = "waiting-api-key" // a hash for the next start to adopt, or empty
)

func masterOf(home string, passphrase func() ([]byte, error)) vault.Master {
	return vault.Master{KeyFile: filepath.Join(home, masterKeyFile), Passphrase: passphrase}
}

func loadKey(v *vault.Vault, id string) (*identity.PrivateKey, error) {
	secret, err := v.Get(nodeContext, id)
	if err != nil {
		return nil, fmt.Errorf("reading the %s key: %w", id, err)
	}
	defer clear(secret)
	return identity.NewPrivateKey(identity.Ed25519, secret)
}

// ensureKey loads a key, or makes and stores it.
func ensureKey(v *vault.Vault, id string) (*identity.PrivateKey, error) {
	if key, err := loadKey(v, id); !errors.Is(err, vault.ErrNotFound) {
		return key, err
	}
	key := identity.GenerateKey(identity.Ed25519)
	return key, storeKeys(v, id, key)
}

// storeKeys seals the secrets of keys, end to end, as one entry.
func storeKeys(v *vault.Vault, id string, keys ...*identity.PrivateKey) error {
	secrets := make([]byte, 0, len(keys)*ed25519.SeedSize)
	for _, key := range keys {
		secret := key.Secret()
		secrets = append(secrets, secret...)
		clear(secret)
	}
	defer clear(secrets)
	return v.Put(nodeContext, id, secrets)
}

// optionalEntry returns nothing for an entry that was never put.
func optionalEntry(v *vault.Vault, id string) ([]byte, error) {
	value, err := v.Get(nodeContext, id)
	if errors.Is(err, vault.ErrNotFound) {
		return nil, nil
	}
	return value, err
}
