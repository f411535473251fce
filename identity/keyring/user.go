package keyring

import (
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"time"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/internal/disk"
	"github.com/idmesh/idmesh/identity/internal/vaultfile"
)

const (
	publicFile  = "KEY.pub"
	privateFile = "KEY.priv"
	nextFile    = "KEY.priv.next"
	changeFile  = "KEY.change"
	recordFile  = "identity.json"

	timelineFile    = "TIMELINE.jsonl"
	headFile        = "TIMELINE.head"
	unpublishedFile = "KEY.unpublished"
)

// User is the keys of one agent. It holds that agent's lock until [User.Close],
// and is not safe for concurrent use.
type User struct {
	id     identity.AgentID
	dir    string
	master vaultfile.Master
	unlock func() error

	public    identity.PublicKey
	createdAt time.Time
	pending   identity.PublicKey
	// stale is why the fields above may no longer match the files.
	stale error
}

// Close releases the lock. It may be called more than once.
func (u *User) Close() error {
	u.stale = fmt.Errorf("the keys of %s are closed", u.id)
	return u.unlock()
}

// ID returns the user's name.
func (u *User) ID() identity.AgentID { return u.id }

// Dir returns the user's folder. The lock covers other files kept there too.
func (u *User) Dir() string { return u.dir }

// Public returns the current key.
func (u *User) Public() identity.PublicKey { return u.public }

// CreatedAt returns when the current key came into force, in UTC, to the second.
func (u *User) CreatedAt() time.Time { return u.createdAt }

// Pending returns the key that [User.Next] made, if [User.Advance] has not yet
// put it into force. Its rotation may or may not have been published.
func (u *User) Pending() (identity.PublicKey, bool) { return u.pending, !u.pending.IsZero() }

// Key decrypts the current key whatever its age, so that it can be rotated or
// revoked. For all else use [User.SigningKey].
//
// The caller should wipe the key after use. The error may wrap
// ErrNeedsPassphrase or ErrWrongMaster of package vault.
func (u *User) Key() (*identity.PrivateKey, error) {
	sealed, err := u.current()
	if err != nil {
		return nil, err
	}
	return sealed.unseal(u.master)
}

func (u *User) current() (*sealedKey, error) {
	if u.stale != nil {
		return nil, u.stale
	}
	sealed, err := readSealedKey(u.path(privateFile))
	if err != nil {
		return nil, required(err)
	}
	if sealed.public != u.public {
		return nil, fmt.Errorf("%s holds another key than %s", u.path(privateFile), u.path(publicFile))
	}
	return sealed, nil
}

// Next returns the key that will succeed the current one, and the same key
// until [User.Advance], even after a crash. It is protected like the current key
// and is on disk before it is returned, so a rotation to it is safe to publish.
func (u *User) Next() (*identity.PrivateKey, error) {
	current, err := u.current()
	if err != nil {
		return nil, err
	}
	next, err := readSealedKey(u.path(nextFile))
	if errors.Is(err, fs.ErrNotExist) {
		key := identity.GenerateKey(identity.Ed25519)
		if err := u.storeNext(current, key); err != nil {
			key.Wipe()
			return nil, err
		}
		return key, nil
	}
	if err != nil {
		return nil, err
	}
	// Its writer may have died before syncing.
	if err := disk.SyncDir(u.dir); err != nil {
		return nil, err
	}
	u.pending = next.public
	return next.unseal(u.master)
}

// SetNext makes an Ed25519 key from elsewhere the one that [User.Next] returns. It
// fails if another is pending, since that one may have been published.
func (u *User) SetNext(key *identity.PrivateKey) error {
	current, err := u.current()
	switch {
	case err != nil:
		return err
	case key.Public() == u.public:
		return fmt.Errorf("that key is already the key of %s", u.id)
	case key.Public() == u.pending:
		return nil
	case !u.pending.IsZero():
		return fmt.Errorf("a rotation of %s to another key, %s, is unfinished; complete it first", u.id, u.pending.DID())
	}
	return u.storeNext(current, key)
}

func (u *User) storeNext(current *sealedKey, key *identity.PrivateKey) error {
	// Opening the current key shows that the master is right, so that the next
	// is never sealed under a mistyped passphrase.
	old, err := current.unseal(u.master)
	if err != nil {
		return err
	}
	old.Wipe()

	sealed, err := sealKey(key, u.master, current.HasPassphrase())
	if err == nil {
		err = sealed.Write(u.path(nextFile))
	}
	if err == nil {
		u.pending = key.Public()
	}
	return err
}

// Advance puts the key from [User.Next] into force, adds a KEY_ROTATE event that
// both keys sign to the timeline, and archives both halves of the old key,
// marked if it is compromised.
//
// After an error, open the user again: the change is then either complete or
// still pending.
func (u *User) Advance(now time.Time, compromised bool) error {
	return u.advance(now, compromised, false)
}

func (u *User) advance(now time.Time, compromised, unpublished bool) error {
	if u.stale != nil {
		return u.stale
	}
	if u.pending.IsZero() {
		return fmt.Errorf("%s has no next key to advance to", u.id)
	}
	archive, err := u.archiveName(now, compromised)
	if err != nil {
		return err
	}
	c := change{KeyCreatedAt: now, Archive: archive}
	if c.Event, err = u.rotationEvent(now, compromised); err != nil {
		return err
	}
	if unpublished {
		c.Unpublished = &Rotation{Old: u.public, New: u.pending, Compromised: compromised}
	}
	if err = u.beginChange(u.pending, c); err == nil {
		err = u.settle()
	}
	if err != nil {
		u.stale = fmt.Errorf("the rotation of %s was cut short, and no key is lost; run it again: %w", u.id, err)
	}
	return u.stale
}

// settle finishes any change and reads the state of the folder.
func (u *User) settle() error {
	if err := u.finishChange(); err != nil {
		return required(err)
	}
	found, err := hasKey(u.dir)
	if err != nil {
		return err
	}
	if !found {
		return noKeyError{u.id, filepath.Dir(u.dir)}
	}
	return required(u.load())
}

func (u *User) load() error {
	public, err := readPublicKey(u.path(publicFile))
	if err != nil {
		return err
	}
	record, err := readRecord(u.path(recordFile), u.id)
	if err != nil {
		return err
	}
	createdAt, err := record.createdAt(public)
	if err != nil {
		return fmt.Errorf("%s: %w", u.path(recordFile), err)
	}
	var pending identity.PublicKey
	if next, err := readSealedKey(u.path(nextFile)); err == nil {
		pending = next.public
	} else if !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	u.public, u.createdAt, u.pending = public, createdAt, pending
	return nil
}

func (u *User) path(name string) string { return filepath.Join(u.dir, name) }

// required keeps one missing file from passing for a user that has no key.
func required(err error) error {
	if missing, ok := errors.AsType[*fs.PathError](err); ok && errors.Is(err, fs.ErrNotExist) {
		return fmt.Errorf("%s is missing; restore it from a backup", missing.Path)
	}
	return err
}
