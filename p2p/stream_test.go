package p2p

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"net"
	"os"
	"reflect"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/libp2p/go-libp2p/core/network"

	"github.com/idmesh/idmesh/p2p/journal"
)

// piped is a stream whose other end a test holds.
type piped struct {
	network.Stream
	conn net.Conn
}

func (p piped) Write(b []byte) (int, error)        { return p.conn.Write(b) }
func (p piped) SetReadDeadline(t time.Time) error  { return p.conn.SetReadDeadline(t) }
func (p piped) SetWriteDeadline(t time.Time) error { return p.conn.SetWriteDeadline(t) }

func TestFrameHasOneDeadline(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		near, far := net.Pipe()
		s := &stream{Stream: piped{conn: near}, in: bufio.NewReader(near)}
		go func() { // a byte now and then must not extend it
			for range 4 {
				time.Sleep(stallTimeout / 5)
				_, _ = far.Write([]byte{100})
			}
		}()
		began := time.Now()
		if _, err := s.readFrame(100); !errors.Is(err, os.ErrDeadlineExceeded) || time.Since(began) != stallTimeout {
			t.Errorf("reading gave %v after %v", err, time.Since(began))
		}
		if err := s.send("unread"); !errors.Is(err, os.ErrDeadlineExceeded) || time.Since(began) != 2*stallTimeout {
			t.Errorf("writing gave %v after %v", err, time.Since(began))
		}
	})
}

func TestOnlyAStreamThatEndsBetweenFramesEndsWell(t *testing.T) {
	for data, want := range map[string]error{
		"":        io.EOF,
		"\x80":    io.ErrUnexpectedEOF,
		"\x02":    io.ErrUnexpectedEOF,
		"\x02a":   io.ErrUnexpectedEOF,
		"\x00":    nil,
		"\x03abc": nil,
	} {
		if _, err := readFrame(bufio.NewReader(bytes.NewReader([]byte(data))), 3); !errors.Is(err, want) {
			t.Errorf("%q: got %v, want %v", data, err, want)
		}
	}
	_, err := readFrame(bufio.NewReader(bytes.NewReader([]byte("\x04abcd"))), 3)
	wantError(t, err, "over the limit")
}

func TestLargestRequestFitsItsLimit(t *testing.T) {
	req := blocksRequest{sampleInvite().Inviter.ID, make([]journal.BlockID, journal.MaxHeads), make([]journal.BlockID, journal.MaxLandmarks)}
	if size := len(journal.Encode(req)); size > maxRequest {
		t.Errorf("it is %d bytes", size)
	}
}

func framed(message []byte) []byte {
	return append(binary.AppendUvarint(nil, uint64(len(message))), message...)
}

func FuzzReadFrame(f *testing.F) {
	f.Add([]byte("\x01a\x00\x02bc"), uint16(2))
	f.Add(binary.AppendUvarint(nil, 1<<63), uint16(100))
	f.Add(bytes.Repeat([]byte{0x80}, 11), uint16(100))
	f.Fuzz(func(t *testing.T, data []byte, limit uint16) {
		for in := bufio.NewReader(bytes.NewReader(data)); ; {
			frame, err := readFrame(in, int(limit))
			size, head := binary.Uvarint(data)
			whole := head > 0 && size <= uint64(min(int(limit), len(data)-head))
			if (err == nil) != whole || errors.Is(err, io.EOF) != (len(data) == 0) {
				t.Fatalf("got %v at %x", err, data)
			}
			if !whole {
				return
			}
			if !bytes.Equal(frame, data[head:][:size]) {
				t.Fatalf("got %x at %x", frame, data)
			}
			data = data[head:][size:]
		}
	})
}

// arrive says how many bytes come at a time.
func FuzzReadFrames(f *testing.F) {
	f.Add([]byte("\x01a\x00\x02bc\x03def\x01g"), uint8(2), uint8(200))
	f.Add([]byte("\x01a\x02bc\x02d"), uint8(2), uint8(3))
	f.Add(append([]byte("\x01a"), bytes.Repeat([]byte{0x80}, 11)...), uint8(100), uint8(200))
	f.Fuzz(func(t *testing.T, data []byte, limit, arrive uint8) {
		var parts []io.Reader
		for part := range slices.Chunk(data, int(arrive)+1) {
			parts = append(parts, bytes.NewReader(part))
		}
		conn, _ := net.Pipe() // only takes the deadline
		defer func() { _ = conn.Close() }()
		together, singly := &stream{Stream: piped{conn: conn}, in: bufio.NewReader(io.MultiReader(parts...))}, bufio.NewReader(bytes.NewReader(data))
		for {
			frames, err := together.readFrames(int(limit))
			for _, frame := range frames {
				if want, err := readFrame(singly, int(limit)); err != nil || !bytes.Equal(frame, want) {
					t.Fatalf("got %x, want %x, %v", frame, want, err)
				}
			}
			if err != nil {
				if _, want := readFrame(singly, int(limit)); want == nil || err.Error() != want.Error() {
					t.Fatalf("got %v, want %v", err, want)
				}
				return
			}
		}
	})
}

func receiveFrom[T any](message []byte) (T, error) {
	conn, _ := net.Pipe() // only takes the deadline
	defer func() { _ = conn.Close() }()
	return receive[T](&stream{Stream: piped{conn: conn}, in: bufio.NewReader(bytes.NewReader(framed(message)))}, maxAnswer)
}

// survives checks that what a peer sent means the same when this node sends it.
func survives[T any](t *testing.T, message []byte) {
	first, err := receiveFrom[T](message)
	if err != nil {
		return
	}
	// A field that is absent or malformed may be refused the second time.
	if second, err := receiveFrom[T](journal.Encode(first)); err == nil && !bytes.Equal(journal.Encode(first), journal.Encode(second)) {
		t.Fatalf("the %v %+v came back as %+v", reflect.TypeFor[T](), first, second)
	}
}

func FuzzReceive(f *testing.F) {
	id, heads := sampleInvite().Inviter.ID, []journal.Head{{Height: 1}}
	for _, message := range []any{
		headsRequest{All: true},
		headsAnswer{[][]byte{{1}}, []offer{{id, heads}}, []delta{{Index: 1, Advance: 2, TimeOffset: -3, Signature: []byte{4}}}},
		blocksRequest{id, []journal.BlockID{{1}}, nil},
		joinRequest{Name: "b"},
		joinAnswer{Genesis: []byte{1}, Name: "b", Statements: [][]byte{{1}}},
	} {
		f.Add(journal.Encode(message))
	}
	f.Fuzz(func(t *testing.T, message []byte) {
		survives[headsRequest](t, message)
		survives[headsAnswer](t, message)
		survives[blocksRequest](t, message)
		survives[joinRequest](t, message)
		if answer, err := receiveFrom[joinAnswer](message); err == nil {
			if _, err := answer.welcome(journal.MeshID{}, id); err == nil {
				t.Fatal("a welcome to a mesh that has no genesis was accepted")
			}
		}
	})
}
