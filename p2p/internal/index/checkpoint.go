package index

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"math/bits"
	"os"
	"path/filepath"
	"slices"

	"github.com/dgraph-io/badger/v4"
	"github.com/fxamacker/cbor/v2"
	"github.com/google/renameio/v2"
)

// The checkpoint is what the index keeps in memory: the size of a heading, the
// heading in CBOR, the cells of the numbers, and a CRC-32C of all that.
const (
	checkpointFile = "CHECKPOINT"
	cellSize       = 16
	cellsAtOnce    = 1 << 12
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

type heading struct {
	_      struct{} `cbor:",toarray"`
	Seed   [16]byte
	Serial uint64 // counts checkpoints
	Items  uint64
	Ranges []byte // the first name of each, after its size
	State  []byte
}

// Size returns about how many bytes [Index.Save] writes.
func (x *Index) Size() int64 { return int64(len(x.numbers.cells)) * cellSize }

// Save writes a checkpoint. The next [Open] returns the index as it is now, and
// state, which says how far the caller had read.
func (x *Index) Save(state []byte) error {
	x.checkpoints++
	h := heading{Seed: x.seed, Serial: x.checkpoints, Items: x.Latest().items, State: state}
	for _, r := range x.Latest().ranges {
		h.Ranges = append(binary.BigEndian.AppendUint16(h.Ranges, uint16(len(r.first))), r.first...)
	}
	text, err := cbor.Marshal(h)
	if err == nil {
		err = x.db.Update(func(txn *badger.Txn) error { return txn.Set([]byte{stampSpace}, h.stamp()) })
	}
	if err == nil {
		err = x.db.Sync()
	}
	if err != nil {
		return err
	}
	file, err := renameio.NewPendingFile(filepath.Join(x.dir, checkpointFile), renameio.WithTempDir(x.dir), renameio.WithPermissions(0o600))
	if err != nil {
		return err
	}
	defer func() { _ = file.Cleanup() }()
	sum := crc32.New(castagnoli)
	out := bufio.NewWriterSize(io.MultiWriter(file, sum), cellsAtOnce*cellSize) // which keeps an error for Flush
	_, _ = out.Write(append(binary.BigEndian.AppendUint32(nil, uint32(len(text))), text...))
	for _, c := range x.numbers.cells {
		_, _ = out.Write(binary.LittleEndian.AppendUint64(binary.LittleEndian.AppendUint64(out.AvailableBuffer(), c.key), c.number))
	}
	if err := out.Flush(); err != nil {
		return err
	}
	if _, err := file.Write(sum.Sum(nil)); err != nil {
		return err
	}
	return file.CloseAtomicallyReplace()
}

// stamp is kept in Badger, which must not be behind the checkpoint. Of one
// seed, a later stamp sorts later.
func (h heading) stamp() []byte { return binary.BigEndian.AppendUint64(h.Seed[:], h.Serial) }

func (x *Index) checkStamp(h heading) (err error) {
	defer survive(&err)
	return x.db.View(func(txn *badger.Txn) error {
		item, err := txn.Get([]byte{stampSpace})
		var stamp []byte
		if err == nil {
			stamp, err = item.ValueCopy(nil)
		}
		if err != nil || !bytes.HasPrefix(stamp, h.Seed[:]) || bytes.Compare(stamp, h.stamp()) < 0 {
			return errors.New("its files are not those of its checkpoint")
		}
		return nil
	})
}

func readCheckpoint(dir string) (h heading, t numberTable, err error) {
	file, err := os.Open(filepath.Join(dir, checkpointFile))
	if err != nil {
		return h, t, err
	}
	defer func() { _ = file.Close() }()
	info, err := file.Stat()
	if err != nil {
		return h, t, err
	}
	damaged := fmt.Errorf("%s fails its checksum", checkpointFile)
	sum := crc32.New(castagnoli)
	read := func(data []byte) []byte {
		if err == nil {
			_, err = io.ReadFull(file, data)
			sum.Write(data)
		}
		return data
	}
	size := int64(binary.BigEndian.Uint32(read(make([]byte, 4))))
	cells := (info.Size() - size - 8) / cellSize
	if err != nil || cells < minCells || bits.OnesCount64(uint64(cells)) != 1 {
		return h, t, damaged
	}
	text := read(make([]byte, size))
	t.cells = make([]cell, cells)
	buffer := make([]byte, cellsAtOnce*cellSize)
	for part := range slices.Chunk(t.cells, cellsAtOnce) {
		raw := read(buffer[:len(part)*cellSize])
		for i := range part {
			if part[i] = (cell{binary.LittleEndian.Uint64(raw[i*cellSize:]), binary.LittleEndian.Uint64(raw[i*cellSize+8:])}); part[i].number != 0 {
				t.used++
			}
		}
	}
	if want := sum.Sum(nil); !bytes.Equal(read(make([]byte, len(want))), want) || err != nil {
		return h, t, damaged
	}
	return h, t, cbor.Unmarshal(text, &h)
}

// start makes the first snapshot.
func (x *Index) start(h heading, numbers numberTable) {
	x.seed, x.checkpoints, x.numbers = h.Seed, h.Serial, numbers
	x.earlier, x.crowded = map[uint64][]earlierNumber{}, map[string]bool{}
	s := &Snapshot{x: x, txn: x.db.NewTransaction(false), items: h.Items}
	for rest := h.Ranges; len(rest) > 0; {
		end := 2 + int(binary.BigEndian.Uint16(rest))
		r := x.newRange(string(rest[2:end]))
		s.ranges, rest = append(s.ranges, r), rest[end:]
		x.noteSize(r, numbers.get(r.slot))
	}
	s.holds.Store(1)
	x.snapshots = []*Snapshot{s}
}
