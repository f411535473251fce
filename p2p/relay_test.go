package p2p

import (
	"slices"
	"testing"

	"github.com/libp2p/go-libp2p/core/network"

	"github.com/idmesh/idmesh/p2p/journal"
)

func awaitRelayed(x, y *node) {
	x.t.Helper()
	eventually(x.t, x.name+" reaches "+y.name+" through a relay", func() bool {
		return slices.ContainsFunc(x.host.Network().ConnsToPeer(y.id), func(c network.Conn) bool { return isRelayed(c.RemoteMultiaddr()) })
	})
	linked(x, y)
}

func TestMembersThatDoNotListenMeetThroughARelay(t *testing.T) {
	t.Parallel()
	a := found(t)
	b, c := a.enrol("b"), a.enrol("c")
	awaitRelayed(b.start(unlisted), c.start(unlisted))

	d := a.enrol("d")
	converge(t, a, b, c)
	d.plant(a.ownBlocks()...)
	d.write(bulk("n", 4, journal.MaxBlockSize/2)...)

	// With a serving no blocks, these can only come over the circuit; and they
	// are more than libp2p's default lets through one.
	a.host.RemoveStreamHandler(blocksProtocol)
	b.plant(d.ownBlocks()...)
	c.await("n3")
}

func TestReservationIsMadeAgainOnANewConnection(t *testing.T) {
	t.Parallel()
	a := found(t)
	b, c := a.enrol("b"), a.enrol("c")
	awaitRelayed(b.start(unlisted), c.start(unlisted))
	a.listen = a.Addresses()
	a.shut()
	apart(b, c)
	eventually(t, "b names no relay", func() bool {
		own, _, err := b.signer.newStatement()
		check(t, err)
		return len(must(parseStatement(b.welcome.Genesis.MeshID(), own))(t).addresses()) == 0
	})
	a.start()
	awaitRelayed(b, c)
}

func TestNodeReservesAtAFewMembersOnly(t *testing.T) {
	t.Parallel()
	nodes := meshOf(t, relayTarget+1)
	last := nodes[0].enrol("z")
	converge(t, nodes...)
	last.start(unlisted)
	for _, n := range nodes {
		linked(n, last)
	}
	last.swapAll()
	last.swapAll() // a link reserves after a round
	nodes[0].swapAll()
	if got := nodes[0].Peer(last.id).Addresses; len(got) != relayTarget {
		t.Errorf("its addresses are %v", got)
	}
}
