package p2p

import (
	"fmt"
	"testing"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/protocol"
	"github.com/libp2p/go-libp2p/p2p/protocol/circuitv2/proto"
	"github.com/libp2p/go-libp2p/p2p/protocol/circuitv2/relay"

	"github.com/idmesh/idmesh/p2p/journal"
)

// The streams are booked with the running node's resource manager as its relay
// would book them. libp2p's own limit allows so many only with 190 GiB of memory.
func TestARelayHasRoomForACircuitOfEachDial(t *testing.T) {
	t.Parallel()
	const members = 100
	a := found(t)
	resources := a.host.Network().ResourceManager()
	book := func(id peer.ID, direction network.Direction, p protocol.ID) error {
		stream, err := resources.OpenStream(id, direction)
		if err != nil {
			return err
		}
		t.Cleanup(stream.Done)
		if err := stream.SetProtocol(p); err != nil {
			return err
		}
		if err := stream.SetService(relay.ServiceName); err != nil {
			return err
		}
		return resources.ViewPeer(id, func(s network.PeerScope) error { return s.ReserveMemory(256<<10, network.ReservationPriorityAlways) })
	}
	ids := make([]peer.ID, members)
	for i := range ids {
		name := fmt.Sprint("m", i)
		ids[i] = journal.PeerID(keyOf(t, name).Public())
		check(t, a.store.Admit(ids[i], name, ""))
	}
	for i, from := range ids {
		for k := range dialTarget {
			check(t, book(from, network.DirInbound, proto.ProtoIDv2Hop))
			check(t, book(ids[(i+1+k)%members], network.DirOutbound, proto.ProtoIDv2Stop))
		}
	}
}
