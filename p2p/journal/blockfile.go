package journal

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"syscall"
)

const blockFileName = "blocks"

// blockFile holds every block, in order of arrival. Blocks are most of a journal
// and never change, so in Badger's tables each merge would copy them for nothing.
// Its value log is no better a place: that only logs a failed read or sync, is
// cut off at the first damage, and cannot be read by the record.
//
//  1. A block is synced here before the transaction that names it is committed.
//  2. That transaction also sets spaceEnd. What lies beyond was never committed.
//  3. So a crash leaves at most one commit's blocks beyond it, which are dropped.
//     Any more means that Badger has lost what it had committed.
//
// A frame is a block's size and CRC-32C, 4 bytes each, and then the block. The
// first frame of each commit has the checksum's bits inverted.
type blockFile struct {
	file *os.File

	// Only the writer uses these.
	end    int64  // of what has been synced
	staged []byte // frames that are to follow
}

const frameHeadSize = 8

// span is a run of bytes in the block file, with their checksum.
type span struct {
	_      struct{} `cbor:",toarray"`
	Offset int64
	Size   uint32
	Sum    uint32
}

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

func spanOf(offset int64, data []byte) span {
	return span{Offset: offset, Size: uint32(len(data)), Sum: crc32.Checksum(data, castagnoli)}
}

func damagedBlocks(offset int64) error {
	return fmt.Errorf("%w: the file %s %w at byte %d", ErrDamaged, blockFileName, errChecksum, offset)
}

// unreadableBlocks takes a bad sector for damage.
func unreadableBlocks(offset int64, err error) error {
	if errors.Is(err, syscall.EIO) {
		return fmt.Errorf("%w, or after it: %w", damagedBlocks(offset), syscall.EIO)
	}
	return err
}

// openBlockFile opens the file, whose committed part ends at end. If that is 0, it
// may create it.
func openBlockFile(dir string, end int64, log *slog.Logger) (*blockFile, error) {
	flags := os.O_RDWR
	if end == 0 {
		flags |= os.O_CREATE
	}
	file, err := os.OpenFile(filepath.Join(dir, blockFileName), flags, 0o600)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, missingFile(blockFileName)
	}
	if err != nil {
		return nil, err
	}
	if err = dropUncommitted(file, end, log); err == nil && end == 0 {
		err = syncDir(dir)
	}
	if err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return &blockFile{file: file, end: end}, nil
}

func dropUncommitted(file *os.File, end int64, log *slog.Logger) error {
	info, err := file.Stat()
	switch {
	case err != nil || info.Size() == end:
		return err
	case info.Size() < end:
		return fmt.Errorf("%w: the file %s has %d bytes of %d", ErrDamaged, blockFileName, info.Size(), end)
	}
	several, err := holdsSeveralCommits(file, end, info.Size())
	switch {
	case err != nil:
		return err
	case several:
		return fmt.Errorf("%w: its tables have lost commits, whose blocks are in the file %s", ErrDamaged, blockFileName)
	}
	log.Info("dropping the blocks of a commit that was cut short", "bytes", info.Size()-end)
	return file.Truncate(end)
}

func syncDir(path string) error {
	dir, err := os.Open(path)
	if err != nil {
		return err
	}
	return errors.Join(dir.Sync(), dir.Close())
}

// next returns where the next block to be staged will begin.
func (f *blockFile) next() int64 { return f.end + int64(len(f.staged)) + frameHeadSize }

// stage returns where a block will be after the next sync.
func (f *blockFile) stage(raw []byte) span {
	at := spanOf(f.next(), raw)
	sum := at.Sum
	if len(f.staged) == 0 {
		sum = ^sum
	}
	f.staged = binary.BigEndian.AppendUint32(f.staged, at.Size)
	f.staged = binary.BigEndian.AppendUint32(f.staged, sum)
	f.staged = append(f.staged, raw...)
	return at
}

// sync puts the staged blocks on disk, and calls set with the entry that must be
// committed along with their spans. If that fails, or sync does, the caller must
// stage no more.
func (f *blockFile) sync(set func(key, value []byte) error) error {
	if len(f.staged) == 0 {
		return nil
	}
	if _, err := f.file.WriteAt(f.staged, f.end); err != nil {
		return err
	}
	if err := f.file.Sync(); err != nil {
		return err
	}
	f.end, f.staged = f.end+int64(len(f.staged)), f.staged[:0]
	return set([]byte(spaceEnd), Encode(f.end))
}

func (f *blockFile) read(at span) ([]byte, error) {
	data := make([]byte, min(at.Size, MaxBlockSize))
	if _, err := f.file.ReadAt(data, at.Offset); err != nil && !errors.Is(err, io.EOF) {
		return nil, unreadableBlocks(at.Offset, err)
	}
	if spanOf(at.Offset, data) != at {
		return nil, damagedBlocks(at.Offset)
	}
	return data, nil
}

// verifyName finds a file that was deleted or replaced while open, and whose later
// blocks the next start would not find.
func (f *blockFile) verifyName() error {
	open, err := f.file.Stat()
	if err != nil {
		return err
	}
	named, err := os.Stat(f.file.Name())
	if errors.Is(err, fs.ErrNotExist) || err == nil && !os.SameFile(open, named) {
		return fmt.Errorf("%w: the file %s %w: it was deleted or replaced", ErrDamaged, blockFileName, errChecksum)
	}
	return err
}

// verify checks about scrubStride bytes of frames, and returns where they end.
func (f *blockFile) verify(from, to int64) (int64, error) {
	reached := from
	for raw, err := range frames(f.file, from, to) {
		if reached += int64(frameHeadSize + len(raw)); err != nil || reached-from >= scrubStride {
			return reached, err
		}
	}
	return reached, nil
}
