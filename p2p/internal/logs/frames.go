package logs

import (
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/idmesh/idmesh/p2p/internal/logfile"
)

// Block is a frame of the file of blocks: three numbers of 64 bits, and then Raw.
type Block struct {
	Sequence uint64 // one more than that of the block before
	Arrived  int64  // in Unix milliseconds
	commit   uint64 // of the tables, if the block does not exist without that one
	Raw      []byte

	Place logfile.Place
}

const blockPrefix = 24

// RawOffset returns where Raw begins in the file.
func (b Block) RawOffset() int64 { return b.Place.Offset() + logfile.HeadSize + blockPrefix }

func (b Block) addTo(file *logfile.Log) Block {
	var prefix [blockPrefix]byte
	binary.BigEndian.PutUint64(prefix[:], b.Sequence)
	binary.BigEndian.PutUint64(prefix[8:], uint64(b.Arrived))
	binary.BigEndian.PutUint64(prefix[16:], b.commit)
	b.Place = file.Add(prefix[:], b.Raw)
	return b
}

func parseBlock(at logfile.Place, data []byte) (Block, error) {
	if len(data) <= blockPrefix {
		return Block{}, senseless(BlocksFile, at)
	}
	return Block{binary.BigEndian.Uint64(data), int64(binary.BigEndian.Uint64(data[8:])), binary.BigEndian.Uint64(data[16:]), data[blockPrefix:], at}, nil
}

// A frame of the file of tables begins with its kind.
const (
	kindStart  = 's' // the file's generation, in 64 bits; it comes first
	kindPut    = 'p' // the size of a key in 16 bits, the key and a value
	kindDelete = 'd' // the same, with no value
	kindCommit = 'c' // its number, and the sequence of a block that it needs, or 0
)

// MaxKey is the size of the longest key.
const MaxKey = 1<<16 - 1

// Change sets an entry of the tables, or deletes it if Value is nil.
type Change struct {
	Key, Value []byte
	Place      logfile.Place
}

func (c Change) addTo(file *logfile.Log) logfile.Place {
	kind := byte(kindPut)
	if c.Value == nil {
		kind = kindDelete
	}
	return file.Add(binary.BigEndian.AppendUint16([]byte{kind}, uint16(len(c.Key))), c.Key, c.Value)
}

// commit makes the changes since the last one count.
type commit struct{ number, needs uint64 }

func (c commit) addTo(file *logfile.Log) {
	file.Add(binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64([]byte{kindCommit}, c.number), c.needs))
}

// tablesFrame has the fields of its kind.
type tablesFrame struct {
	kind       byte
	generation uint64
	commit     commit
	Change
}

func parseTablesFrame(at logfile.Place, data []byte) (tablesFrame, error) {
	f, rest := tablesFrame{kind: data[0], Change: Change{Place: at}}, data[1:]
	switch {
	case f.kind == kindStart && len(rest) == 8:
		f.generation = binary.BigEndian.Uint64(rest)
	case f.kind == kindCommit && len(rest) == 16:
		f.commit = commit{binary.BigEndian.Uint64(rest), binary.BigEndian.Uint64(rest[8:])}
	case (f.kind == kindPut || f.kind == kindDelete) && len(rest) >= 2 && len(rest) >= 2+int(binary.BigEndian.Uint16(rest)):
		end := 2 + int(binary.BigEndian.Uint16(rest))
		if f.Key = rest[2:end]; f.kind == kindPut {
			f.Value = rest[end:]
		}
	default:
		return f, senseless(TablesFile, at)
	}
	return f, nil
}

func (f tablesFrame) isChange() bool { return f.kind == kindPut || f.kind == kindDelete }

func senseless(file string, at logfile.Place) error {
	return damage(file, "has a frame that makes no sense at byte %d", at.Offset())
}

func damage(file, format string, args ...any) error {
	return &logfile.DamageError{Name: file, Problem: fmt.Sprintf(format, args...)}
}

// IsDamage reports whether an error is that of a file which has lost what it held.
func IsDamage(err error) bool {
	_, is := errors.AsType[*logfile.DamageError](err)
	return is
}
