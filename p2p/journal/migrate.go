package journal

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/idmesh/idmesh/p2p/internal/logfile"
	"github.com/idmesh/idmesh/p2p/internal/logs"
	"github.com/idmesh/idmesh/p2p/internal/oldstore"
)

// formatVersion is that of the directory. It is kept in a plain file, so that
// a program too old for the rest can still say so.
const (
	formatVersion = 3
	formatFile    = "FORMAT"
)

// The keys of the tables' entries that are the journal's own.
const (
	ownerKey = "o" // the mesh id and the peer id
	firstKey = "s" // the sequence before that of the first block, if that is not 0
)

// readFormat returns 0 for a directory that has no format yet.
func readFormat(files logfile.FS) (int, error) {
	text, err := logfile.ReadFile(files, formatFile, 32)
	if errors.Is(err, fs.ErrNotExist) {
		return 0, nil
	}
	if err != nil {
		return 0, err
	}
	version, err := strconv.Atoi(strings.TrimSpace(string(text)))
	switch {
	case err != nil || version < 1:
		return 0, &logfile.DamageError{Name: formatFile, Problem: "does not hold a format version"}
	case version > formatVersion:
		return 0, fmt.Errorf("%w: it has format %d and this program reads up to %d; upgrade idmesh", ErrTooNew, version, formatVersion)
	}
	return version, nil
}

func exists(files logfile.FS, name string) bool {
	_, err := logfile.ReadFile(files, name, 0)
	return !errors.Is(err, fs.ErrNotExist)
}

// isOldStore does not go by the version alone, which may itself be damaged.
func isOldStore(dir string, files logfile.FS, version int) bool {
	return !exists(files, logs.TablesFile) && (version > 0 && version < formatVersion || oldstore.IsIn(dir))
}

// prepare leaves logs of the present format in the directory.
func (j *Journal) prepare(o Options) error {
	version, err := readFormat(o.files)
	switch {
	case err != nil:
		return err
	case version == formatVersion:
		return logs.Install(o.files)
	case isOldStore(j.dir, o.files, version):
		j.log.Info("migrating the journal", "from", version, "to", formatVersion)
		return build(o.files, j.copyOldStore)
	case exists(o.files, logs.TablesFile) || exists(o.files, logs.BlocksFile):
		return writeFormat(o.files)
	}
	return build(o.files, func(b *logs.Builder) error {
		return errors.Join(b.AddChange(logs.Change{Key: []byte(ownerKey), Value: j.owner()}),
			b.AddChange(logs.Change{Key: []byte(firstKey), Value: Encode(o.firstSequence)}))
	})
}

func (j *Journal) owner() []byte { return slices.Concat(j.mesh[:], []byte(j.self)) }

// build makes logs beside whatever the directory has. Writing the format is the
// one step that switches to them: until then an older program opens what was
// there, and from then on a start finishes the work.
func build(files logfile.FS, fill func(*logs.Builder) error) error {
	if err := logs.Build(files, fill); err != nil {
		return err
	}
	if err := writeFormat(files); err != nil {
		return err
	}
	return logs.Install(files)
}

func writeFormat(files logfile.FS) error {
	return logfile.WriteFile(files, formatFile, fmt.Appendln(nil, formatVersion))
}

// copyOldStore refuses one with any damage, which is for [Salvage].
func (j *Journal) copyOldStore(to *logs.Builder) (err error) {
	old, err := oldstore.Open(j.dir, j.indexDir(), false)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, old.Close()) }()
	hasRoom := spaceChecker(j.checkSpace)
	for b := range old.Blocks() {
		if err := cmp.Or(old.Damage, hasRoom(len(b.Raw))); err != nil {
			return err
		}
		if err := to.AddBlock(b); err != nil {
			return fmt.Errorf("%w: %w", ErrDamaged, err)
		}
	}
	var owner []byte
	for c := range old.Entries() {
		if string(c.Key) == ownerKey {
			owner = c.Value
		}
		if err := cmp.Or(hasRoom(len(c.Value)), to.AddChange(c)); err != nil {
			return err
		}
	}
	return cmp.Or(old.Damage, j.checkOwner(owner))
}

func (j *Journal) checkOwner(owner []byte) error {
	switch {
	case owner == nil:
		return fmt.Errorf("%w: it does not say whose it is", ErrDamaged)
	case !bytes.Equal(owner, j.owner()):
		return errors.New("it belongs to another node or mesh")
	}
	return nil
}

// removeOldStore is called once the migrated logs have been opened and indexed.
func (j *Journal) removeOldStore(files logfile.FS) error {
	for _, name := range oldstore.Files(j.dir) {
		if err := files.Remove(name); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return fmt.Errorf("removing %s: %w", filepath.Join(j.dir, name), err)
		}
	}
	return nil
}
