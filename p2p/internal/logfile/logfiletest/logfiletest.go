// Package logfiletest is a folder in memory that can lose power.
package logfiletest

import (
	"io"
	"io/fs"
	"maps"
	"math/rand/v2"
	"slices"
	"sync"

	"github.com/idmesh/idmesh/p2p/internal/logfile"
)

// pieceSize is the unit in which unsynced writes are kept or lost. It is far
// below a real sector, so that small frames are torn too.
const pieceSize = 32

// FS is a [logfile.FS] that knows what has been synced.
type FS struct {
	// AfterChange, if set, is called after each write, sync or change of a name,
	// with nothing else running in the folder. It may call cut.
	AfterChange func(what string, cut func(*rand.Rand) *FS)
	// SkipSync, if set, makes the syncs for which it is true do nothing.
	SkipSync func(what string) bool

	mu            sync.Mutex
	names, synced map[string]*content
	renames       []func(map[string]*content) // since the last SyncDir
}

type content struct {
	now, synced []byte
	unsynced    []func([]byte) []byte
}

// New returns a folder whose files are all synced.
func New(files map[string][]byte) *FS {
	f := &FS{names: map[string]*content{}}
	for name, data := range files {
		f.names[name] = &content{now: slices.Clone(data), synced: slices.Clone(data)}
	}
	f.synced = maps.Clone(f.names)
	return f
}

// Files returns a copy of each file, as a process that starts now would see it.
func (f *FS) Files() map[string][]byte {
	f.mu.Lock()
	defer f.mu.Unlock()
	files := map[string][]byte{}
	for name, c := range f.names {
		files[name] = slices.Clone(c.now)
	}
	return files
}

// Cut returns what a power cut might leave. Each unsynced piece of a write, and
// each unsynced change of a name, is kept or lost by itself. With no source of
// chance, all are lost.
func (f *FS) Cut(chance *rand.Rand) *FS {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.cut(chance)
}

func (f *FS) cut(chance *rand.Rand) *FS {
	keeper := func() func() bool { // for one file, or for the names
		if chance == nil {
			return func() bool { return false }
		}
		share := []float64{0, 0.5, 0.9, 1}[chance.IntN(4)]
		return func() bool { return chance.Float64() < share }
	}
	names, kept := maps.Clone(f.synced), keeper()
	for _, rename := range f.renames {
		if kept() {
			rename(names)
		}
	}
	files := map[string][]byte{}
	for _, name := range slices.Sorted(maps.Keys(names)) {
		files[name], kept = slices.Clone(names[name].synced), keeper()
		for _, change := range names[name].unsynced {
			if kept() {
				files[name] = change(files[name])
			}
		}
	}
	return New(files)
}

// change runs one step alone, and then tells the test.
func (f *FS) change(what string, step func() error) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	err := step()
	if err == nil && f.AfterChange != nil {
		f.AfterChange(what, f.cut)
	}
	return err
}

func (f *FS) sync(what string, step func()) error {
	return f.change(what, func() error {
		if f.SkipSync == nil || !f.SkipSync(what) {
			step()
		}
		return nil
	})
}

// move gives c the name to in place of from. Either name may be empty.
func (f *FS) move(c *content, from, to string) error {
	if c == nil {
		return &fs.PathError{Op: "open", Path: from, Err: fs.ErrNotExist}
	}
	rename := func(names map[string]*content) {
		if names[from] == c {
			delete(names, from)
		}
		if to != "" {
			names[to] = c
		}
	}
	rename(f.names)
	f.renames = append(f.renames, rename)
	return nil
}

// Open implements [logfile.FS].
func (f *FS) Open(name string) (logfile.File, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.names[name] == nil {
		return nil, &fs.PathError{Op: "open", Path: name, Err: fs.ErrNotExist}
	}
	return file{f, f.names[name]}, nil
}

// Create implements [logfile.FS].
func (f *FS) Create(name string) (logfile.File, error) {
	c := new(content)
	return file{f, c}, f.change("create "+name, func() error { return f.move(c, "", name) })
}

// Rename implements [logfile.FS].
func (f *FS) Rename(from, to string) error {
	return f.change("rename "+from, func() error { return f.move(f.names[from], from, to) })
}

// Remove implements [logfile.FS].
func (f *FS) Remove(name string) error {
	return f.change("remove "+name, func() error { return f.move(f.names[name], name, "") })
}

// SyncDir implements [logfile.FS].
func (f *FS) SyncDir() error {
	return f.sync("sync the folder", func() { f.synced, f.renames = maps.Clone(f.names), nil })
}

type file struct {
	dir *FS
	*content
}

func (f file) name() string {
	f.dir.mu.Lock()
	defer f.dir.mu.Unlock()
	for name, c := range f.dir.names {
		if c == f.content {
			return name
		}
	}
	return "a deleted file"
}

func (f file) ReadAt(data []byte, offset int64) (int, error) {
	f.dir.mu.Lock()
	defer f.dir.mu.Unlock()
	if n := copy(data, f.now[min(int(offset), len(f.now)):]); n < len(data) {
		return n, io.EOF
	}
	return len(data), nil
}

func (f file) apply(change func([]byte) []byte) {
	f.now, f.unsynced = change(f.now), append(f.unsynced, change)
}

func resize(data []byte, size int) []byte {
	return append(data[:min(size, len(data))], make([]byte, max(0, size-len(data)))...)
}

func (f file) WriteAt(data []byte, offset int64) (int, error) {
	return len(data), f.dir.change("write "+f.name(), func() error {
		for piece := range slices.Chunk(slices.Clone(data), pieceSize) {
			at := int(offset)
			offset += int64(len(piece))
			f.apply(func(old []byte) []byte {
				old = resize(old, max(len(old), at+len(piece)))
				copy(old[at:], piece)
				return old
			})
		}
		return nil
	})
}

func (f file) Truncate(size int64) error {
	return f.dir.change("truncate "+f.name(), func() error {
		f.apply(func(old []byte) []byte { return resize(old, int(size)) })
		return nil
	})
}

func (f file) Sync() error {
	return f.dir.sync("sync "+f.name(), func() { f.synced, f.unsynced = slices.Clone(f.now), nil })
}

func (f file) Size() (int64, error) {
	f.dir.mu.Lock()
	defer f.dir.mu.Unlock()
	return int64(len(f.now)), nil
}

func (f file) Named(name string) (bool, error) { return f.name() == name, nil }

func (file) Close() error { return nil }
