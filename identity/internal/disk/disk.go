// Package disk changes private files so that a crash leaves the old content or
// the new, and a change that has returned survives the loss of power.
package disk

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"

	"github.com/idmesh/idmesh/identity/usertext"
)

// AfterStep is nil but in tests. It is called after each operation that changes
// or syncs the disk, and an error from it counts as that operation's.
var AfterStep func(op, path string) error

func step(op, path string, err error) error {
	if err == nil && AfterStep != nil {
		return AfterStep(op, path)
	}
	return err
}

// Write replaces path, or the file that it links to, with a file of mode 0600.
//
// The caller must hold a lock that covers path. That lets the temporary file
// have a fixed name, so crashes do not pile up copies of secrets.
func Write(path string, data []byte) error {
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
	}
	partial := filepath.Join(filepath.Dir(path), "."+filepath.Base(path)+".partial")
	_ = os.Remove(partial) // if it stays, creating it fails
	err := writeNew(partial, data)
	if err == nil {
		err = Rename(partial, path)
	}
	if err != nil {
		_ = os.Remove(partial)
	}
	return err
}

func writeNew(path string, data []byte) (err error) {
	f, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, f.Close()) }()
	if err := step("create", path, nil); err != nil {
		return err
	}
	_, err = f.Write(data)
	if err := step("write", path, err); err != nil {
		return err
	}
	return step("sync", path, f.Sync())
}

// Rename moves a file within its folder, replacing any file at the new name.
func Rename(from, to string) error {
	if err := step("rename", to, os.Rename(from, to)); err != nil {
		return err
	}
	return SyncDir(filepath.Dir(to))
}

// Remove deletes a file.
func Remove(path string) error {
	if err := step("remove", path, os.Remove(path)); err != nil {
		return err
	}
	return SyncDir(filepath.Dir(path))
}

// MakeDir makes dir and its missing parents, with mode 0700.
func MakeDir(dir string) error {
	info, err := os.Stat(dir)
	if err == nil && !info.IsDir() {
		return fmt.Errorf("%s is not a folder", dir)
	}
	parent := filepath.Dir(dir)
	if !errors.Is(err, fs.ErrNotExist) || parent == dir {
		return err
	}
	if err := MakeDir(parent); err != nil {
		return err
	}
	if err := step("mkdir", dir, os.Mkdir(dir, 0o700)); err != nil && !errors.Is(err, fs.ErrExist) {
		return err
	}
	return SyncDir(parent)
}

// SyncDir makes the names in dir durable.
func SyncDir(dir string) error {
	if runtime.GOOS == "windows" {
		return nil // a folder cannot be synced there
	}
	f, err := os.Open(dir)
	if err != nil {
		return err
	}
	return step("sync", dir, errors.Join(f.Sync(), f.Close()))
}

// Exists reports whether any of the names is taken, be it by a broken link.
func Exists(paths ...string) (bool, error) {
	for _, path := range paths {
		if _, err := os.Lstat(path); !errors.Is(err, fs.ErrNotExist) {
			return err == nil, err
		}
	}
	return false, nil
}

// ReadText returns a file of at most [MaxFile] bytes as UTF-8, however an
// editor saved it. Its errors name the file.
func ReadText(path string) ([]byte, error) { return ReadTextUpTo(path, MaxFile) }

// ErrDamaged is wrapped by the error for a file that is too large or not text.
var ErrDamaged = errors.New("damaged")

// ReadTextUpTo is [ReadText] with a limit of the caller's.
func ReadTextUpTo(path string, limit int) ([]byte, error) {
	data, err := usertext.ReadFile(path, int64(limit))
	if errors.Is(err, usertext.ErrTooLarge) {
		return nil, fmt.Errorf("%s is %w: it is larger than %d bytes", path, ErrDamaged, limit)
	}
	if err != nil {
		return nil, err
	}
	text, err := usertext.Decode(data)
	if err != nil {
		return nil, fmt.Errorf("%s is %w: %w", path, ErrDamaged, err)
	}
	return text, nil
}
