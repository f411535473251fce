// Package recoveryfile keeps an agent's recovery key in a file.
//
// A recovery uses the key up and commits to the next. So the next key, and the new
// signing key, go into the file beside the present one before any node hears of them,
// and the present one goes only once the recovery is known to be made. Each change
// replaces the whole file at once, so a crash at any point loses no key.
package recoveryfile

import (
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
	"golang.org/x/sys/unix"

	"github.com/idmesh/idmesh/cmd/internal/keyfile"
	"github.com/idmesh/idmesh/cmd/internal/wholefile"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/usertext"
	"github.com/idmesh/idmesh/node/client"
)

// MaxSize is far above the size of a recovery file, in any encoding.
const MaxSize = 16 << 10

const fileType = "idmesh-recovery-key:1"

var errOtherFile = errors.New("this is no recovery file, as `idmesh agent create --recovery-out` writes one")

// Contents is what a file holds.
type Contents struct {
	client.RecoveryKey
	// NextKey and SigningKey are those of a recovery that may or may not have been
	// made. Both are nil if none has been begun.
	NextKey, SigningKey *identity.PrivateKey
}

// stored is the file's JSON. A key is its seed and then its public half, in hex, so
// that a slip in copying it shows.
type stored struct {
	Type       string `json:"type"`
	Mesh       string `json:"mesh_id"`
	Home       string `json:"home"`
	Agent      string `json:"agent_id"`
	Epoch      uint64 `json:"epoch"`
	Key        string `json:"recovery_key"`
	NextKey    string `json:"next_recovery_key,omitempty"`
	SigningKey string `json:"next_signing_key,omitempty"`
}

// Parse reads a file's bytes. Its errors quote nothing secret.
func Parse(data []byte) (c Contents, _ error) {
	text, err := usertext.Decode(data)
	if err != nil {
		return c, fmt.Errorf("%w: %w", errOtherFile, err)
	}
	if err := usertext.CheckJSON(text); err != nil {
		return c, fmt.Errorf("%w: %w", errOtherFile, err)
	}
	var s stored
	if err := json.Unmarshal(text, &s); s.Type != fileType {
		return c, errOtherFile
	} else if err != nil {
		return c, errors.New("the recovery file is damaged: epoch must be a whole number, and each other field a string")
	}
	agent, err := identity.ParseAgentID(s.Agent)
	if err != nil || s.Mesh == "" || s.Home == "" || s.Key == "" || (s.NextKey == "") != (s.SigningKey == "") {
		return c, errors.New("the recovery file is damaged: a field is missing, or agent_id is no agent id")
	}
	c.Epoch = identity.Epoch{Mesh: s.Mesh, Home: s.Home, Agent: agent, Number: s.Epoch}
	var badKey, badNext, badSigning error
	c.Key, badKey = parseKey("recovery_key", s.Key)
	c.NextKey, badNext = parseKey("next_recovery_key", s.NextKey)
	c.SigningKey, badSigning = parseKey("next_signing_key", s.SigningKey)
	return c, errors.Join(badKey, badNext, badSigning)
}

func parseKey(field, text string) (*identity.PrivateKey, error) {
	if text == "" {
		return nil, nil
	}
	key, err := keyfile.Parse([]byte(text), func() ([]byte, error) { return nil, errOtherFile })
	if err != nil {
		return nil, fmt.Errorf("the recovery file is damaged: %s is not the 128 hex digits of a key pair; copy it again", field)
	}
	return key, nil
}

func formatKey(key *identity.PrivateKey) string {
	if key == nil {
		return ""
	}
	return hex.EncodeToString(append(key.Secret(), key.Public().Bytes()...))
}

// File is a recovery file that no other command can open until it is closed.
type File struct {
	// Contents has a nil Key if the file is empty.
	Contents
	path string
	lock io.Closer // of whatever file now has the path
}

// Open locks and reads a file. With create, it makes an empty one if there is none.
func Open(path string, create bool) (*File, error) {
	flags := os.O_RDONLY | unix.O_NONBLOCK // a named pipe must not make it wait
	if create {
		flags |= os.O_CREATE
	}
	file, err := os.OpenFile(path, flags, 0o600)
	if err != nil {
		return nil, err
	}
	f := &File{lock: file}
	if err := f.load(path, file); err != nil {
		return nil, errors.Join(fmt.Errorf("%s: %w", path, err), file.Close())
	}
	return f, nil
}

func (f *File) load(path string, file *os.File) error {
	opened, err := file.Stat()
	if err != nil {
		return err
	}
	if !opened.Mode().IsRegular() {
		return errors.New("a recovery file must be an ordinary file, since each recovery replaces it")
	}
	// Any other error means that this file system has no locks.
	inUse := errors.Is(unix.Flock(int(file.Fd()), unix.LOCK_EX|unix.LOCK_NB), unix.EWOULDBLOCK)
	if now, err := os.Stat(path); inUse || err != nil || !os.SameFile(opened, now) {
		return errors.New("another command is using the file")
	}
	// Replacing a link would leave the file behind it with a used key.
	if f.path, err = filepath.EvalSymlinks(path); err != nil {
		return err
	}
	data, err := usertext.ReadAll(file, MaxSize)
	defer clear(data)
	if err == nil && len(data) > 0 {
		f.Contents, err = Parse(data)
	}
	return err
}

// Save replaces the file, durably.
func (f *File) Save(c Contents) error {
	text, err := json.Marshal(stored{
		fileType, c.Epoch.Mesh, c.Epoch.Home, c.Epoch.Agent.String(), c.Epoch.Number, formatKey(c.Key), formatKey(c.NextKey), formatKey(c.SigningKey),
	}, jsontext.WithIndent("  "))
	if err != nil {
		return err
	}
	defer clear(text)
	next, err := wholefile.Create(f.path) // which holds its lock until it is closed
	if err != nil {
		return fmt.Errorf("replacing %s: %w", f.path, err)
	}
	if _, err = fmt.Fprintf(next, "%s\n", text); err == nil {
		err = next.Commit()
	}
	if err != nil {
		return errors.Join(fmt.Errorf("replacing %s: %w", f.path, err), next.Close())
	}
	replaced := f.lock
	f.Contents, f.lock = c, next
	return replaced.Close()
}

// Begin stores the keys of a recovery, unless the file has them from an earlier attempt.
func (f *File) Begin() error {
	if f.NextKey != nil {
		return nil
	}
	return f.Save(Contents{f.RecoveryKey, identity.GenerateKey(identity.Ed25519), identity.GenerateKey(identity.Ed25519)})
}

// Finish leaves only the next recovery key. Call it once the home has taken the
// recovery, and the signing key is stored elsewhere or of no more use.
func (f *File) Finish() error { return f.Save(Contents{RecoveryKey: f.Next(f.NextKey)}) }

// Remove deletes a file whose key is known to protect nothing.
func (f *File) Remove() error { return os.Remove(f.path) }

// Close releases the lock.
func (f *File) Close() error { return f.lock.Close() }
