package p2p

import (
	"context"
	"io"
	"net"
	"sync"

	"github.com/libp2p/go-libp2p/core/connmgr"
	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/transport"
	quic "github.com/libp2p/go-libp2p/p2p/transport/quic"
	"github.com/libp2p/go-libp2p/p2p/transport/quicreuse"
	ma "github.com/multiformats/go-multiaddr"
)

// quicTransport is libp2p's, but its Close waits for dials. A dial that outlived
// its host would open a socket that nothing ever closes.
type quicTransport struct {
	transport.Transport
	open sync.RWMutex // held by dials, and for good by Close
}

func newQUIC(key crypto.PrivKey, sockets *quicreuse.ConnManager, gater connmgr.ConnectionGater, resources network.ResourceManager) (*quicTransport, error) {
	inner, err := quic.NewTransport(key, sockets, nil, gater, resources)
	if err != nil {
		return nil, err
	}
	return &quicTransport{Transport: inner}, nil
}

func (t *quicTransport) Dial(ctx context.Context, addr ma.Multiaddr, id peer.ID) (transport.CapableConn, error) {
	if !t.open.TryRLock() {
		return nil, net.ErrClosed
	}
	defer t.open.RUnlock()
	return t.Transport.Dial(ctx, addr, id)
}

// Close is called once, before the host closes its sockets.
func (t *quicTransport) Close() error {
	t.open.Lock()
	if inner, ok := t.Transport.(io.Closer); ok {
		return inner.Close()
	}
	return nil
}
