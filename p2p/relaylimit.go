package p2p

import (
	"sync/atomic"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/protocol"
	rcmgr "github.com/libp2p/go-libp2p/p2p/host/resource-manager"
	"github.com/libp2p/go-libp2p/p2p/protocol/circuitv2/proto"
	"github.com/libp2p/go-libp2p/p2p/protocol/circuitv2/relay"

	"github.com/idmesh/idmesh/p2p/journal"
)

const (
	// maxPeerCircuits has room for the members that one dials, and for three
	// times as many that happen to dial it.
	maxPeerCircuits = 4 * dialTarget
	// circuitMemory is what libp2p books for a circuit: the receive windows of
	// its two streams, and the relay's buffers. An idle circuit uses far less.
	circuitMemory = 2*256<<10 + 16<<10
)

// relayLimiter adds to libp2p's limits, which follow the machine's memory, room
// for this node to be the only relay of its whole mesh.
type relayLimiter struct {
	rcmgr.Limiter
	journal *journal.Journal
	counted atomic.Pointer[circuitCount]
}

type circuitCount struct {
	view     *journal.View
	circuits int
}

// meshCircuits returns how many there are if no member can reach another.
func (l *relayLimiter) meshCircuits() int {
	view := l.journal.View()
	if last := l.counted.Load(); last != nil && view.SameMembership(last.view) {
		return last.circuits
	}
	members := 0
	for _, m := range view.Members() {
		if m.Role != journal.RoleEjected {
			members++
		}
	}
	circuits := members * min(members, dialTarget)
	l.counted.Store(&circuitCount{view, circuits})
	return circuits
}

func peerCircuits() int { return maxPeerCircuits }

func (l *relayLimiter) GetSystemLimits() rcmgr.Limit {
	return roomForCircuits{l.Limiter.GetSystemLimits(), l.meshCircuits}
}

func (l *relayLimiter) GetServiceLimits(service string) rcmgr.Limit {
	return roomIf(service == relay.ServiceName, l.Limiter.GetServiceLimits(service), l.meshCircuits)
}

func (l *relayLimiter) GetServicePeerLimits(service string) rcmgr.Limit {
	return roomIf(service == relay.ServiceName, l.Limiter.GetServicePeerLimits(service), peerCircuits)
}

func (l *relayLimiter) GetProtocolLimits(id protocol.ID) rcmgr.Limit {
	return roomIf(id == proto.ProtoIDv2Hop || id == proto.ProtoIDv2Stop, l.Limiter.GetProtocolLimits(id), l.meshCircuits)
}

func roomIf(relaying bool, base rcmgr.Limit, circuits func() int) rcmgr.Limit {
	if relaying {
		return roomForCircuits{base, circuits}
	}
	return base
}

// roomForCircuits is a limit with more on top. A circuit is one stream in and
// one out.
type roomForCircuits struct {
	rcmgr.Limit
	circuits func() int
}

func (r roomForCircuits) GetStreamLimit(d network.Direction) int {
	return r.Limit.GetStreamLimit(d) + r.circuits()
}

func (r roomForCircuits) GetStreamTotalLimit() int {
	return r.Limit.GetStreamTotalLimit() + 2*r.circuits()
}

func (r roomForCircuits) GetMemoryLimit() int64 {
	return r.Limit.GetMemoryLimit() + circuitMemory*int64(r.circuits())
}
