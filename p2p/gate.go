package p2p

import (
	"context"
	"errors"
	"sync"

	"github.com/libp2p/go-libp2p/core/control"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/protocol"
	ma "github.com/multiformats/go-multiaddr"

	"github.com/idmesh/idmesh/p2p/journal"
)

const blockedTable journal.Table = "blocked"

var errOutsider = errors.New("not a member")

// gate decides whom this node talks to. Anyone who is not blocked may connect,
// since that is how outsiders join, but only members get any other protocol.
type gate struct {
	journal  *journal.Journal
	contacts map[peer.ID]bool
	offline  bool

	changing sync.Mutex // orders writes to blockedTable
	blocked  sync.Map   // peer.ID → struct{}
	// turnedAway holds connected peers that were refused gossip. GossipSub does
	// not try again, so one that turns out to be a member has to reconnect.
	turnedAway sync.Map
}

func openGate(j *journal.Journal, contacts map[peer.ID]bool, offline bool) (*gate, error) {
	g := &gate{journal: j, contacts: contacts, offline: offline}
	return g, j.Read(func(s *journal.Snapshot) error {
		for id := range journal.Each[bool](s, blockedTable, "") {
			g.blocked.Store(peer.ID(id), struct{}{})
		}
		return nil
	})
}

// admits reports whether id may gossip, fetch and relay.
func (g *gate) admits(id peer.ID) bool {
	if g.isBlocked(id) {
		return false
	}
	v := g.journal.View()
	if m, known := v.Member(id); known {
		return m.Role != journal.RoleEjected
	}
	// A new node takes its inviter's word until it can read the membership.
	_, joined := v.Member(g.journal.Self())
	return !joined && g.contacts[id]
}

func (g *gate) isBlocked(id peer.ID) bool {
	_, blocked := g.blocked.Load(id)
	return blocked
}

func (g *gate) setBlocked(id peer.ID, blocked bool) error {
	g.changing.Lock()
	defer g.changing.Unlock()
	change := blockedTable.Delete(string(id))
	if blocked {
		change = blockedTable.Put(string(id), true)
	}
	if err := g.journal.Append(nil, change); err != nil {
		return err
	}
	if blocked {
		g.blocked.Store(id, struct{}{})
	} else {
		g.blocked.Delete(id)
	}
	return nil
}

// The methods of connmgr.ConnectionGater.

func (g *gate) InterceptPeerDial(id peer.ID) bool            { return !g.offline && !g.isBlocked(id) }
func (g *gate) InterceptAddrDial(peer.ID, ma.Multiaddr) bool { return true }
func (g *gate) InterceptAccept(network.ConnMultiaddrs) bool  { return true }

func (g *gate) InterceptSecured(_ network.Direction, id peer.ID, _ network.ConnMultiaddrs) bool {
	return !g.isBlocked(id)
}

func (g *gate) InterceptUpgraded(network.Conn) (bool, control.DisconnectReason) { return true, 0 }

// The methods of relay.ACLFilter.

func (g *gate) AllowReserve(id peer.ID, _ ma.Multiaddr) bool { return g.admits(id) }

func (g *gate) AllowConnect(from peer.ID, _ ma.Multiaddr, to peer.ID) bool {
	return g.admits(from) && g.admits(to)
}

// membersHost is the host as GossipSub sees it: one with no streams to outsiders.
type membersHost struct {
	host.Host
	gate   *gate
	review func() // asks for turnedAway to be looked at
}

func (h membersHost) admits(id peer.ID) bool {
	if h.gate.admits(id) {
		return true
	}
	h.gate.turnedAway.Store(id, struct{}{})
	h.review()
	return false
}

func (h membersHost) SetStreamHandler(id protocol.ID, handler network.StreamHandler) {
	h.Host.SetStreamHandler(id, func(s network.Stream) {
		if !h.admits(s.Conn().RemotePeer()) {
			_ = s.ResetWithError(codeOutsider)
			return
		}
		handler(s)
	})
}

func (h membersHost) NewStream(ctx context.Context, id peer.ID, protocols ...protocol.ID) (network.Stream, error) {
	if !h.admits(id) {
		return nil, errOutsider
	}
	return h.Host.NewStream(network.WithNoDial(ctx, "the mesh does its own dialling"), id, protocols...)
}
