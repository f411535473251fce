package p2p

import (
	"context"
	"io"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/p2p/protocol/circuitv2/client"
	"github.com/libp2p/go-libp2p/p2p/protocol/circuitv2/relay"
	ma "github.com/multiformats/go-multiaddr"
)

// newRelay carries connections between members that cannot reach each other.
// They are encrypted end to end and unlimited, as gossip needs.
func newRelay(h host.Host, acl relay.ACLFilter) (io.Closer, error) {
	resources := relay.DefaultResources()
	resources.Limit = nil
	resources.MaxReservations = maxConnections
	resources.MaxReservationsPerIP = maxPerAddress
	resources.MaxReservationsPerASN = maxConnections
	resources.MaxCircuits = 2 * dialTarget
	r, err := relay.New(h, relay.WithResources(resources), relay.WithACL(acl))
	if err != nil {
		return nil, err
	}
	return r, nil
}

// keepRelay makes or renews a reservation at a member, and returns when to call
// it again. No node has to know whether it is behind NAT: each reserves at a
// few members that it was able to dial, and peers try relays last.
func (m *Mesh) keepRelay(ctx context.Context, id peer.ID, due time.Time) time.Time {
	dialledDirectly := func(c network.Conn) bool {
		return c.Stat().Direction == network.DirOutbound && !isRelayed(c.RemoteMultiaddr())
	}
	if time.Now().Before(due) || !m.herald.hasRoomFor(id) || !slices.ContainsFunc(m.host.Network().ConnsToPeer(id), dialledDirectly) {
		return due
	}
	ctx, cancel := context.WithTimeout(ctx, stallTimeout)
	defer cancel()
	reservation, err := client.Reserve(ctx, m.host, peer.AddrInfo{ID: id})
	if err != nil {
		m.log.Debug("reserving a relay", "peer", id, "error", err)
		m.herald.dropRelay(id)
		return time.Now().Add(swapInterval)
	}
	m.herald.addRelay(id)
	return time.Now().Add(time.Until(reservation.Expiration) / 2)
}

// circuitAddress leaves out the relay's own address, which every member knows.
func circuitAddress(relay peer.ID) ma.Multiaddr {
	return ma.StringCast("/p2p/" + relay.String() + "/p2p-circuit")
}

func (h *herald) hasRoomFor(relay peer.ID) bool {
	h.mu.Lock()
	defer h.mu.Unlock()
	return len(h.relays) < relayTarget || slices.Contains(h.relays, relay)
}

func (h *herald) addRelay(relay peer.ID) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if len(h.relays) < relayTarget && !slices.Contains(h.relays, relay) {
		h.relays = append(h.relays, relay)
	}
}

func (h *herald) dropRelay(relay peer.ID) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.relays = slices.DeleteFunc(h.relays, func(id peer.ID) bool { return id == relay })
}
