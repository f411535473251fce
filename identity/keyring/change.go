package keyring

import (
	"errors"
	"fmt"
	"io/fs"
	"regexp"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/internal/disk"
	"github.com/idmesh/idmesh/identity/usertext"
)

const compromisedSuffix = ".COMPROMISED"

// archivePattern keeps a damaged change from naming a file elsewhere.
var archivePattern = regexp.MustCompile(`^(\d{4}-\d\d-\d\d(\.\d+)?(\.COMPROMISED)?)?$`)

// change is the decision to put the next key into force. That takes several
// files, so it is written down first; the package comment gives the steps.
type change struct {
	KeyCreatedAt time.Time `json:"key_created_at"`
	// Archive is the suffix for the old key's files. A first key has none.
	Archive string `json:"archive,omitzero"`
	// Event is the KEY_ROTATE event. It is signed beforehand, so that finishing
	// the change needs no passphrase.
	Event       jsontext.Value `json:"event,omitzero"`
	Unpublished *Rotation      `json:"unpublished,omitzero"`
}

// beginChange writes the change down, unless a file would stand in its way.
func (u *User) beginChange(next identity.PublicKey, c change) error {
	c.KeyCreatedAt = c.KeyCreatedAt.UTC().Truncate(time.Second)
	if _, err := recordWithKey(u.path(recordFile), u.id, next, c.KeyCreatedAt); err != nil {
		return err
	}
	if c.Unpublished != nil {
		if _, err := u.Unpublished(); err != nil {
			return err
		}
	}
	text, err := json.Marshal(c)
	if err != nil {
		return err
	}
	return disk.Write(u.path(changeFile), append(text, '\n'))
}

// finishChange carries out the change that is written down, if there is one.
func (u *User) finishChange() error {
	path := u.path(changeFile)
	text, err := disk.ReadText(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	if err != nil {
		return err
	}
	var c change
	err = json.Unmarshal(text, &c, json.RejectUnknownMembers(true))
	if err != nil || c.KeyCreatedAt.IsZero() || !archivePattern.MatchString(c.Archive) {
		return fmt.Errorf("%s is damaged, or was written by a newer idmesh", path)
	}
	// The last writer may have died before syncing, and the steps rely on order.
	if err := disk.SyncDir(u.dir); err != nil {
		return err
	}
	if next, err := readSealedKey(u.path(nextFile)); err == nil {
		if err := u.install(next.public, c); err != nil {
			return err
		}
	} else if !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return disk.Remove(path)
}

// install puts the next key into force. It can be run again from the start
// until its last step, which takes the next key away.
func (u *User) install(next identity.PublicKey, c change) error {
	record, err := recordWithKey(u.path(recordFile), u.id, next, c.KeyCreatedAt)
	if err != nil {
		return err
	}
	if c.Archive != "" {
		for _, name := range []string{privateFile, publicFile} {
			if err := copyOnce(u.path(name), u.path(name+"."+c.Archive)); err != nil {
				return err
			}
		}
	} else if found, err := disk.Exists(u.path(privateFile)); found || err != nil {
		return errors.Join(err, fmt.Errorf("%s would replace %s and keep no copy", u.path(changeFile), privateFile))
	}
	if c.Event != nil {
		if err := u.recordRotation(c); err != nil {
			return err
		}
	}
	if c.Unpublished != nil {
		if err := u.keepUnpublished(*c.Unpublished); err != nil {
			return err
		}
	}
	if err := disk.Write(u.path(publicFile), []byte(hexKey(next)+"\n")); err != nil {
		return err
	}
	if err := disk.Write(u.path(recordFile), record); err != nil {
		return err
	}
	return disk.Rename(u.path(nextFile), u.path(privateFile))
}

// copyOnce leaves a copy that exists alone, since the original may have been
// replaced after it was made.
func copyOnce(from, to string) error {
	if found, err := disk.Exists(to); found || err != nil {
		return err
	}
	data, err := usertext.ReadFile(from, disk.MaxFile)
	if errors.Is(err, fs.ErrNotExist) {
		return nil // the loss of the old key must not keep the new one out
	}
	if err != nil {
		return err
	}
	return disk.Write(to, data)
}

// archiveName returns an unused suffix. Compromised keys share the numbers of
// the others, so that the names of a day give the order of its keys.
func (u *User) archiveName(now time.Time, compromised bool) (string, error) {
	day := now.UTC().Format(time.DateOnly)
	for name, n := day, 2; ; name, n = fmt.Sprintf("%s.%d", day, n), n+1 {
		public, private := u.path(publicFile+"."+name), u.path(privateFile+"."+name)
		taken, err := disk.Exists(public, private, public+compromisedSuffix, private+compromisedSuffix)
		switch {
		case err != nil:
			return "", err
		case taken:
		case compromised:
			return name + compromisedSuffix, nil
		default:
			return name, nil
		}
	}
}
