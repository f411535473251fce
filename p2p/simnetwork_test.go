//go:build chaos

package p2p

import (
	"bytes"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/libp2p/go-libp2p"
	"github.com/libp2p/go-libp2p/p2p/transport/quicreuse"
	"github.com/quic-go/quic-go"
	"go.uber.org/fx"
)

// simNetwork carries UDP in memory, with one delay between any two hosts and no
// limit on bandwidth.
type simNetwork struct {
	delay          time.Duration
	sockets        sync.Map // address → *socket
	packets, bytes atomic.Int64
}

type packet struct {
	data []byte
	from net.Addr
	due  time.Time
}

// socket has the methods of a net.PacketConn that QUIC uses.
type socket struct {
	net.PacketConn
	network *simNetwork
	addr    *net.UDPAddr
	inbox   chan packet
	closed  chan struct{}
	close   func()
}

// attach returns the option that gives a host the address, and its socket.
func (f *simNetwork) attach(addr *net.UDPAddr) (libp2p.Option, *socket) {
	s := &socket{network: f, addr: addr, inbox: make(chan packet, 4096), closed: make(chan struct{})}
	s.close = sync.OnceFunc(func() { close(s.closed) })
	f.sockets.Store(addr.String(), s)
	// libp2p closes only a manager that it made itself.
	newManager := func(life fx.Lifecycle, reset quic.StatelessResetKey, token quic.TokenGeneratorKey, options ...quicreuse.Option) (*quicreuse.ConnManager, error) {
		manager, err := quicreuse.NewConnManager(reset, token, options...)
		if err == nil {
			life.Append(fx.StopHook(manager.Close))
		}
		return manager, err
	}
	return libp2p.QUICReuse(newManager,
		quicreuse.OverrideSourceIPSelector(func() (quicreuse.SourceIPSelector, error) { return s, nil }),
		quicreuse.OverrideListenUDP(func(string, *net.UDPAddr) (net.PacketConn, error) { return s, nil }),
	), s
}

// unplug loses all that the host sends from now on, and all that is sent to it.
func (s *socket) unplug() { s.network.sockets.Delete(s.addr.String()) }

func (s *socket) WriteTo(data []byte, to net.Addr) (int, error) {
	if self, _ := s.network.sockets.Load(s.addr.String()); self != s {
		return len(data), nil
	}
	s.network.packets.Add(1)
	s.network.bytes.Add(int64(len(data)))
	if other, ok := s.network.sockets.Load(to.String()); ok {
		select {
		case other.(*socket).inbox <- packet{bytes.Clone(data), s.addr, time.Now().Add(s.network.delay)}:
		default: // as a full socket buffer does
		}
	}
	return len(data), nil
}

func (s *socket) ReadFrom(into []byte) (int, net.Addr, error) {
	select {
	case p := <-s.inbox:
		time.Sleep(time.Until(p.due))
		return copy(into, p.data), p.from, nil
	case <-s.closed:
		return 0, nil, net.ErrClosed
	}
}

// SetReadDeadline is called only to end the reading for good.
func (s *socket) SetReadDeadline(time.Time) error { return s.Close() }

func (s *socket) Close() error {
	s.close()
	return nil
}

func (s *socket) LocalAddr() net.Addr      { return s.addr }
func (s *socket) SetReadBuffer(int) error  { return nil }
func (s *socket) SetWriteBuffer(int) error { return nil }

func (s *socket) PreferredSourceIPForDestination(*net.UDPAddr) (net.IP, error) { return s.addr.IP, nil }
