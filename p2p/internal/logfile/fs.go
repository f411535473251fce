package logfile

import (
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
)

// FS is one folder. A power cut may undo any change to its names that was made
// since the last SyncDir.
type FS interface {
	// Open opens an existing file for reading and writing.
	Open(name string) (File, error)
	// Create makes an empty file, in place of any of that name.
	Create(name string) (File, error)
	// Rename replaces to, atomically. Open files stay open.
	Rename(from, to string) error
	Remove(name string) error
	SyncDir() error
}

// File is an open file. A power cut may drop any part of what was written since
// the last Sync.
type File interface {
	io.ReaderAt
	io.WriterAt
	io.Closer
	Size() (int64, error)
	Truncate(size int64) error
	Sync() error
	// Named reports whether a name in the file's folder still leads to it.
	Named(name string) (bool, error)
}

// Dir is the [FS] of a folder on disk.
type Dir string

func (d Dir) path(name string) string { return filepath.Join(string(d), name) }

// Open implements [FS].
func (d Dir) Open(name string) (File, error) { return d.open(name, os.O_RDWR) }

// Create implements [FS].
func (d Dir) Create(name string) (File, error) { return d.open(name, os.O_RDWR|os.O_CREATE|os.O_TRUNC) }

func (d Dir) open(name string, flags int) (File, error) {
	file, err := os.OpenFile(d.path(name), flags, 0o600)
	if err != nil {
		return nil, err
	}
	return diskFile{file, d}, nil
}

// Rename implements [FS].
func (d Dir) Rename(from, to string) error { return os.Rename(d.path(from), d.path(to)) }

// Remove implements [FS].
func (d Dir) Remove(name string) error { return os.Remove(d.path(name)) }

// SyncDir implements [FS].
func (d Dir) SyncDir() error {
	dir, err := os.Open(string(d))
	if err != nil {
		return err
	}
	return errors.Join(dir.Sync(), dir.Close())
}

type diskFile struct {
	*os.File
	dir Dir
}

func (f diskFile) Size() (int64, error) { return f.Seek(0, io.SeekEnd) }

func (f diskFile) Named(name string) (bool, error) {
	open, err := f.Stat()
	if err != nil {
		return false, err
	}
	named, err := os.Stat(f.dir.path(name))
	if errors.Is(err, fs.ErrNotExist) {
		return false, nil
	}
	return err == nil && os.SameFile(open, named), err
}

// ReadFile returns the start of a small file, up to limit bytes. A bad sector
// reads as zeros.
func ReadFile(dir FS, name string, limit int64) ([]byte, error) {
	file, err := dir.Open(name)
	if err != nil {
		return nil, err
	}
	data, err := io.ReadAll(io.NewSectionReader(Patchy{file}, 0, limit))
	return data, errors.Join(err, file.Close())
}

// WriteFile replaces a small file durably. After a crash it is the old one or
// the new one.
func WriteFile(dir FS, name string, data []byte) error {
	file, err := dir.Create(name + ".tmp")
	if err != nil {
		return err
	}
	if _, err = file.WriteAt(data, 0); err == nil {
		err = file.Sync()
	}
	if err := errors.Join(err, file.Close()); err != nil {
		return err
	}
	if err := dir.Rename(name+".tmp", name); err != nil {
		return err
	}
	return dir.SyncDir()
}
