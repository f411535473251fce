package journal

import (
	"errors"
	"fmt"
	"hash/crc32"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/dgraph-io/badger/v4"
	"github.com/google/renameio/v2"
)

// Badger takes a short, missing or partly zeroed manifest for what a crash leaves, and
// deletes the tables that it does not list. The end of the block file would then be
// dropped too. So a store that is closed in good order describes both, in closedFile.
const closedFile = "CLOSED"

// describeEnds has a line for each of the two files, which begins with its name.
func describeEnds(dir string) ([]string, error) {
	manifest, err := os.ReadFile(filepath.Join(dir, badger.ManifestFilename))
	if err != nil {
		return nil, err
	}
	blocks, err := os.Stat(filepath.Join(dir, blockFileName))
	if errors.Is(err, fs.ErrNotExist) {
		return nil, missingFile(blockFileName)
	}
	if err != nil {
		return nil, err
	}
	return []string{
		fmt.Sprintf("%s %d %08x\n", badger.ManifestFilename, len(manifest), crc32.Checksum(manifest, castagnoli)),
		fmt.Sprintf("%s %d\n", blockFileName, blocks.Size()),
	}, nil
}

func markClosed(dir string) error {
	lines, err := describeEnds(dir)
	if err != nil {
		return err
	}
	return renameio.WriteFile(filepath.Join(dir, closedFile), []byte(strings.Join(lines, "")), 0o600)
}

// markOpen refuses a store that is not as it was left, before Badger can tidy it.
func markOpen(dir string) error {
	if err := checkManifestExists(dir); err != nil {
		return err
	}
	path := filepath.Join(dir, closedFile)
	text, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	if err != nil {
		return err
	}
	lines, err := describeEnds(dir)
	if err != nil {
		return err
	}
	for _, line := range lines {
		if name, _, _ := strings.Cut(line, " "); !strings.Contains(string(text), line) {
			return fmt.Errorf("%w: the file %s is not as it was left at the last stop", ErrDamaged, name)
		}
	}
	if err := os.Remove(path); err != nil {
		return err
	}
	return syncDir(dir)
}

// checkManifestExists relies on Badger's making that file before all others.
func checkManifestExists(dir string) error {
	if _, err := os.Stat(filepath.Join(dir, badger.ManifestFilename)); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	files, err := os.ReadDir(dir)
	if slices.ContainsFunc(files, func(f fs.DirEntry) bool { return f.Name() == blockFileName || filepath.Ext(f.Name()) == ".sst" }) {
		return missingFile(badger.ManifestFilename)
	}
	return err
}

func missingFile(name string) error {
	return fmt.Errorf("%w: the file %s is missing", ErrDamaged, name)
}
