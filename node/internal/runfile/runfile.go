// Package runfile lets commands find the node that is running in a home.
//
// A running node holds the home's lock and keeps a file, readable by its user
// alone, with its address and an admin key that dies with the process. So a
// home at rest holds no usable API key.
package runfile

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/gofrs/flock"
	"github.com/google/renameio/v2"
)

// Name is that of the [File] in a home.
const Name = "running.json"

const (
	lockName = "node.lock"

	// lockWait outlasts the instant for which Read takes the lock to test it.
	lockWait = 500 * time.Millisecond
)

// Errors of [Lock] and [Read].
var (
	ErrBusy       = errors.New("another idmesh process is using this home")
	ErrNotRunning = errors.New("no node is running in this home")
	// ErrStarting is the kind of ErrNotRunning in which a process holds the home.
	ErrStarting = fmt.Errorf("%w yet", ErrNotRunning)
)

// File says how to reach a running node.
type File struct {
	URL    string `json:"url"`
	APIKey string `json:"api_key"`
	PID    int    `json:"pid"`
	// Certificate is the DER of the node's TLS certificate, if it has one.
	// Commands pin it, since it seldom names the address that they dial.
	Certificate []byte `json:"certificate,omitzero"`
}

// Held is the lock on a home.
type Held struct {
	path string
	lock *flock.Flock
}

// Lock claims a home for this process, or returns [ErrBusy].
func Lock(ctx context.Context, home string) (*Held, error) {
	path := filepath.Join(home, lockName)
	if err := CheckUser(home); err != nil {
		return nil, err
	}
	wait, cancel := context.WithTimeout(ctx, lockWait)
	defer cancel()
	lock := flock.New(path)
	if ok, err := lock.TryLockContext(wait, lockWait/20); !ok {
		if ctx.Err() == nil && errors.Is(err, context.DeadlineExceeded) {
			return nil, fmt.Errorf("%s: %w", home, ErrBusy)
		}
		return nil, fmt.Errorf("locking the home: %w", err)
	}
	held := &Held{filepath.Join(home, Name), lock}
	if err := held.remove(); err != nil { // left by a node that was killed
		return nil, errors.Join(err, lock.Unlock())
	}
	return held, nil
}

// CheckUser keeps root out of another user's home, where it would leave files
// that the node cannot open.
func CheckUser(home string) error { return checkUser(filepath.Join(home, lockName), os.Geteuid()) }

// checkUser goes by the owner of the lock: a container's root may rightly use a
// folder that belongs to someone outside.
func checkUser(lock string, user int) error {
	var file syscall.Stat_t
	if used := syscall.Stat(lock, &file) == nil; !used || user != 0 || file.Uid == 0 {
		return nil
	}
	return fmt.Errorf("the node in %s belongs to user %d, who could not open the files that root would leave; "+
		"run this with `sudo -u '#%[2]d'`, or chown the whole home", filepath.Dir(lock), file.Uid)
}

// Publish tells commands where the node is.
func (h *Held) Publish(f File) error {
	data, err := json.Marshal(f)
	if err != nil {
		return err
	}
	return renameio.WriteFile(h.path, data, 0o600)
}

// Close removes the file and frees the home.
func (h *Held) Close() error { return errors.Join(h.remove(), h.lock.Unlock()) }

func (h *Held) remove() error {
	if err := os.Remove(h.path); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}

// Read returns the file of the node running in home, or [ErrNotRunning]. It
// does not believe a file whose node has died: its port may be another's now.
func Read(home string) (File, error) {
	lock := flock.New(filepath.Join(home, lockName), flock.SetFlag(os.O_RDONLY))
	free, err := lock.TryRLock()
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return File{}, ErrNotRunning
	case err != nil:
		return File{}, err
	case free:
		return File{}, errors.Join(ErrNotRunning, lock.Unlock())
	}
	data, err := os.ReadFile(filepath.Join(home, Name))
	if errors.Is(err, fs.ErrNotExist) {
		return File{}, ErrStarting
	}
	if err != nil {
		return File{}, err
	}
	var f File
	if err := json.Unmarshal(data, &f); err != nil {
		return File{}, fmt.Errorf("%s: %w", Name, err)
	}
	return f, nil
}
