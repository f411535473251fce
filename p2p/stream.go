package p2p

import (
	"bufio"
	"context"
	"encoding/binary"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/fxamacker/cbor/v2"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/protocol"

	"github.com/idmesh/idmesh/p2p/journal"
)

const (
	headsProtocol  protocol.ID = "/idmesh/heads/1"
	blocksProtocol protocol.ID = "/idmesh/blocks/1"
	joinProtocol   protocol.ID = "/idmesh/join/1"
	rootsProtocol  protocol.ID = "/idmesh/roots/1"
	copyProtocol   protocol.ID = "/idmesh/copy/1"
)

// codeOutsider is the code with which an outsider's stream is reset.
const codeOutsider network.StreamErrorCode = 1

// stream carries frames: a length as an unsigned varint, then that many bytes.
// Every read and write has a deadline.
type stream struct {
	network.Stream
	in      *bufio.Reader
	release func() bool
}

// wrap returns a stream that is reset when ctx ends.
func wrap(ctx context.Context, s network.Stream) *stream {
	return &stream{s, bufio.NewReader(s), context.AfterFunc(ctx, func() { _ = s.Reset() })}
}

// request opens a stream to a connected peer and sends one message.
func request(ctx context.Context, h host.Host, id peer.ID, p protocol.ID, message any) (*stream, error) {
	opening, cancel := context.WithTimeout(network.WithNoDial(ctx, "the mesh does its own dialling"), stallTimeout)
	defer cancel()
	raw, err := h.NewStream(opening, id, p)
	if err != nil {
		return nil, err
	}
	s := wrap(ctx, raw)
	if err := s.send(message); err != nil {
		s.finish(err)
		return nil, err
	}
	return s, nil
}

// finish ends the stream: in good order, or with a reset after an error.
func (s *stream) finish(err error) {
	s.release()
	if err != nil || s.Close() != nil {
		_ = s.Reset()
	}
}

func appendFrame(out, frame []byte) []byte {
	return append(binary.AppendUvarint(slices.Grow(out, 4+len(frame)), uint64(len(frame))), frame...)
}

func (s *stream) writeFrame(frame []byte) error { return s.writeFrames(appendFrame(nil, frame)) }

func (s *stream) writeFrames(frames []byte) error {
	if err := s.SetWriteDeadline(time.Now().Add(stallTimeout)); err != nil {
		return err
	}
	_, err := s.Write(frames)
	return err
}

// readFrame returns io.EOF if the stream ends between frames.
func (s *stream) readFrame(limit int) ([]byte, error) {
	if err := s.SetReadDeadline(time.Now().Add(stallTimeout)); err != nil {
		return nil, err
	}
	return readFrame(s.in, limit)
}

// readFrames waits for one frame, and adds those that have arrived whole with it.
func (s *stream) readFrames(limit int) (frames [][]byte, _ error) {
	for frame, err := s.readFrame(limit); ; frame, err = readFrame(s.in, limit) {
		if err != nil {
			return nil, err // only the first can fail
		}
		frames = append(frames, frame)
		arrived, _ := s.in.Peek(s.in.Buffered())
		if size, head := binary.Uvarint(arrived); head <= 0 || size > uint64(min(limit, len(arrived)-head)) {
			return frames, nil
		}
	}
}

func readFrame(in *bufio.Reader, limit int) ([]byte, error) {
	size, err := binary.ReadUvarint(in)
	if err != nil {
		return nil, err
	}
	if size > uint64(limit) {
		return nil, fmt.Errorf("a message of %d bytes is over the limit of %d", size, limit)
	}
	frame := make([]byte, size)
	if _, err := io.ReadFull(in, frame); err != nil {
		if err == io.EOF {
			err = io.ErrUnexpectedEOF
		}
		return nil, err
	}
	return frame, nil
}

func (s *stream) send(message any) error { return s.writeFrame(journal.Encode(message)) }

// receive reads one message. Unknown fields are ignored, so that later
// versions can add some.
func receive[T any](s *stream, limit int) (T, error) {
	var message T
	frame, err := s.readFrame(limit)
	if err != nil {
		return message, err
	}
	err = cbor.Unmarshal(frame, &message)
	return message, err
}
