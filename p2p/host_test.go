package p2p

import (
	"errors"
	"slices"
	"strings"
	"syscall"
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

func TestTakenPortIsAnError(t *testing.T) {
	t.Parallel()
	a := found(t, func(n *node) { n.listen = slices.Concat(tcpAt(n.ip), quicAt(n.ip)) })
	b := a.enrol("b")
	if len(a.Addresses()) != 2 {
		t.Fatalf("a listens on %v", a.Addresses())
	}
	for _, taken := range a.Addresses() {
		b.listen = append(tcpAt(b.ip), taken)
		_, err := Start(t.Context(), b.options())
		if !errors.Is(err, ErrListen) || !errors.Is(err, syscall.EADDRINUSE) || !strings.Contains(err.Error(), taken.String()) {
			t.Errorf("got %v for %s", err, taken)
		}
	}
	b.listen = []ma.Multiaddr{ma.StringCast("/ip4/" + b.ip + "/tcp/0/ws")}
	if _, err := Start(t.Context(), b.options()); !errors.Is(err, ErrListen) {
		t.Errorf("got %v for an unknown transport", err)
	}
}

func TestTCPIsTriedBeforeQUICAndRelaysLast(t *testing.T) {
	tcp := tcpAt("127.0.0.1")[0]
	ranked := rankAddresses([]ma.Multiaddr{tcp, quicAt("127.0.0.1")[0], tcp.Encapsulate(circuitAddress(sampleInvite().Inviter.ID))})
	if ranked[0].Delay != 0 || ranked[1].Delay <= 0 || ranked[2].Delay <= ranked[1].Delay {
		t.Errorf("the ranks are %v", ranked)
	}
}
