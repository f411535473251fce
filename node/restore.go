package node

import (
	"archive/zip"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"github.com/idmesh/idmesh/node/internal/runfile"
	"github.com/idmesh/idmesh/p2p/journal"
)

// Restore makes home, which must hold no node, from the backup in a file. If it
// fails it can be run again. The node that the backup was made of must never run
// again, or the two would fork its log.
func Restore(ctx context.Context, home, backup string) error {
	return RestoreWithProgress(ctx, home, backup, func(int64, int64) {})
}

// RestoreWithProgress is [Restore], and tells progress how many of the journal's
// bytes it has read.
func RestoreWithProgress(ctx context.Context, home, backup string, progress func(done, total int64)) (err error) {
	archive, err := zip.OpenReader(backup)
	if errors.Is(err, zip.ErrFormat) {
		return fmt.Errorf("%s is not a backup, or is cut short", backup)
	}
	if err != nil {
		return err
	}
	defer func() { _ = archive.Close() }()
	for _, name := range []string{journalEntry, meshFile, vaultFile} {
		if !slices.ContainsFunc(archive.File, func(f *zip.File) bool { return f.Name == name && f.Mode().IsRegular() && f.UncompressedSize64 > 0 }) {
			return fmt.Errorf("%s is not a node's backup: it has no %s", backup, name)
		}
	}
	if err := os.MkdirAll(home, 0o700); err != nil {
		return err
	}
	lock, err := runfile.Lock(ctx, home)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, lock.Close()) }()
	if Initialised(home) {
		return fmt.Errorf("%s: %w", home, ErrInitialised)
	}
	files, err := readFiles(archive, home)
	if err == nil {
		err = writeFile(filepath.Join(home, restoringFile), nil)
	}
	if err == nil {
		err = os.RemoveAll(filepath.Join(home, generationFile)) // that of another journal
	}
	if err == nil {
		err = restoreJournal(ctx, archive, filepath.Join(home, journalDir), progress)
	}
	if err != nil {
		return fmt.Errorf("restoring %s: %w", backup, err)
	}
	membership := files[meshFile]
	delete(files, meshFile)
	for name, data := range files {
		target := filepath.Join(home, filepath.FromSlash(name))
		if err := errors.Join(os.MkdirAll(filepath.Dir(target), 0o700), writeFile(target, data)); err != nil {
			return err
		}
	}
	if err := writeFile(filepath.Join(home, meshFile), membership); err != nil { // which makes it a home
		return err
	}
	return os.Remove(filepath.Join(home, restoringFile))
}

// restoringFile is in a home from the first write of a restore to its last.
const restoringFile = "restore" + partialSuffix

// checkNoRestore keeps a service manager that starts the node after a failed restore
// from founding a mesh there, which cannot be undone. An earlier release left only
// its partial journal as a sign.
func checkNoRestore(home string) error {
	for _, name := range []string{restoringFile, journalDir + partialSuffix} {
		if _, err := os.Lstat(filepath.Join(home, name)); err == nil {
			return fmt.Errorf("%s: an earlier restore did not finish; run `idmesh restore FILE` again, or use an empty directory for a new node", home)
		}
	}
	return nil
}

// readFiles returns the backup's small files. It refuses to replace a different
// file, which could be the only copy of a key; settings already there are kept.
func readFiles(archive *zip.ReadCloser, home string) (map[string][]byte, error) {
	files, room := map[string][]byte{}, allowance(maxBackupFiles)
	for _, entry := range archive.File {
		if !fs.ValidPath(entry.Name) || !belongsInBackup(entry.Name) || !entry.Mode().IsRegular() {
			continue
		}
		if err := room.take(entry.Name, entry.UncompressedSize64); err != nil {
			return nil, err
		}
		data, err := readEntry(entry)
		if err != nil {
			return nil, fmt.Errorf("%q: %w", entry.Name, err)
		}
		target := filepath.Join(home, filepath.FromSlash(entry.Name))
		switch present, err := os.ReadFile(target); {
		case errors.Is(err, fs.ErrNotExist):
			files[entry.Name] = data
		case err != nil:
			return nil, err
		case entry.Name != configFile && !slices.Equal(present, data):
			return nil, fmt.Errorf("%s exists and differs from the backup's; restore into an empty directory", target)
		}
	}
	return files, nil
}

// readEntry fails if an entry is longer than its header says.
func readEntry(entry *zip.File) ([]byte, error) {
	content, err := entry.Open()
	if err != nil {
		return nil, err
	}
	data, err := io.ReadAll(content)
	return data, errors.Join(err, content.Close())
}

// restoreJournal moves aside a journal that is there, as from an attempt that
// was interrupted.
func restoreJournal(ctx context.Context, archive *zip.ReadCloser, dir string, progress func(done, total int64)) error {
	stream, err := archive.Open(journalEntry)
	if err != nil {
		return err
	}
	defer func() { _ = stream.Close() }()
	info, err := stream.Stat()
	if err != nil {
		return err
	}
	var done int64
	watched := watchedReader{stream, func(n int) error {
		done += int64(n)
		progress(done, info.Size())
		return ctx.Err()
	}}
	partial := dir + partialSuffix
	if err := os.RemoveAll(partial); err != nil {
		return err
	}
	if err := journal.Restore(partial, watched, recoveryMarks()...); err != nil {
		return errors.Join(err, os.RemoveAll(partial))
	}
	if err := os.Rename(dir, asideName(dir)); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return os.Rename(partial, dir)
}

// watchedReader tells of each read, and stops at an error of the watcher.
type watchedReader struct {
	reader io.Reader
	watch  func(n int) error
}

func (r watchedReader) Read(p []byte) (int, error) {
	n, err := r.reader.Read(p)
	return n, cmp.Or(r.watch(n), err)
}
