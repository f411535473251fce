package keyring

import (
	"encoding/hex"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/internal/disk"
)

// Rotation is a change of key that a mesh may not have heard of.
type Rotation struct {
	Old         identity.PublicKey `json:"old"`
	New         identity.PublicKey `json:"new"`
	Compromised bool               `json:"compromised,omitzero"`
	// Unregistered is for the publisher to note that a mesh did not know Old.
	Unregistered bool `json:"unregistered,omitzero"`
}

// Rotate replaces the key now, and adds to [User.Unpublished] in the same step.
//
// The pending key of an unfinished rotation is used, since it may have been
// published. It lay beside a compromised key, though, and so is replaced in turn.
func (u *User) Rotate(now time.Time, compromised bool) error {
	if _, pending := u.Pending(); pending {
		if err := u.advance(now, compromised, true); err != nil || !compromised {
			return err
		}
	}
	next, err := u.Next()
	if err != nil {
		return err
	}
	next.Wipe()
	return u.advance(now, compromised, true)
}

// Unpublished returns what [User.Rotate] has left to publish, oldest first.
func (u *User) Unpublished() ([]Rotation, error) {
	path := u.path(unpublishedFile)
	text, err := disk.ReadText(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	var list []Rotation
	if json.Unmarshal(text, &list) != nil || slices.ContainsFunc(list, func(r Rotation) bool { return r.Old.IsZero() || r.New.IsZero() }) {
		return nil, fmt.Errorf("%s is damaged; restore it from a backup, or remove it", path)
	}
	return list, nil
}

// SetUnpublished replaces the list that [User.Unpublished] returns.
func (u *User) SetUnpublished(list []Rotation) error {
	if u.stale != nil {
		return u.stale
	}
	path := u.path(unpublishedFile)
	if len(list) == 0 {
		if err := disk.Remove(path); !errors.Is(err, fs.ErrNotExist) {
			return err
		}
		return nil
	}
	text, err := json.Marshal(list, jsontext.WithIndent("  "))
	if err != nil {
		return err
	}
	return disk.Write(path, append(text, '\n'))
}

func (u *User) keepUnpublished(r Rotation) error {
	list, err := u.Unpublished()
	if err != nil || slices.Contains(list, r) {
		return err
	}
	return u.SetUnpublished(append(list, r))
}

// ListUnpublished returns the users that may have rotations to publish. It
// takes no lock.
func (k *Keyring) ListUnpublished() ([]identity.AgentID, error) {
	users, err := k.List()
	return slices.DeleteFunc(users, func(user identity.AgentID) bool {
		dir := filepath.Join(k.users, user.String())
		found, err := disk.Exists(filepath.Join(dir, unpublishedFile), filepath.Join(dir, changeFile))
		return !found && err == nil
	}), err
}

// KeyOf decrypts the user's current, next or archived key with that public half,
// whatever its age.
func (u *User) KeyOf(public identity.PublicKey) (*identity.PrivateKey, error) {
	if u.stale != nil {
		return nil, u.stale
	}
	entries, err := os.ReadDir(u.dir)
	if err != nil {
		return nil, err
	}
	for _, entry := range entries {
		if !strings.HasPrefix(entry.Name(), privateFile) {
			continue
		}
		if sealed, err := readSealedKey(u.path(entry.Name())); err == nil && sealed.public == public {
			return sealed.unseal(u.master)
		}
	}
	return nil, fmt.Errorf("no readable file in %s holds the private key of %s; restore it from a backup", u.dir, public.DID())
}

// rotationEvent signs the step to the pending key. No damage to the timeline
// stops it: that is when a rotation is needed most.
func (u *User) rotationEvent(now time.Time, compromised bool) ([]byte, error) {
	t, err := u.readTimeline()
	if err != nil && !errors.Is(err, disk.ErrDamaged) {
		return nil, err
	}
	old, err := u.Key()
	if err != nil {
		return nil, err
	}
	defer old.Wipe()
	next, err := u.KeyOf(u.pending)
	if err != nil {
		return nil, err
	}
	defer next.Wipe()

	e := u.newEntry(keyRotate, t.tip(), now)
	e.PrevKey, e.NewKey, e.Compromised = hexKey(u.public), hexKey(u.pending), compromised
	e.PrevKeySignature = hex.EncodeToString(identity.SignRotation(old, u.pending).Signature)
	e.NewKeySignature = hex.EncodeToString(next.Sign(acceptance(u.public, u.pending, e.Time)))
	return e.seal(next)
}

// acceptance is CANONIC's statement by a new key, as canonical JSON.
func acceptance(old, next identity.PublicKey, ts string) []byte {
	return fmt.Appendf(nil, `{"event":%q,"new_pubkey":%q,"prev_pubkey":%q,"ts":%q}`, keyRotate, hexKey(next), hexKey(old), ts)
}

// recordRotation adds a change's event to the timeline. One that is not text is
// set aside under the archive's name.
func (u *User) recordRotation(c change) error {
	e, err := parseEntry(c.Event)
	if err != nil {
		return fmt.Errorf("%s is damaged: %w", u.path(changeFile), err)
	}
	t, err := u.readTimeline()
	if errors.Is(err, disk.ErrDamaged) {
		err = disk.Rename(t.path, t.path+"."+c.Archive)
	}
	if err != nil {
		return err
	}
	return t.add(e.ID, c.Event)
}
