package journal

import (
	"bufio"
	"bytes"
	"cmp"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"

	"github.com/fxamacker/cbor/v2"

	"github.com/idmesh/idmesh/p2p/internal/index"
	"github.com/idmesh/idmesh/p2p/internal/logfile"
	"github.com/idmesh/idmesh/p2p/internal/logs"
)

// A backup is a CBOR sequence: backupHeading, then an entry for each block and
// local value, then an entry with no key that holds the SHA-256 of all before.
// It has no index, so it is read by every later version, which rebuilds one and
// in doing so verifies every block.
//
// Version 1 has the same form. The number rose to keep out the programs that would
// ignore newer entries, such as a limit on the life of keys.
const (
	backupHeading      = "idmesh-journal-backup:2"
	firstBackupHeading = "idmesh-journal-backup:1"
)

type backupEntry struct {
	_          struct{} `cbor:",toarray"`
	Key, Value []byte
}

// The key of a block's entry is backupBlock and its sequence. Its value is the
// time of arrival, in 64 bits too, and then the block.
const backupBlock = "b"

// Backup writes the blocks and local tables as of one commit, from the logs alone.
// Writes go on meanwhile.
func (j *Journal) Backup(w io.Writer) error {
	out, sum := bufio.NewWriter(w), sha256.New()
	write := func(v any) error {
		_, err := io.MultiWriter(out, sum).Write(Encode(v))
		return err
	}
	if err := write(backupHeading); err != nil {
		return err
	}
	if err := j.Read(func(s *Snapshot) error {
		for b, err := range s.logs.Blocks(0) {
			if err == nil {
				key := binary.BigEndian.AppendUint64([]byte(backupBlock), b.Sequence)
				err = write(backupEntry{Key: key, Value: append(binary.BigEndian.AppendUint64(nil, uint64(b.Arrived)), b.Raw...)})
			}
			if err != nil {
				return err
			}
		}
		for c, err := range s.logs.Entries() {
			if err == nil {
				err = write(backupEntry{Key: c.Key, Value: c.Value})
			}
			if err != nil {
				return err
			}
		}
		return nil
	}); err != nil {
		return err
	}
	return cmp.Or(write(backupEntry{Value: sum.Sum(nil)}), out.Flush())
}

// Restore makes a journal in a new directory from a backup, and applies changes
// to it. If it fails, the directory must be discarded.
func Restore(dir string, backup io.Reader, changes ...Change) error {
	if err := os.Mkdir(dir, 0o700); err != nil {
		return err
	}
	hasRoom := spaceChecker(func() error { return checkSpace(dir, freeSpace) })
	return build(logfile.Dir(dir), func(to *logs.Builder) error {
		err := readBackup(backup, func(e backupEntry) error { return cmp.Or(hasRoom(len(e.Value)), e.addTo(to)) })
		for _, c := range changes {
			err = cmp.Or(err, to.AddChange(logs.Change{Key: c.key, Value: c.value}))
		}
		return err
	})
}

func (e backupEntry) addTo(to *logs.Builder) error {
	sequence, isBlock := bytes.CutPrefix(e.Key, []byte(backupBlock))
	switch {
	case !isBlock && len(e.Key) <= index.MaxName && slices.Contains([]string{spaceLocal, ownerKey, firstKey}, string(e.Key[:1])):
		return to.AddChange(logs.Change{Key: e.Key, Value: e.Value})
	case !isBlock || len(sequence) != 8 || len(e.Value) <= 8 || len(e.Value) > 8+MaxBlockSize:
		return errors.New("the backup has an entry that makes no sense")
	}
	return to.AddBlock(logs.Block{Sequence: binary.BigEndian.Uint64(sequence), Arrived: int64(binary.BigEndian.Uint64(e.Value)), Raw: e.Value[8:]})
}

func readBackup(backup io.Reader, use func(backupEntry) error) error {
	in, sum := cbor.NewDecoder(backup), sha256.New()
	var heading string
	if err := in.Decode(&heading); err != nil || heading != backupHeading && heading != firstBackupHeading {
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
