package p2p

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/network"
	ma "github.com/multiformats/go-multiaddr"
)

func TestMemberIsRedialledWhenItComesBack(t *testing.T) {
	t.Parallel()
	a := found(t)
	b := a.enrol("b")
	a.listen = a.Addresses()
	a.shut()
	b.start(unlisted).awaitLog("dialling")
	a.start() // it has never heard where b is
	linked(a, b)
}

// b and c both move while apart, so neither can dial what it has stored.
func TestChangedAddressIsFoundThroughAThirdMember(t *testing.T) {
	t.Parallel()
	a, b, c := trio(t)
	b.shut()
	c.shut()
	b.start()
	c.start()
	linked(b, c)

	a.shut()
	c.restart()
	linked(b, c)
}

func TestAddressesAreSavedWithoutACleanStop(t *testing.T) {
	t.Parallel()
	a, b := pair(t)
	eventually(t, "a's journal has b's address", func() bool {
		saved := must(openStatementStore(a.store, nil, time.Now))(t)
		return slices.ContainsFunc(saved.addresses(b.id), b.Addresses()[0].Equal)
	})
}

func TestAnnouncedAddressReplacesTheListeners(t *testing.T) {
	t.Parallel()
	a := found(t)
	announced := []ma.Multiaddr{ma.StringCast("/ip4/" + a.ip + "/udp/1/quic-v1")}
	b := a.enrol("b").start(func(n *node) { n.announced = announced })
	linked(a, b)
	if got := a.Peer(b.id).Addresses; !got[0].Equal(announced[0]) {
		t.Errorf("a knows b at %v", got)
	}
}

func TestOutsiderMayStayOnlyAWhile(t *testing.T) {
	t.Parallel()
	a := found(t, func(n *node) { n.timing.outsiderGrace = 0 })
	outsider := bareHost(t, keyOf(t, "outsider"))
	check(t, outsider.Connect(t.Context(), a.addrInfo()))
	eventually(t, "a hangs up", func() bool { return outsider.Network().Connectedness(a.id) != network.Connected })
}

func TestCrowdOfOutsidersKeepsNoMemberOut(t *testing.T) {
	t.Parallel()
	a, b := pair(t)
	b.shut()
	for i := range maxOutsiders + 3 {
		// The last few may be hung up on before they have done.
		if err := bareHost(t, keyOf(t, fmt.Sprint(i))).Connect(t.Context(), a.addrInfo()); i < maxOutsiders-1 {
			check(t, err)
		}
	}
	linked(a, b.start())
	eventually(t, "the surplus is gone", func() bool { return len(a.host.Network().Peers()) <= maxOutsiders+1 })
}
