// Package wholefile writes a file that appears whole or not at all, and of which a
// killed process leaves nothing behind for good.
//
// Where the system allows it, the file has no name until it is whole. Elsewhere it
// has a hidden one and is locked, and the next [Create] in its folder deletes any
// such file whose writer has died.
package wholefile

import (
	"crypto/rand"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"golang.org/x/sys/unix"
)

const hiddenPrefix = ".idmesh-partial-"

// File is open for writing, with mode 0600. Call [File.Close] in every case.
type File struct {
	file         *os.File
	path, hidden string
	unnamed      bool
}

// Create begins a file that is to replace path.
func Create(path string) (*File, error) { return create(path, openUnnamed) }

func create(path string, openUnnamed func(dir string) (*os.File, error)) (*File, error) {
	dir := filepath.Dir(path)
	removeAbandoned(dir)
	f := &File{path: path, hidden: filepath.Join(dir, hiddenPrefix+rand.Text())}
	var err error
	f.file, err = openUnnamed(dir)
	if f.unnamed = err == nil; !f.unnamed {
		if f.file, err = os.OpenFile(f.hidden, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600); err != nil {
			return nil, err
		}
	}
	_ = tryLock(f.file) // where locks fail, removeAbandoned deletes nothing
	return f, nil
}

func tryLock(file *os.File) error { return unix.Flock(int(file.Fd()), unix.LOCK_EX|unix.LOCK_NB) }

// removeAbandoned does what it can: the files may be another user's.
func removeAbandoned(dir string) {
	entries, _ := os.ReadDir(dir)
	for _, entry := range entries {
		if !strings.HasPrefix(entry.Name(), hiddenPrefix) || !entry.Type().IsRegular() {
			continue
		}
		if file, err := os.OpenFile(filepath.Join(dir, entry.Name()), os.O_WRONLY, 0); err == nil {
			// An empty one may be so new that its writer has yet to lock it.
			if info, err := file.Stat(); err == nil && info.Size() > 0 && tryLock(file) == nil {
				_ = os.Remove(file.Name())
			}
			_ = file.Close()
		}
	}
}

// Write implements [io.Writer].
func (f *File) Write(p []byte) (int, error) { return f.file.Write(p) }

// Commit syncs the file and puts it in place.
func (f *File) Commit() error {
	err := f.file.Sync()
	if err == nil && f.unnamed {
		err = link(f.file, f.hidden) // a link cannot replace a file
	}
	if err == nil {
		err = os.Rename(f.hidden, f.path)
	}
	if err != nil {
		return err
	}
	if dir, err := os.Open(filepath.Dir(f.path)); err == nil { // a folder may take files and yet be unreadable
		_, _ = dir.Sync(), dir.Close()
	}
	return nil
}

// Close discards the file unless it has been committed.
func (f *File) Close() error {
	err := os.Remove(f.hidden)
	if errors.Is(err, fs.ErrNotExist) {
		err = nil
	}
	return errors.Join(err, f.file.Close())
}
