package journal

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"

	"github.com/dgraph-io/badger/v4"
	"github.com/dgraph-io/badger/v4/options"
	"github.com/google/renameio/v2"
)

// formatVersion is that of the directory. It is kept in a plain file, so that
// a program too old for the rest can still say so.
const (
	formatVersion = 2
	formatFile    = "FORMAT"
)

// The first byte of a key. Blocks and local entries are the data; all that
// begins with spaceIndex is derived from the blocks and can be rebuilt.
const (
	spaceInline = "b" // sequence → arrival time, block; only in backups and format 1
	spaceBlocks = "c" // sequence → storedBlock
	spaceEnd    = "e" // → the committed size of the block file
	spaceLocal  = "l" // table, 0, key → value
	spaceOwner  = "o" // → mesh id, peer id
	spaceFirst  = "s" // → the sequence before that of the first block, if not 0
	spaceIndex  = "i"

	spaceVersion  = spaceIndex + "v" // → versions; written last by a rebuild
	spaceBranches = spaceIndex + "b" // log, branch → branch
	spaceInfo     = spaceIndex + "h" // log, branch, height → blockInfo
	spaceWhere    = spaceIndex + "w" // block id → location
	spaceFacts    = spaceIndex + "f" // topic, place → facts; see factstore.go
	spaceDecrees  = spaceIndex + "m" // the same, for membership records, by origin
	spaceUnknown  = spaceIndex + "u" // the same, for critical records of unknown kinds, by subject
)

// layoutVersion changes with the layout of spaceIndex or the membership kinds.
const layoutVersion = 4

// location is a position in a numbered log.
type location struct {
	_   struct{} `cbor:",toarray"`
	Log int
	At  position
}

// storedBlock leads to a block in the block file.
type storedBlock struct {
	_       struct{} `cbor:",toarray"`
	Arrived int64
	At      span
}

// blockInfo is what is known of a block without reading it.
type blockInfo struct {
	_        struct{} `cbor:",toarray"`
	ID       BlockID
	Sequence uint64
	Arrived  int64
	Tally    tally // of its branch, up to and including it
}

func blockKey(sequence uint64) []byte {
	return binary.BigEndian.AppendUint64([]byte(spaceBlocks), sequence)
}

func whereKey(id BlockID) []byte { return append([]byte(spaceWhere), id[:]...) }

func branchKey(space string, log, branch int) []byte {
	return binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint32([]byte(space), uint32(log)), uint32(branch))
}

func infoKey(log int, at position) []byte {
	return binary.BigEndian.AppendUint64(branchKey(spaceInfo, log, at.Branch), at.Height)
}

// With no compression, pages are read where the kernel maps them. For keys asked at
// random, a cache of decompressed pages mostly misses, and costs more than it saves.
const tableCompression = options.None

func storeOptions(dir string, log *slog.Logger) badger.Options {
	return badger.DefaultOptions(dir).
		WithSyncWrites(true).
		WithDetectConflicts(false). // there is one writer
		WithMemTableSize(memTableSize).
		WithNumMemtables(3).
		WithNumCompactors(2).
		WithNumLevelZeroTables(levelZeroTables).
		WithBaseLevelSize(baseLevelSize).
		WithCompression(tableCompression).
		WithBlockCacheSize(0).
		// Every value is under the threshold, so the value log stays empty, and
		// there is no garbage to collect.
		WithValueThreshold(1 << 20).
		WithValueLogFileSize(1 << 20).
		WithChecksumVerificationMode(options.OnBlockRead).
		WithMetricsEnabled(false).
		WithLogger(badgerLog{log})
}

func openStore(o badger.Options) (*badger.DB, error) {
	for _, prepare := range []func(string) error{markFormat, markOpen, removeEmptyLogs} {
		if err := prepare(o.Dir); err != nil {
			return nil, err
		}
	}
	var db *badger.DB
	err := survive(func() (err error) {
		db, err = badger.Open(o)
		return err
	})
	// Badger's errors are text, and tell damage from nothing else.
	if err != nil && damageWords.MatchString(err.Error()) && !errors.Is(err, ErrDamaged) {
		err = fmt.Errorf("%w: %.200s", ErrDamaged, err.Error()) // it may end in a stack trace
	}
	return db, err
}

var damageWords = regexp.MustCompile(`(?i)checksum|corrupt|manifest|opening table|does not exist for table`)

// readFormat returns 0 for a directory that has no format yet.
func readFormat(dir string) (int, error) {
	path := filepath.Join(dir, formatFile)
	text, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return 0, nil
	}
	if err != nil {
		return 0, err
	}
	version, err := strconv.Atoi(strings.TrimSpace(string(text)))
	switch {
	case err != nil || version < 1:
		return 0, fmt.Errorf("%s does not hold a format version", path)
	case version > formatVersion:
		return 0, fmt.Errorf("%w: it has format %d and this program reads up to %d; upgrade idmesh", ErrTooNew, version, formatVersion)
	}
	return version, nil
}

// markFormat marks an earlier format as the present one before anything is
// changed, so that no older program opens a store that is half migrated.
func markFormat(dir string) error {
	if version, err := readFormat(dir); err != nil || version == formatVersion {
		return err
	}
	return renameio.WriteFile(filepath.Join(dir, formatFile), fmt.Appendln(nil, formatVersion), 0o600)
}

// removeEmptyLogs deletes what a kill leaves when it lands between Badger's
// creating a log file and sizing it, or between its truncating and removing
// one. Such a file holds nothing, yet Badger refuses to start on it.
func removeEmptyLogs(dir string) error {
	files, err := os.ReadDir(dir)
	if err != nil {
		return err
	}
	for _, f := range files {
		if ext := filepath.Ext(f.Name()); ext != ".mem" && ext != ".vlog" {
			continue
		}
		info, err := f.Info()
		if err == nil && info.Size() == 0 {
			err = os.Remove(filepath.Join(dir, f.Name()))
		}
		if err != nil {
			return err
		}
	}
	return nil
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
