package logs

import (
	"encoding/binary"
	"errors"
	"io/fs"

	"github.com/idmesh/idmesh/p2p/internal/logfile"
)

// progress is the content of [SyncedFile]: two numbers of 64 bits and their CRC-32C.
type progress struct{ sequence, commit uint64 }

const progressSize = 20

func (p progress) writeTo(file logfile.File) error {
	data := binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(nil, p.sequence), p.commit)
	if _, err := file.WriteAt(binary.BigEndian.AppendUint32(data, logfile.Sum(data)), 0); err != nil {
		return err
	}
	return file.Sync()
}

// readProgress takes a file that is missing or damaged to say nothing.
func readProgress(dir logfile.FS) (progress, error) {
	data, err := logfile.ReadFile(dir, SyncedFile, progressSize)
	if errors.Is(err, fs.ErrNotExist) {
		return progress{}, nil
	}
	if err != nil || len(data) < progressSize || binary.BigEndian.Uint32(data[16:]) != logfile.Sum(data[:16]) {
		return progress{}, err
	}
	return progress{binary.BigEndian.Uint64(data), binary.BigEndian.Uint64(data[8:])}, nil
}

// RecordSynced notes that no commit so far can have been torn. Until then,
// damage to the last one would look like a crash.
func (l *Logs) RecordSynced() (err error) {
	now := progress{l.Sequence, l.Commit}
	if now == l.recorded {
		return nil
	}
	if l.synced == nil {
		if l.synced, err = l.dir.Open(SyncedFile); errors.Is(err, fs.ErrNotExist) {
			l.synced, err = l.dir.Create(SyncedFile)
		}
	}
	if err == nil {
		err = now.writeTo(l.synced)
	}
	if err == nil {
		l.recorded = now
	}
	return err
}
