package p2p

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"

	"github.com/libp2p/go-libp2p/core/control"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/protocol"
	ma "github.com/multiformats/go-multiaddr"

	"github.com/idmesh/idmesh/p2p/journal"
)

const (
	blockedTable       journal.Table = "blocked"
	gateTable          journal.Table = "gate"
	membershipKnownKey               = "settled"
)

var errOutsider = errors.New("not a member")

// gate decides whom this node talks to. Anyone who is not blocked may connect,
// since that is how outsiders join, but only members get any other protocol.
type gate struct {
	journal  *journal.Journal
	contacts map[peer.ID]bool
	offline  bool
	// membershipKnown is set once contacts are no longer admitted on the inviter's word.
	membershipKnown atomic.Bool

	changing sync.Mutex // orders writes to blockedTable
	blocked  sync.Map   // peer.ID → struct{}
}

func openGate(j *journal.Journal, contacts map[peer.ID]bool, offline bool) (*gate, error) {
	g := &gate{journal: j, contacts: contacts, offline: offline}
	return g, j.Read(func(s *journal.Snapshot) error {
		for id := range journal.Each[bool](s, blockedTable, "") {
			g.blocked.Store(peer.ID(id), struct{}{})
		}
		membershipKnown, _ := journal.Get[bool](s, gateTable, membershipKnownKey)
		g.membershipKnown.Store(membershipKnown || len(contacts) == 0)
		return nil
	})
}

// admits reports whether id may gossip, fetch and relay.
func (g *gate) admits(id peer.ID) bool {
	if g.isBlocked(id) {
		return false
	}
	// Read the flag before the view, so that a set flag is never paired with an older view.
	membershipKnown := g.membershipKnown.Load()
	if m, known := g.journal.View().Member(id); known {
		return m.Role != journal.RoleEjected
	}
	return !membershipKnown && g.contacts[id]
}

// markMembershipKnown is called when the node has fetched all that a peer offered.
// Until then it also admits the contacts that its inviter named. Seeing its own
// admission is not enough, since a peer's admission may be in a log not yet fetched.
func (g *gate) markMembershipKnown() error {
	if _, joined := g.journal.View().Member(g.journal.Self()); !joined || g.membershipKnown.Load() {
		return nil
	}
	if err := g.journal.Append(nil, gateTable.Put(membershipKnownKey, true)); err != nil {
		return err
	}
	g.membershipKnown.Store(true)
	return nil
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
	gate *gate
}

func (h membersHost) SetStreamHandler(id protocol.ID, handler network.StreamHandler) {
	h.Host.SetStreamHandler(id, func(s network.Stream) {
		if !h.gate.admits(s.Conn().RemotePeer()) {
			_ = s.ResetWithError(codeOutsider)
			return
		}
		handler(s)
	})
}

func (h membersHost) NewStream(ctx context.Context, id peer.ID, protocols ...protocol.ID) (network.Stream, error) {
	if !h.gate.admits(id) {
		return nil, errOutsider
	}
	return h.Host.NewStream(network.WithNoDial(ctx, "the mesh does its own dialling"), id, protocols...)
}
