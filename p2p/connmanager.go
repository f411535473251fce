package p2p

import (
	"context"
	"maps"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/idmesh/idmesh/p2p/journal"
)

// connManager is the state of the one goroutine that owns the node's connections.
type connManager struct {
	*Mesh
	outsiders map[peer.ID]time.Time // when each was first seen
	stalled   map[peer.ID]time.Time // since when gossip has not reached each member
	backoffs  map[peer.ID]*dialBackoff
	dialling  int
	finished  chan peer.ID
}

// dialBackoff paces the dialling of one member. Its pause doubles until a
// connection has lasted, so that a peer that hangs up at once is dialled less and less.
type dialBackoff struct {
	running bool
	last    time.Time
	pause   time.Duration
}

// manageConnections runs a link to each connected member, dials absent members and
// disconnects outsiders. It closes dialled when the first dials have all ended.
func (m *Mesh) manageConnections(dialled chan struct{}) {
	c := &connManager{Mesh: m, backoffs: map[peer.ID]*dialBackoff{}, finished: make(chan peer.ID)}
	var seen *journal.View
	timer := time.NewTimer(0)
	defer timer.Stop()
	for due := true; ; {
		v := m.journal.View()
		if due || !v.SameMembership(seen) {
			timer.Reset(c.review())
		}
		if self, _ := v.Member(m.journal.Self()); self.Role == journal.RoleEjected && !v.SameMembership(seen) {
			m.log.Error("this node has been ejected from the mesh; it takes no more writes and gets no more records, unless a new root undoes that")
		}
		if c.dialling == 0 && dialled != nil {
			close(dialled)
			dialled = nil
		}
		m.statements.updateFreshness()
		seen, due = v, true
		select {
		case <-v.Superseded():
			due = false
		case <-m.links.review:
		case <-timer.C:
		case id := <-c.finished:
			c.backoffs[id].running, c.backoffs[id].last = false, time.Now()
			c.dialling--
		case <-m.ctx.Done():
			return
		}
	}
}

// review brings links and dials up to date, and returns how soon it should run again.
func (c *connManager) review() time.Duration {
	retryNow, unsaved := c.links.takeRequests()
	members := c.pruneConnections()
	c.resetStalledGossip(members)
	c.links.keep(members, c.startLink)
	if err := c.statements.save(slices.Collect(maps.Keys(unsaved))...); err != nil {
		c.log.Warn("saving members' addresses", "error", err)
	}

	if err := c.ownLog.reviewLoss(); err != nil {
		c.log.Warn("saving that the node's own log is whole", "error", err)
	}

	next := reviewInterval
	absent := slices.DeleteFunc(c.statements.origins(), func(id peer.ID) bool {
		return members[id] || !c.gate.admits(id) || len(c.statements.addresses(id)) == 0
	})
	rand.Shuffle(len(absent), func(i, k int) { absent[i], absent[k] = absent[k], absent[i] })
	for _, id := range absent {
		if c.backoffs[id] == nil {
			c.backoffs[id] = &dialBackoff{}
		}
		a := c.backoffs[id]
		if retryNow[id] || time.Since(a.last) > 2*maxRedial {
			a.pause = min(a.pause, minRedial)
		}
		if wait := a.pause - time.Since(a.last); !a.running && wait > 0 {
			next = min(next, wait)
		} else if !a.running && (len(members)+c.dialling < dialTarget || c.dialling < dialTarget && c.ownLog.awaits(id)) {
			a.running, a.pause = true, min(max(2*a.pause, minRedial), maxRedial)
			c.dialling++
			c.work.Go(func() { c.dial(id) })
		}
	}
	return next
}

// pruneConnections returns the connected members. It disconnects outsiders that are
// blocked, have used up their time to join, or exceed maxOutsiders.
func (c *connManager) pruneConnections() map[peer.ID]bool {
	members, outsiders := map[peer.ID]bool{}, map[peer.ID]time.Time{}
	room := maxOutsiders - len(c.outsiders)
	for _, id := range c.host.Network().Peers() {
		since, known := c.outsiders[id]
		switch {
		case c.gate.admits(id):
			members[id] = true
		case c.gate.isBlocked(id),
			known && time.Since(since) > c.timing.outsiderGrace,
			!known && room <= 0,
			c.links.get(id) != nil: // no longer a member, yet its gossip streams are open
			_ = c.host.Network().ClosePeer(id)
		case known:
			outsiders[id] = since
		default:
			outsiders[id] = time.Now()
			room--
		}
	}
	c.outsiders = outsiders
	return members
}

// resetStalledGossip disconnects members that gossip does not reach, because only a
// new connection makes GossipSub try again. That happens when either end took the
// other for an outsider, or when a peer's old connection closed after its new one
// opened, which makes GossipSub forget its subscriptions.
func (c *connManager) resetStalledGossip(members map[peer.ID]bool) {
	unreached := maps.Clone(members)
	for _, id := range c.heads.ListPeers() {
		delete(unreached, id)
	}
	stalled := map[peer.ID]time.Time{}
	for id := range unreached {
		switch since, known := c.stalled[id]; {
		case !known:
			stalled[id] = time.Now()
		case time.Since(since) <= c.timing.gossipWait:
			stalled[id] = since
		default:
			_ = c.host.Network().ClosePeer(id)
			delete(members, id)
		}
	}
	c.stalled = stalled
}

func (c *connManager) startLink(id peer.ID) *link {
	ctx, stop := context.WithCancel(c.ctx)
	l := &link{peer: id, stop: stop, wake: make(chan struct{}, 1), next: make(chan struct{}), all: true}
	c.dials.note(id, nil)
	c.work.Go(func() {
		c.log.Info("connected", "peer", c.journal.View().Handle(id))
		c.runLink(ctx, l)
		c.log.Info("disconnected", "peer", c.journal.View().Handle(id))
	})
	return l
}

func (c *connManager) dial(id peer.ID) {
	ctx, cancel := context.WithTimeout(c.ctx, dialTimeout)
	defer cancel()
	// Addresses come from statements and pacing from dialBackoff, so clear libp2p's own.
	c.host.Peerstore().ClearAddrs(id)
	swarmOf(c.host).Backoff().Clear(id)
	addrs := c.statements.addresses(id)
	err := c.host.Connect(ctx, peer.AddrInfo{ID: id, Addrs: addrs})
	if err != nil {
		c.log.Debug("dialling", "peer", c.journal.View().Handle(id), "error", err)
	}
	c.dials.note(id, failuresOf(addrs, err))
	select {
	case c.finished <- id:
	case <-c.ctx.Done():
	}
}
