package node

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/vault"
	"github.com/idmesh/idmesh/node/internal/runfile"
	"github.com/idmesh/idmesh/p2p"
	"github.com/idmesh/idmesh/p2p/journal"
)

// InitOptions are the arguments of [Init].
type InitOptions struct {
	Home string
	// Name is what other members call this node. The default is its host name.
	Name string
	// URL is where the public reaches this node's API, if anywhere.
	URL string
	// Invite, if set, joins a mesh instead of founding one.
	Invite string
	// Config is written to config.toml unless there is one. Nil is what [LoadConfig]
	// gives for a new home.
	Config *Config
	// Passphrase, if set, protects the vault in place of a key file.
	Passphrase func() ([]byte, error)
	// Pact has the keys of a Pact registry that the node takes the place of.
	Pact PactKeys
}

// Info names a node.
type Info struct {
	Name            string `json:"name"`
	PeerID          string `json:"peer_id"`
	MeshID          string `json:"mesh_id"`
	IssuerPublicKey string `json:"issuer_public_key_b58"`
}

func infoOf(name string, genesis journal.Genesis, key, issuer *identity.PrivateKey) Info {
	return Info{name, journal.PeerID(key.Public()).String(), genesis.MeshID().String(), issuer.Public().Base58()}
}

// Init makes a node's keys and founds or joins a mesh. If it fails it can be
// run again, and then uses the same keys.
func Init(ctx context.Context, o InitOptions) (_ Info, err error) {
	if Initialised(o.Home) {
		return Info{}, fmt.Errorf("%s: %w", o.Home, ErrInitialised)
	}
	invite, err := o.prepare()
	if err != nil {
		return Info{}, err
	}
	if err := os.MkdirAll(o.Home, 0o700); err != nil {
		return Info{}, err
	}
	lock, err := runfile.Lock(ctx, o.Home)
	if err != nil {
		return Info{}, err
	}
	defer func() { err = errors.Join(err, lock.Close()) }()
	if Initialised(o.Home) { // while this call waited for the lock
		return Info{}, fmt.Errorf("%s: %w", o.Home, ErrInitialised)
	}
	if err := checkNoRestore(o.Home); err != nil {
		return Info{}, err
	}
	if _, err := os.Stat(filepath.Join(o.Home, journalDir)); err == nil {
		return Info{}, fmt.Errorf("%s holds a journal but no %s; restore that file from a backup, or use an empty directory", o.Home, meshFile)
	}

	key, issuer, err := o.makeKeys()
	if err != nil {
		return Info{}, err
	}
	welcome := p2p.Welcome{Name: o.Name}
	if invite == nil {
		welcome.Genesis, err = journal.NewGenesis(key, o.Name, o.URL, time.Now())
	} else {
		welcome, err = p2p.Join(ctx, key, *invite, o.Name, o.URL)
	}
	if err == nil {
		err = o.writeConfig()
	}
	if err != nil {
		return Info{}, err
	}
	return infoOf(welcome.Name, welcome.Genesis, key, issuer),
		writeMembership(o.Home, membership{Name: welcome.Name, Genesis: welcome.Genesis.Bytes(), Contacts: welcome.Contacts, Roots: welcome.Roots})
}

// prepare fills in defaults and checks the options, before any file is made.
func (o *InitOptions) prepare() (*p2p.Invite, error) {
	if o.Name == "" {
		o.Name = defaultName()
	}
	if o.Config == nil {
		o.Config = new(newHomeConfig())
	}
	o.URL = strings.TrimRight(o.URL, "/")
	if err := errors.Join(journal.CheckLabel(o.Name, o.URL), o.Config.check(), o.Pact.check(*o.Config)); err != nil || o.Invite == "" {
		return nil, err
	}
	invite, err := p2p.ParseInvite(o.Invite)
	return &invite, err
}

func defaultName() string {
	host, _ := os.Hostname() // if unknown, it fails the check below
	if name, _, _ := strings.Cut(strings.ToLower(host), "."); journal.CheckLabel(name, "") == nil {
		return name
	}
	return "node"
}

func (o InitOptions) makeKeys() (key, issuer *identity.PrivateKey, err error) {
	path, master := filepath.Join(o.Home, vaultFile), masterOf(o.Home, o.Passphrase)
	var asked bool
	if o.Passphrase != nil {
		master.Passphrase = func() ([]byte, error) {
			asked = true
			return o.Passphrase()
		}
	}
	v, err := vault.Open(path, master)
	if errors.Is(err, fs.ErrNotExist) {
		v, err = vault.Create(path, master)
	}
	if err != nil {
		return nil, nil, err
	}
	defer v.Close()
	if o.Passphrase != nil && !asked {
		return nil, nil, fmt.Errorf("an earlier attempt left %s, which a key file protects and not a passphrase; use an empty directory", path)
	}
	if key, err = ensureKey(v, nodeKeyID); err != nil {
		return nil, nil, err
	}
	if err := o.Pact.seal(v); err != nil {
		return nil, nil, err
	}
	issuer, err = ensureKey(v, issuerKeyID)
	return key, issuer, err
}

func (o InitOptions) writeConfig() error {
	path := filepath.Join(o.Home, configFile)
	if _, err := os.Stat(path); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	text, err := o.Config.render()
	if err != nil {
		return err
	}
	return writeFile(path, text)
}
