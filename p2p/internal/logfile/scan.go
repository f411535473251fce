package logfile

import (
	"bufio"
	"encoding/binary"
	"errors"
	"io"
	"iter"
	"syscall"
)

// Frame is one that a scan has found. Its Data is good until the scan goes on.
type Frame struct {
	Place Place
	Data  []byte

	synced int64 // how far the file had been synced when the frame was added
}

// Frames yields the frames between two offsets. For each stretch of bad bytes
// it yields a [*DamageError], and then goes on with the next sound frame.
func (l *Log) Frames(from, to int64) iter.Seq2[Frame, error] {
	return func(yield func(Frame, error) bool) {
		in := bufio.NewReaderSize(io.NewSectionReader(Patchy{l.file}, from, to-from), int(min(to-from, HeadSize+MaxData)))
		for lost := false; from < to; {
			frame, err := peek(in, from)
			step := int(frame.Place.Size())
			switch {
			case errors.Is(err, io.EOF):
				if !lost {
					yield(Frame{}, l.damageAt(from))
				}
				return
			case err != nil:
				yield(Frame{}, err)
				return
			case frame.Data == nil:
				if step = 1; !lost && !yield(Frame{}, l.damageAt(from)) {
					return
				}
			case !yield(frame, nil):
				return
			}
			_, _ = in.Discard(step) // it has been peeked
			from, lost = from+int64(step), frame.Data == nil
		}
	}
}

// peek returns a frame with no Data unless a whole and sound one comes next.
func peek(in *bufio.Reader, offset int64) (Frame, error) {
	head, err := in.Peek(HeadSize)
	if err != nil {
		return Frame{}, err
	}
	size, sound := checkHead(offset, head)
	if !sound {
		return Frame{}, nil
	}
	raw, err := in.Peek(HeadSize + size)
	if errors.Is(err, io.EOF) || errors.Is(err, bufio.ErrBufferFull) || err == nil && !checkData(raw) {
		return Frame{}, nil
	}
	if err != nil {
		return Frame{}, err
	}
	return Frame{placeOf(offset, size), raw[HeadSize:], offset - int64(binary.BigEndian.Uint32(raw[4:]))}, nil
}

// Recover calls use with each frame from an offset up to the end of the file or
// to a torn tail. It changes nothing: the caller decides where to [Log.Cut].
func (l *Log) Recover(from int64, use func(Frame) error) error {
	if from > l.written {
		return l.wrongSize(l.written, from)
	}
	var torn error
	for frame, err := range l.Frames(from, l.written) {
		switch _, damaged := errors.AsType[*DamageError](err); {
		case damaged && torn == nil:
			torn = err
		case damaged:
		case err != nil:
			return err
		case torn == nil:
			if err := use(frame); err != nil {
				return err
			}
			from = frame.Place.End()
		case frame.synced > from:
			return torn
		}
	}
	return nil
}

// Patchy reads zeros in place of the sectors that a disk cannot read.
type Patchy struct{ File io.ReaderAt }

const sectorSize = 4 << 10

// ReadAt implements [io.ReaderAt].
func (p Patchy) ReadAt(data []byte, offset int64) (done int, _ error) {
	for done < len(data) {
		n, err := p.File.ReadAt(data[done:], offset+int64(done))
		if done += n; !errors.Is(err, syscall.EIO) {
			return done, err
		}
		gap := min(len(data)-done, int(sectorSize-(offset+int64(done))%sectorSize))
		clear(data[done:][:gap])
		done += gap
	}
	return done, nil
}
