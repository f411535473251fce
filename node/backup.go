package node

import (
	"archive/zip"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path"
	"slices"
	"strings"

	"github.com/idmesh/idmesh/node/client"
)

// A backup is a ZIP file: the journal's own stream under journalEntry, and the
// home's other files under their names.
const (
	journalEntry  = "journal.cbor"
	partialSuffix = ".partial"
)

// allowance is what is left of maxBackupFiles.
type allowance uint64

func (a *allowance) take(name string, size uint64) error {
	if size > uint64(*a) {
		return fmt.Errorf("with %q, the files beside the journal are over the limit of %d MiB", name, maxBackupFiles>>20)
	}
	*a -= allowance(size)
	return nil
}

// belongsInBackup leaves out locks, logs and whatever else users keep in a home.
func belongsInBackup(name string) bool {
	top, _, _ := strings.Cut(name, "/")
	if ext := path.Ext(name); ext == ".lock" || ext == partialSuffix {
		return false
	}
	return slices.Contains([]string{configFile, meshFile, vaultFile, masterKeyFile, nextMasterKeyFile, keyringDir, addressesFile}, top)
}

// Backup writes all that is needed to restore the node that is running in home.
// Unless a passphrase protects the vault, the backup holds its key file, and
// must be guarded like the home itself.
func Backup(ctx context.Context, home string, w io.Writer) error {
	api, err := client.Local(home)
	if err != nil {
		return err
	}
	stream, err := api.Journal(ctx)
	if err != nil {
		return fmt.Errorf("reading the journal: %w", err)
	}
	defer func() { _ = stream.Close() }()
	archive := zip.NewWriter(w)
	// The journal goes first, so that the vault is at least as new as what it seals.
	if err := addEntry(archive, journalEntry, stream); err != nil {
		return fmt.Errorf("copying the journal: %w", err)
	}
	files, room := os.DirFS(home), allowance(maxBackupFiles)
	err = fs.WalkDir(files, ".", func(name string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil || name == ".":
			return err
		case !belongsInBackup(name) && entry.IsDir():
			return fs.SkipDir
		case !belongsInBackup(name) || entry.IsDir():
			return nil
		}
		info, err := fs.Stat(files, name)
		if err == nil {
			err = room.take(name, uint64(info.Size()))
		}
		if err != nil {
			return err
		}
		file, err := files.Open(name)
		if err != nil {
			return err
		}
		return errors.Join(addEntry(archive, name, file), file.Close())
	})
	if err != nil {
		return fmt.Errorf("copying the files of %s: %w", home, err)
	}
	return archive.Close()
}

func addEntry(archive *zip.Writer, name string, content io.Reader) error {
	header := &zip.FileHeader{Name: name, Method: zip.Deflate}
	header.SetMode(0o600)
	w, err := archive.CreateHeader(header)
	if err == nil {
		_, err = io.Copy(w, content)
	}
	return err
}
