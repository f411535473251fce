package p2p

import (
	"errors"
	"net"
	"testing"

	ma "github.com/multiformats/go-multiaddr"
)

func overQUIC(n *node) { n.listen = quicAt(n.ip) }

func TestQUICAlone(t *testing.T) {
	t.Parallel()
	a, b := pair(t, overQUIC)
	awaitGossip(a, b)
	for _, conn := range a.host.Network().ConnsToPeer(b.id) {
		if !has(conn.RemoteMultiaddr(), ma.P_QUIC_V1) {
			t.Errorf("there is a connection to %s", conn.RemoteMultiaddr())
		}
	}
	b.shut()
	a.write(bulk("missed", 5, 100<<10)...)
	if !b.start().has("missed4") {
		t.Error("b did not catch up")
	}
	wantShutOut(t, bareHost(t, keyOf(t, "outsider")), a)
}

func TestLateQUICDialOpensNoSocket(t *testing.T) {
	t.Parallel()
	a := found(t, overQUIC)
	h := bareHost(t, keyOf(t, "late"))
	addr := a.Addresses()[0]
	dialler := swarmOf(h).TransportForDialing(addr)
	check(t, h.Close())
	if _, err := dialler.Dial(t.Context(), addr, a.id); !errors.Is(err, net.ErrClosed) {
		t.Errorf("got %v", err)
	}
}
