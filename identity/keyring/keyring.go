package keyring

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
	"time"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/internal/disk"
	"github.com/idmesh/idmesh/identity/internal/vaultfile"
)

// Keyring is the keys of one home. It is safe for concurrent use.
type Keyring struct {
	users  string // the folder USERS
	master vaultfile.Master
}

// New returns the keyring of home, which need not exist yet.
//
// passphrase may be nil. It is called at most once, and only when a key that a
// passphrase protects is made or decrypted. The keyring keeps the result, right
// or wrong, and does not change it.
func New(home string, passphrase func() ([]byte, error)) *Keyring {
	k := &Keyring{
		users:  filepath.Join(home, "VAULT", "USERS"),
		master: vaultfile.Master{KeyFile: filepath.Join(home, "VAULT", "master.key")},
	}
	if passphrase != nil {
		k.master.Passphrase = sync.OnceValues(passphrase)
	}
	return k
}

// Create makes the first key of user, protected by the passphrase if protect is
// set and otherwise by the home's key file. If user has a key, the error wraps
// [fs.ErrExist]. The caller must close the result.
func (k *Keyring) Create(user identity.AgentID, protect bool, now time.Time) (*User, error) {
	key := identity.GenerateKey(identity.Ed25519)
	defer key.Wipe()
	return k.Import(user, key, protect, now)
}

// Import is [Keyring.Create] with an Ed25519 key that was made elsewhere. Its age
// is counted from now.
func (k *Keyring) Import(user identity.AgentID, key *identity.PrivateKey, protect bool, now time.Time) (*User, error) {
	u, err := k.create(user, key, protect, now)
	if err != nil {
		return nil, fmt.Errorf("creating a key for %s: %w", user, err)
	}
	return u, nil
}

func (k *Keyring) create(user identity.AgentID, key *identity.PrivateKey, protect bool, now time.Time) (*User, error) {
	// Whatever is likely to fail, or waits for a person, comes before the folder
	// is made and locked.
	dir, err := k.vacantDir(user)
	if err != nil {
		return nil, err
	}
	if !protect {
		if err := k.checkKeyFile(); err != nil {
			return nil, err
		}
	}
	sealed, err := sealKey(key, k.master, protect)
	if err != nil {
		return nil, err
	}

	if err := disk.MakeDir(k.users); err != nil {
		return nil, err
	}
	err = disk.Locked(k.users, func() error {
		if _, err := k.vacantDir(user); err != nil {
			return err
		}
		return disk.MakeDir(dir)
	})
	if err != nil {
		return nil, err
	}
	return k.lock(user, dir, func(u *User) error {
		if _, err := k.vacantDir(user); err != nil {
			return err
		}
		// The change goes first, so that a crash never leaves a key without one.
		if err := u.beginChange(key.Public(), change{KeyCreatedAt: now}); err != nil {
			return err
		}
		return sealed.Write(u.path(nextFile))
	})
}

// Open returns the keys of user, after finishing any change that a crash cut
// short. It decrypts nothing. If user has no key, and only then, the error wraps
// [fs.ErrNotExist]. The caller must close the result.
//
// While another [User] of the same id is open, in any process, Open waits for up
// to 30 seconds.
func (k *Keyring) Open(user identity.AgentID) (*User, error) {
	switch name, err := k.folderLike(user); {
	case err != nil:
		return nil, err
	case name == "":
		return nil, noKeyError{user, k.users}
	case name != user.String():
		return nil, fmt.Errorf("%w; did you mean %q?", noKeyError{user, k.users}, name)
	default:
		return k.lock(user, filepath.Join(k.users, name), func(*User) error { return nil })
	}
}

// lock takes the lock of a user's folder, runs prepare, and returns the user
// with no change unfinished.
func (k *Keyring) lock(user identity.AgentID, dir string, prepare func(*User) error) (*User, error) {
	unlock, err := disk.Lock(filepath.Join(dir, "KEY"))
	if err != nil {
		return nil, err
	}
	u := &User{id: user, dir: dir, master: k.master, unlock: unlock}
	if err = prepare(u); err == nil {
		err = u.settle()
	}
	if err != nil {
		return nil, errors.Join(err, u.Close())
	}
	return u, nil
}

// List returns the users that have a key, sorted by id.
func (k *Keyring) List() ([]identity.AgentID, error) {
	entries, err := k.entries()
	if err != nil {
		return nil, err
	}
	var users []identity.AgentID
	for _, entry := range entries {
		user, err := identity.ParseAgentID(entry.Name())
		if err != nil || entry.Type().IsRegular() {
			continue
		}
		found, err := hasKey(filepath.Join(k.users, entry.Name()))
		if err != nil {
			return nil, err
		}
		if found {
			users = append(users, user)
		}
	}
	return users, nil
}

func (k *Keyring) entries() ([]fs.DirEntry, error) {
	entries, err := os.ReadDir(k.users)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	return entries, err
}

// folderLike returns the name in USERS that a disk which ignores case would take
// for user's, or "". It reads the names, as such a disk would open either.
func (k *Keyring) folderLike(user identity.AgentID) (string, error) {
	name := user.String()
	// Windows reserves the names of devices, and drops a final dot.
	if !filepath.IsLocal(name) || (runtime.GOOS == "windows" && strings.HasSuffix(name, ".")) {
		return "", fmt.Errorf("the agent id %q cannot name a folder", name)
	}
	entries, err := k.entries()
	var like string
	for _, entry := range entries {
		if like != name && strings.EqualFold(entry.Name(), name) {
			like = entry.Name()
		}
	}
	return like, err
}

// vacantDir returns the folder of user if a first key may be put there.
func (k *Keyring) vacantDir(user identity.AgentID) (string, error) {
	name, err := k.folderLike(user)
	if err != nil {
		return "", err
	}
	if name != "" && name != user.String() {
		return "", fmt.Errorf("%s has the folder %q, which differs only in case; choose another id", k.users, name)
	}
	dir := filepath.Join(k.users, user.String())
	found, err := hasKey(dir)
	if found {
		return "", fmt.Errorf("%s holds a key: %w", dir, fs.ErrExist)
	}
	return dir, err
}

// checkKeyFile refuses to go on without a key file that keys depend on. A new
// one would be made in its place, and be overwritten when the old is restored.
func (k *Keyring) checkKeyFile() error {
	// Users are listed first: a key file is older than the keys under it.
	users, err := k.List()
	if err != nil {
		return err
	}
	if found, err := disk.Exists(k.master.KeyFile); found || err != nil {
		return err
	}
	for _, user := range users {
		dir := filepath.Join(k.users, user.String())
		if key, err := readSealedKey(filepath.Join(dir, privateFile)); err == nil && !key.HasPassphrase() {
			return fmt.Errorf("the key file %s is missing, and the key of %s needs it; restore it, or move %s away",
				k.master.KeyFile, user, dir)
		}
	}
	return nil
}

func hasKey(dir string) (bool, error) {
	return disk.Exists(filepath.Join(dir, publicFile), filepath.Join(dir, privateFile), filepath.Join(dir, nextFile))
}

type noKeyError struct {
	user identity.AgentID
	dir  string
}

func (e noKeyError) Error() string { return fmt.Sprintf("%s has no key in %s", e.user, e.dir) }
func (noKeyError) Unwrap() error   { return fs.ErrNotExist }
