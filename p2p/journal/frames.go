package journal

import (
	"bufio"
	"encoding/binary"
	"errors"
	"hash/crc32"
	"io"
	"iter"
)

// frames yields the block of each frame between two offsets, which is good until
// the next. For damage it yields an error, and then looks for a later frame.
func frames(file io.ReaderAt, from, to int64) iter.Seq2[[]byte, error] {
	return func(yield func([]byte, error) bool) {
		in := frameReader(file, from, to)
		for lost := false; from < to; {
			raw, _, err := peekFrame(in)
			step := frameHeadSize + len(raw)
			switch {
			case errors.Is(err, io.EOF):
				yield(nil, damagedBlocks(from))
				return
			case err != nil:
				yield(nil, unreadableBlocks(from, err))
				return
			case raw == nil:
				if step = 1; !lost && !yield(nil, damagedBlocks(from)) {
					return
				}
			case !yield(raw, nil):
				return
			}
			_, _ = in.Discard(step) // it has been peeked
			from, lost = from+int64(step), raw == nil
		}
	}
}

func frameReader(file io.ReaderAt, from, to int64) *bufio.Reader {
	return bufio.NewReaderSize(io.NewSectionReader(file, from, to-from), int(min(to-from, 2*MaxBlockSize)))
}

// peekFrame returns nil if no whole and sound frame comes next.
func peekFrame(in *bufio.Reader) (raw []byte, beginsCommit bool, _ error) {
	head, err := in.Peek(frameHeadSize)
	if err != nil {
		return nil, false, err
	}
	size, stored := binary.BigEndian.Uint32(head), binary.BigEndian.Uint32(head[4:])
	if size == 0 || size > MaxBlockSize {
		return nil, false, nil
	}
	frame, err := in.Peek(frameHeadSize + int(size))
	if errors.Is(err, io.EOF) || errors.Is(err, bufio.ErrBufferFull) {
		return nil, false, nil
	}
	if err != nil {
		return nil, false, err
	}
	sum := crc32.Checksum(frame[frameHeadSize:], castagnoli)
	if stored != sum && stored != ^sum {
		return nil, false, nil
	}
	return frame[frameHeadSize:], stored != sum, nil
}

// holdsSeveralCommits reads no further than a torn frame, since what looks like
// a frame after that may be part of a record.
func holdsSeveralCommits(file io.ReaderAt, from, to int64) (bool, error) {
	if to-from > maxCommitFrames {
		return true, nil
	}
	in := frameReader(file, from, to)
	for first := true; ; first = false {
		raw, beginsCommit, err := peekFrame(in)
		switch {
		case errors.Is(err, io.EOF):
			return false, nil
		case raw == nil:
			return false, err
		case beginsCommit && !first:
			return true, nil
		}
		_, _ = in.Discard(frameHeadSize + len(raw)) // it has been peeked
	}
}
