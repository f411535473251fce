package oldstore

import (
	"bufio"
	"encoding/binary"
	"io"
	"iter"
	"math"

	"github.com/fxamacker/cbor/v2"

	"github.com/idmesh/idmesh/p2p/internal/block"
	"github.com/idmesh/idmesh/p2p/internal/logfile"
	"github.com/idmesh/idmesh/p2p/internal/logs"
)

// In format 2's file of blocks, a frame is a block's size and CRC-32C, 4 bytes
// each, and then the block. A commit's first frame has the checksum inverted.
const (
	frameHeadSize = 8
	// maxCommit is the most that one commit added to the file.
	maxCommit = 2<<20 + block.MaxSize
)

type storedBlock struct {
	_       struct{} `cbor:",toarray"`
	Arrived int64
	At      struct {
		_         struct{} `cbor:",toarray"`
		Offset    int64
		Size, Sum uint32
	}
}

func (s *Store) readBlock(value []byte) logs.Block {
	var stored storedBlock
	if cbor.Unmarshal(value, &stored) == nil && s.blocks != nil {
		raw := make([]byte, min(stored.At.Size, block.MaxSize))
		if _, err := s.blocks.ReadAt(raw, stored.At.Offset); err == nil && len(raw) > 0 && logfile.Sum(raw) == stored.At.Sum {
			return logs.Block{Arrived: stored.Arrived, Raw: raw}
		}
	}
	s.damaged(logs.BlocksFile, "is missing, or fails its checksum at byte %d", stored.At.Offset)
	return logs.Block{}
}

// checkEnd allows for one commit beyond what Badger knows of, as a crash left it.
// Any more means that Badger has lost what it had committed.
func (s *Store) checkEnd(end int64) {
	commits := 0
	for f := range s.frames(end) {
		if f.beginsCommit {
			commits++
		}
		if end += int64(frameHeadSize + len(f.raw)); f.raw == nil || commits > 1 {
			break // what looks like a frame after a torn one may be part of a record
		}
	}
	if s.blocks == nil {
		return
	}
	if info, err := s.blocks.Stat(); commits > 1 || err == nil && info.Size()-end > maxCommit {
		s.damaged(logs.BlocksFile, "has commits that Badger's tables have lost")
	}
}

// LooseBlocks yields each sound block of the file, whether or not Badger knows of
// it, and nil for each stretch of damage. A block is good until the next.
func (s *Store) LooseBlocks() iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		for f := range s.frames(0) {
			if !yield(f.raw) {
				return
			}
		}
	}
}

type frame struct {
	raw          []byte // nil for a stretch of damage
	beginsCommit bool
}

func (s *Store) frames(from int64) iter.Seq[frame] {
	return func(yield func(frame) bool) {
		if s.blocks == nil {
			return
		}
		in := bufio.NewReaderSize(io.NewSectionReader(logfile.Patchy{File: s.blocks}, from, math.MaxInt64-from), 2*block.MaxSize)
		for lost := false; ; {
			if _, err := in.Peek(1); err != nil {
				return
			}
			f, step := peekFrame(in), 1
			if f.raw != nil {
				step = frameHeadSize + len(f.raw)
			}
			if (f.raw != nil || !lost) && !yield(f) {
				return
			}
			_, _ = in.Discard(step) // it has been peeked
			lost = f.raw == nil
		}
	}
}

func peekFrame(in *bufio.Reader) frame {
	head, err := in.Peek(frameHeadSize)
	if err != nil {
		return frame{}
	}
	size, stored := binary.BigEndian.Uint32(head), binary.BigEndian.Uint32(head[4:])
	if size == 0 || size > block.MaxSize {
		return frame{}
	}
	whole, err := in.Peek(frameHeadSize + int(size))
	if err != nil {
		return frame{}
	}
	if sum := logfile.Sum(whole[frameHeadSize:]); stored == sum || stored == ^sum {
		return frame{whole[frameHeadSize:], stored != sum}
	}
	return frame{}
}
