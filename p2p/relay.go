package p2p

import (
	"context"
	"io"
	"maps"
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
	resources.MaxCircuits = maxPeerCircuits
	r, err := relay.New(h, relay.WithResources(resources), relay.WithACL(acl))
	if err != nil {
		return nil, err
	}
	return r, nil
}

// reservation is a member's promise to relay for this node. The member forgets
// it when the connection closes, even if another is made at once.
type reservation struct {
	conn    network.Conn
	renewAt time.Time
}

// keepRelay makes or renews a reservation at a member, if one is wanted. No
// node has to know whether it is behind NAT: each reserves at a few members
// that it was able to dial, and peers try relays last.
func (m *Mesh) keepRelay(ctx context.Context, id peer.ID) error {
	conns := m.host.Network().ConnsToPeer(id)
	dialled := slices.IndexFunc(conns, func(c network.Conn) bool {
		return c.Stat().Direction == network.DirOutbound && !isRelayed(c.RemoteMultiaddr())
	})
	if dialled < 0 || !m.signer.wantsRelay(id) {
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, stallTimeout)
	defer cancel()
	granted, err := client.Reserve(network.WithNoDial(ctx, "the mesh does its own dialling"), m.host, peer.AddrInfo{ID: id})
	if err != nil {
		m.log.Debug("reserving a relay", "peer", id, "error", err)
		m.signer.dropRelay(id)
		return err
	}
	m.signer.addRelay(id, reservation{conns[dialled], time.Now().Add(time.Until(granted.Expiration) / 2)})
	return nil
}

// circuitAddress leaves out the relay's own address, which every member knows.
func circuitAddress(relay peer.ID) ma.Multiaddr {
	return ma.StringCast("/p2p/" + relay.String() + "/p2p-circuit")
}

// liveRelays returns the reservations whose connections are open. The caller holds h.mu.
func (h *statementSigner) liveRelays() map[peer.ID]reservation {
	maps.DeleteFunc(h.relays, func(_ peer.ID, r reservation) bool { return r.conn.IsClosed() })
	return h.relays
}

func (h *statementSigner) wantsRelay(relay peer.ID) bool {
	h.mu.Lock()
	defer h.mu.Unlock()
	if r, held := h.liveRelays()[relay]; held {
		return time.Now().After(r.renewAt)
	}
	return len(h.relays) < relayTarget
}

func (h *statementSigner) addRelay(relay peer.ID, r reservation) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if _, held := h.liveRelays()[relay]; held || len(h.relays) < relayTarget {
		h.relays[relay] = r
	}
}

func (h *statementSigner) dropRelay(relay peer.ID) {
	h.mu.Lock()
	defer h.mu.Unlock()
	delete(h.relays, relay)
}
