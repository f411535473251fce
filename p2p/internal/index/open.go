package index

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"runtime/debug"
	"slices"
	"strings"

	"github.com/dgraph-io/badger/v4"
	"github.com/dgraph-io/badger/v4/options"
	"github.com/dgraph-io/badger/v4/table"
	"golang.org/x/sys/unix"
)

func badgerOptions(dir string, log *slog.Logger) badger.Options {
	return badger.DefaultOptions(dir).
		WithDetectConflicts(false). // there is one writer
		// Badger keeps the buffers of eight table builders, each several times the
		// size of the largest table. So tables are small, and all of one size.
		WithMemTableSize(8 << 20).
		WithBaseTableSize(4 << 20).
		WithNumMemtables(3).
		WithNumCompactors(2).
		// A merge rewrites the whole next level, so tables gather first. Each costs
		// a look-up one more Bloom filter.
		WithNumLevelZeroTables(12).
		WithNumLevelZeroTablesStall(24).
		WithBaseLevelSize(256 << 20).
		// With no compression, pages are read where the kernel maps them. For keys
		// asked at random, a cache of decompressed pages costs more than it saves.
		WithCompression(options.None).
		WithBlockCacheSize(0).
		// Every value is under the threshold, so the value log stays empty.
		WithValueThreshold(1 << 20).
		WithValueLogFileSize(1 << 20).
		WithChecksumVerificationMode(options.OnBlockRead).
		WithMetricsEnabled(false).
		WithLogger(badgerLog{log})
}

// Open returns the index in dir as of its last [Index.Save], with the state that
// was saved. Whatever the error, [Create] can make a new one.
func Open(dir string, log *slog.Logger) (_ *Index, state []byte, err error) {
	h, numbers, err := readCheckpoint(dir)
	if err == nil {
		err = tidy(dir)
	}
	if err != nil {
		return nil, nil, err
	}
	x := &Index{dir: dir}
	if x.db, err = openBadger(dir, log); err != nil {
		return nil, nil, err
	}
	if err := x.checkStamp(h); err != nil {
		return nil, nil, errors.Join(err, x.db.Close())
	}
	x.start(h, numbers)
	return x, h.State, nil
}

// Create makes an empty index in place of whatever is in dir.
func Create(dir string, log *slog.Logger) (*Index, error) {
	if err := errors.Join(Condemn(dir), os.RemoveAll(dir), os.Mkdir(dir, 0o700)); err != nil {
		return nil, err
	}
	db, err := openBadger(dir, log)
	if err != nil {
		return nil, err
	}
	x, h := &Index{dir: dir, db: db}, heading{Ranges: []byte{0, 0}} // one range, from the empty name
	_, _ = rand.Read(h.Seed[:])                                     // never fails
	x.start(h, numberTable{cells: make([]cell, minCells)})
	return x, nil
}

// Condemn makes the next [Open] fail. The index may be open.
func Condemn(dir string) error {
	if err := os.Remove(filepath.Join(dir, checkpointFile)); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}

// CheckDir finds that the folder was deleted or emptied while the index was open.
func (x *Index) CheckDir() error {
	if _, err := os.Stat(filepath.Join(x.dir, badger.ManifestFilename)); errors.Is(err, fs.ErrNotExist) {
		return fmt.Errorf("%w: its files were deleted", ErrDamaged)
	}
	return nil
}

// Close does not save. No snapshot may be held.
func (x *Index) Close() (err error) {
	defer survive(&err)
	x.Latest().Release()
	// Without its folder, Badger would try for ever to write its last table.
	if err := os.MkdirAll(x.dir, 0o700); err != nil {
		return err
	}
	return x.db.Close()
}

func openBadger(dir string, log *slog.Logger) (db *badger.DB, err error) {
	defer survive(&err)
	if db, err = badger.Open(badgerOptions(dir, log)); err != nil {
		return nil, fmt.Errorf("%.200s", err.Error()) // it may end in a stack trace
	}
	return db, nil
}

// tidy removes the files on which Badger would refuse to start, or panic where
// no caller can recover. If it needs one of them, it then says so. A kill leaves
// such files too: a log that is still empty, or half a table or checkpoint.
func tidy(dir string) error {
	files, err := os.ReadDir(dir)
	check := func(*table.Table) error { return nil }
	// Only a crash leaves a log. Its cause may have been a merge that panicked on
	// a damaged page, and would do so again.
	if slices.ContainsFunc(files, func(f fs.DirEntry) bool { return filepath.Ext(f.Name()) == ".mem" }) {
		check = (*table.Table).VerifyChecksum
	}
	for _, f := range files {
		info, unknown := f.Info()
		path, ext := filepath.Join(dir, f.Name()), filepath.Ext(f.Name())
		switch {
		case unknown != nil:
			err = errors.Join(err, unknown)
		case (ext == ".mem" || ext == ".vlog") && info.Size() == 0,
			ext == ".sst" && WithTable(path, check) != nil,
			strings.HasPrefix(f.Name(), "."+checkpointFile):
			err = errors.Join(err, os.Remove(path))
		}
	}
	return err
}

// WithTable opens one of Badger's tables by itself, which checks its index.
func WithTable(path string, use func(*table.Table) error) (err error) {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer func() { _ = file.Close() }()
	info, err := file.Stat()
	if err != nil {
		return err
	}
	data, err := unix.Mmap(int(file.Fd()), 0, int(info.Size()), unix.PROT_READ, unix.MAP_SHARED)
	if err != nil {
		return err
	}
	defer func() { _ = unix.Munmap(data) }()
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true)) // a merge empties a table before it deletes it
	defer survive(&err)
	t, err := table.OpenInMemoryTable(data, 0, &table.Options{Compression: options.None, ChkMode: options.OnBlockRead})
	if err != nil {
		return err
	}
	return use(t)
}

type badgerLog struct{ log *slog.Logger }

func (l badgerLog) Errorf(format string, args ...any) {
	l.log.Error("badger", "message", strings.TrimSpace(fmt.Sprintf(format, args...)))
}

func (l badgerLog) Warningf(format string, args ...any) {
	l.log.Warn("badger", "message", strings.TrimSpace(fmt.Sprintf(format, args...)))
}

func (badgerLog) Infof(string, ...any)  {}
func (badgerLog) Debugf(string, ...any) {}
