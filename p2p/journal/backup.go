package journal

import (
	"bufio"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"iter"
	"log/slog"
	"os"
	"strings"

	"github.com/fxamacker/cbor/v2"
)

// A backup is a CBOR sequence: backupHeading, then an entry for each block and
// local value, then an entry with no key that holds the SHA-256 of all before.
// It has no index, so it is read by every later version, which rebuilds one and
// in doing so verifies every block.
const backupHeading = "idmesh-journal-backup:1"

type backupEntry struct {
	_          struct{} `cbor:",toarray"`
	Key, Value []byte
}

// Backup writes the blocks and local tables as of one commit. Writes go on
// meanwhile.
func (j *Journal) Backup(w io.Writer) error {
	// The reads below would not notice damage to a table's index.
	if err := j.Verify(); err != nil {
		return err
	}
	out, sum := bufio.NewWriter(w), sha256.New()
	both := io.MultiWriter(out, sum)
	if err := j.Read(func(s *Snapshot) error {
		_, err := both.Write(Encode(backupHeading))
		for e := range s.backupEntries() {
			if _, err = both.Write(Encode(e)); err != nil {
				break
			}
		}
		return err
	}); err != nil {
		return err
	}
	if _, err := out.Write(Encode(backupEntry{Value: sum.Sum(nil)})); err != nil {
		return err
	}
	return out.Flush()
}

func (s *Snapshot) backupEntries() iter.Seq[backupEntry] {
	return func(yield func(backupEntry) bool) {
		for sequence, value := range s.scan(spaceBlocks, nil, nil) {
			stored := Stored[storedBlock](s, value)
			if !yield(backupEntry{Key: append([]byte(spaceInline), sequence...), Value: inlineBlock(stored.Arrived, s.read(stored.At))}) {
				return
			}
		}
		for _, space := range []string{spaceLocal, spaceOwner, spaceFirst} {
			for key, value := range s.scan("", []byte(space), nil) {
				if !yield(backupEntry{Key: key, Value: value}) {
					return
				}
			}
		}
	}
}

// Restore makes a journal in a new directory from a backup, and applies changes
// to it. If it fails, the directory must be discarded.
func Restore(dir string, backup io.Reader, changes ...Change) (err error) {
	if err := os.Mkdir(dir, 0o700); err != nil {
		return err
	}
	if err := checkSpace(dir, freeSpace); err != nil {
		return err
	}
	quiet := slog.New(slog.DiscardHandler)
	db, err := openStore(storeOptions(dir, quiet))
	if err != nil {
		return err
	}
	defer func() {
		if checkSpace(dir, freeSpace) != nil {
			return
		}
		if err = errors.Join(err, db.Close()); err == nil {
			err = markClosed(dir)
		}
	}()
	blocks, err := openBlockFile(dir, 0, quiet)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, blocks.file.Close()) }()
	m := &importer{db: db, blocks: blocks, checkSpace: func() error { return checkSpace(dir, freeSpace) }}
	if err := readBackup(backup, func(e backupEntry) error { return m.add(Change{e.Key, e.Value}) }); err != nil {
		return err
	}
	if err := m.add(changes...); err != nil {
		return err
	}
	return m.flush()
}

func readBackup(backup io.Reader, use func(backupEntry) error) error {
	in, sum := cbor.NewDecoder(backup), sha256.New()
	var heading string
	if err := in.Decode(&heading); err != nil || heading != backupHeading {
		if strings.HasPrefix(heading, "idmesh-journal-backup:") {
			return fmt.Errorf("%w; upgrade idmesh", ErrTooNew)
		}
		return errors.New("that is not a backup of a journal")
	}
	sum.Write(Encode(heading))
	for {
		var e backupEntry
		if err := in.Decode(&e); err != nil {
			return fmt.Errorf("the backup is cut short or damaged: %w", err)
		}
		if len(e.Key) == 0 {
			if string(e.Value) != string(sum.Sum(nil)) {
				return errors.New("the backup fails its checksum")
			}
			return nil
		}
		sum.Write(Encode(e))
		if err := use(e); err != nil {
			return err
		}
	}
}
