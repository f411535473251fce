package p2p

import (
	"errors"
	"slices"
	"strings"
	"syscall"
	"testing"

	ma "github.com/multiformats/go-multiaddr"
)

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
