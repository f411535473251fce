// Package logfile keeps checksummed frames in a file that only grows.
//
// A frame is a head of four big-endian 32-bit numbers, and then its data:
//
//	size      of the data
//	unsynced  how many bytes before this frame were not yet synced when it was added
//	data sum  CRC-32C of the data
//	head sum  CRC-32C of the frame's offset, as 64 bits, and the three numbers above
//
// A crash can tear only what was not synced. So bad bytes are a torn tail,
// unless a later frame shows that they had been synced: then they are damage.
package logfile

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"io/fs"
	"syscall"
)

const (
	// HeadSize is what a frame takes besides its data.
	HeadSize = 16
	// MaxData is the most data in a frame.
	MaxData = 1<<22 - 1
	// writeSize is how much of a file that is being built is kept in memory.
	writeSize = 1 << 20
)

// DamageError is for a file that no longer holds what was synced to it.
type DamageError struct{ Name, Problem string }

func (e *DamageError) Error() string { return "the file " + e.Name + " " + e.Problem }

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// Sum returns the checksum that [Log.ReadPart] takes.
func Sum(data []byte) uint32 { return crc32.Checksum(data, castagnoli) }

func headSum(offset int64, head []byte) uint32 {
	var covered [8 + 12]byte
	binary.BigEndian.PutUint64(covered[:], uint64(offset))
	copy(covered[8:], head)
	return Sum(covered[:])
}

// Place is where a frame is: the offset of its head, and the size of its data.
// No frame has the place 0.
type Place uint64

func placeOf(offset int64, size int) Place { return Place(offset<<22 | int64(size)) }

// Offset returns that of the frame's head.
func (p Place) Offset() int64 { return int64(p >> 22) }

// Size returns that of the whole frame.
func (p Place) Size() int64 { return HeadSize + int64(p&MaxData) }

// End returns the offset after the frame.
func (p Place) End() int64 { return p.Offset() + p.Size() }

// Log is a file of frames. Any goroutine may read what has been synced, while
// one adds to it.
type Log struct {
	dir  FS
	name string
	file File

	written  int64  // the size of the file
	staged   []byte // frames that are to follow
	building bool   // the file is not in use before its first Sync
	err      error  // of a write while building
}

// Open opens an existing log. Before adding to it, call [Log.Recover] and [Log.Cut].
func Open(dir FS, name string) (*Log, error) {
	file, err := dir.Open(name)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, &DamageError{name, "is missing"}
	}
	if err != nil {
		return nil, err
	}
	size, err := file.Size()
	if err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return &Log{dir: dir, name: name, file: file, written: size}, nil
}

// Build starts a log of any length, under a name that nothing reads. Its first
// [Log.Sync] must come before [Log.Rename] or anything else puts it to use.
func Build(dir FS, name string) (*Log, error) {
	file, err := dir.Create(name)
	if err != nil {
		return nil, err
	}
	return &Log{dir: dir, name: name, file: file, building: true}, nil
}

// Rename replaces another file with this one, durably. Nobody may be reading it.
func (l *Log) Rename(name string) error {
	if err := l.dir.Rename(l.name, name); err != nil {
		return err
	}
	l.name = name
	return l.dir.SyncDir()
}

// End returns the offset after the last frame that was added.
func (l *Log) End() int64 { return l.written + int64(len(l.staged)) }

// Add stages a frame whose data is the parts, of 1 to [MaxData] bytes together.
func (l *Log) Add(parts ...[]byte) Place {
	offset, start := l.End(), len(l.staged)
	l.staged = append(l.staged, make([]byte, HeadSize)...)
	for _, part := range parts {
		l.staged = append(l.staged, part...)
	}
	head, data := l.staged[start:start+HeadSize], l.staged[start+HeadSize:]
	if len(data) == 0 || len(data) > MaxData {
		panic(fmt.Sprintf("logfile: a frame of %d bytes", len(data)))
	}
	binary.BigEndian.PutUint32(head, uint32(len(data)))
	if !l.building {
		binary.BigEndian.PutUint32(head[4:], uint32(start))
	}
	binary.BigEndian.PutUint32(head[8:], Sum(data))
	binary.BigEndian.PutUint32(head[12:], headSum(offset, head))
	if l.building && len(l.staged) >= writeSize {
		l.write()
	}
	return placeOf(offset, len(data))
}

func (l *Log) write() {
	if l.err == nil {
		_, l.err = l.file.WriteAt(l.staged, l.written)
	}
	l.written, l.staged = l.End(), l.staged[:0]
}

// Staged reports whether there are frames that Sync has yet to write.
func (l *Log) Staged() bool { return len(l.staged) > 0 }

// Sync puts the staged frames on disk. After an error nobody can tell which of
// them are there, and every later Sync fails.
func (l *Log) Sync() error {
	if l.err == nil {
		l.err = l.CheckFile()
	}
	if l.write(); l.err == nil {
		l.err = l.file.Sync()
	}
	l.building = false
	return l.err
}

// Cut drops all from an offset on, and syncs the rest, which a killed process
// may have left unsynced.
func (l *Log) Cut(end int64) error {
	if end < l.written {
		if err := l.file.Truncate(end); err != nil {
			return err
		}
	}
	l.written = end
	return l.file.Sync()
}

// Read returns the data of a frame.
func (l *Log) Read(at Place) ([]byte, error) {
	raw, err := l.readAt(at.Offset(), at.Size())
	if err != nil {
		return nil, err
	}
	if size, sound := checkHead(at.Offset(), raw); !sound || size != len(raw)-HeadSize || !checkData(raw) {
		return nil, l.damageAt(at.Offset())
	}
	return raw[HeadSize:], nil
}

// ReadPart returns some bytes of a frame's data, whose [Sum] the caller has kept.
func (l *Log) ReadPart(offset int64, size int, sum uint32) ([]byte, error) {
	data, err := l.readAt(offset, int64(min(size, MaxData)))
	if err == nil && Sum(data) != sum {
		return nil, l.damageAt(offset)
	}
	return data, err
}

func (l *Log) readAt(offset, size int64) ([]byte, error) {
	data := make([]byte, size)
	_, err := l.file.ReadAt(data, offset)
	if errors.Is(err, io.EOF) || errors.Is(err, syscall.EIO) { // cut short, or a bad sector
		return nil, l.damageAt(offset)
	}
	return data, err
}

func (l *Log) damageAt(offset int64) error {
	return &DamageError{l.name, fmt.Sprintf("fails its checksum at byte %d", offset)}
}

func checkHead(offset int64, head []byte) (size int, sound bool) {
	size = int(binary.BigEndian.Uint32(head))
	return size, size > 0 && size <= MaxData && binary.BigEndian.Uint32(head[12:]) == headSum(offset, head)
}

func checkData(frame []byte) bool { return binary.BigEndian.Uint32(frame[8:]) == Sum(frame[HeadSize:]) }

// CheckName finds a file that was deleted or replaced while open, and whose later
// frames the next start would not find.
func (l *Log) CheckName() error {
	named, err := l.file.Named(l.name)
	if err == nil && !named {
		return &DamageError{l.name, "was deleted or replaced"}
	}
	return err
}

// CheckFile is [Log.CheckName] for the goroutine that adds. It also finds a file
// that was cut short or overwritten with another.
func (l *Log) CheckFile() error {
	size, err := l.file.Size()
	if err == nil && size != l.written {
		return l.wrongSize(size, l.written)
	}
	return cmp.Or(err, l.CheckName())
}

func (l *Log) wrongSize(size, want int64) error {
	return &DamageError{l.name, fmt.Sprintf("has %d bytes, and once had %d", size, want)}
}

// Close does not sync.
func (l *Log) Close() error { return l.file.Close() }
