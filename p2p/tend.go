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

// tender is the state of the one goroutine that owns the node's connections.
type tender struct {
	*Mesh
	outsiders map[peer.ID]time.Time // when each was first seen
	deaf      map[peer.ID]time.Time // since when gossip has not reached each member
	attempts  map[peer.ID]*attempt
	dialling  int
	finished  chan peer.ID
}

// attempt paces the dialling of one member. Its pause doubles until a
// connection has lasted, so a peer that hangs up at once is not hammered.
type attempt struct {
	running bool
	last    time.Time
	pause   time.Duration
}

// tend keeps links to connected members, dials absent ones and hangs up on
// outsiders. It closes dialled when the first dials have all ended.
func (m *Mesh) tend(dialled chan struct{}) {
	t := &tender{Mesh: m, attempts: map[peer.ID]*attempt{}, finished: make(chan peer.ID)}
	var seen *journal.View
	timer := time.NewTimer(0)
	defer timer.Stop()
	for due := true; ; {
		v := m.journal.View()
		if due || !v.SameMembership(seen) {
			timer.Reset(t.review())
		}
		if self, _ := v.Member(m.journal.Self()); self.Role == journal.RoleEjected && !v.SameMembership(seen) {
			m.log.Error("this node has been ejected from the mesh; it takes no more writes and gets no more records")
		}
		if t.dialling == 0 && dialled != nil {
			close(dialled)
			dialled = nil
		}
		m.book.settle()
		seen, due = v, true
		select {
		case <-v.Superseded():
			due = false
		case <-m.links.review:
		case <-timer.C:
		case id := <-t.finished:
			t.attempts[id].running, t.attempts[id].last = false, time.Now()
			t.dialling--
		case <-m.ctx.Done():
			return
		}
	}
}

// review returns how soon it should run again.
func (t *tender) review() time.Duration {
	retryNow, unsaved := t.links.takeNotes()
	members := t.sortConnections()
	t.dropDeaf(members)
	t.links.keep(members, t.startLink)
	if err := t.book.save(slices.Collect(maps.Keys(unsaved))...); err != nil {
		t.log.Warn("saving members' addresses", "error", err)
	}

	if err := t.ownLog.endIfSettled(); err != nil {
		t.log.Warn("saving that the node's own log is whole", "error", err)
	}

	next := reviewInterval
	absent := slices.DeleteFunc(t.book.origins(), func(id peer.ID) bool {
		return members[id] || !t.gate.admits(id) || len(t.book.addresses(id)) == 0
	})
	rand.Shuffle(len(absent), func(i, k int) { absent[i], absent[k] = absent[k], absent[i] })
	for _, id := range absent {
		if t.attempts[id] == nil {
			t.attempts[id] = &attempt{}
		}
		a := t.attempts[id]
		if retryNow[id] || time.Since(a.last) > 2*maxRedial {
			a.pause = min(a.pause, minRedial)
		}
		if wait := a.pause - time.Since(a.last); !a.running && wait > 0 {
			next = min(next, wait)
		} else if !a.running && (len(members)+t.dialling < dialTarget || t.dialling < dialTarget && t.ownLog.awaits(id)) {
			a.running, a.pause = true, min(max(2*a.pause, minRedial), maxRedial)
			t.dialling++
			t.work.Go(func() { t.dial(id) })
		}
	}
	return next
}

// sortConnections returns the connected members, and hangs up on outsiders who
// are not, or no longer, welcome to wait.
func (t *tender) sortConnections() map[peer.ID]bool {
	members, outsiders := map[peer.ID]bool{}, map[peer.ID]time.Time{}
	room := maxOutsiders - len(t.outsiders)
	for _, id := range t.host.Network().Peers() {
		since, known := t.outsiders[id]
		switch {
		case t.gate.admits(id):
			members[id] = true
		case t.gate.isBlocked(id),
			known && time.Since(since) > t.timing.outsiderGrace,
			!known && room <= 0,
			t.links.get(id) != nil: // no longer a member, yet its gossip streams are open
			_ = t.host.Network().ClosePeer(id)
		case known:
			outsiders[id] = since
		default:
			outsiders[id] = time.Now()
			room--
		}
	}
	t.outsiders = outsiders
	return members
}

// dropDeaf hangs up on members that gossip does not reach, since only a new
// connection makes GossipSub start over. It gives up on a peer that either end
// took for an outsider, and forgets the subscriptions of one whose old
// connection outlived the making of its new one.
func (t *tender) dropDeaf(members map[peer.ID]bool) {
	unreached := maps.Clone(members)
	for _, id := range t.heads.ListPeers() {
		delete(unreached, id)
	}
	deaf := map[peer.ID]time.Time{}
	for id := range unreached {
		switch since, known := t.deaf[id]; {
		case !known:
			deaf[id] = time.Now()
		case time.Since(since) <= t.timing.gossipWait:
			deaf[id] = since
		default:
			_ = t.host.Network().ClosePeer(id)
			delete(members, id)
		}
	}
	t.deaf = deaf
}

func (t *tender) startLink(id peer.ID) *link {
	ctx, stop := context.WithCancel(t.ctx)
	l := &link{peer: id, stop: stop, wake: make(chan struct{}, 1), next: make(chan struct{}), all: true}
	t.dials.note(id, nil)
	t.work.Go(func() {
		t.log.Info("connected", "peer", t.journal.View().Handle(id))
		t.runLink(ctx, l)
		t.log.Info("disconnected", "peer", t.journal.View().Handle(id))
	})
	return l
}

func (t *tender) dial(id peer.ID) {
	ctx, cancel := context.WithTimeout(t.ctx, dialTimeout)
	defer cancel()
	// The book has the say on addresses, and attempt on pacing.
	t.host.Peerstore().ClearAddrs(id)
	swarmOf(t.host).Backoff().Clear(id)
	addrs := t.book.addresses(id)
	err := t.host.Connect(ctx, peer.AddrInfo{ID: id, Addrs: addrs})
	if err != nil {
		t.log.Debug("dialling", "peer", t.journal.View().Handle(id), "error", err)
	}
	t.dials.note(id, failuresOf(addrs, err))
	select {
	case t.finished <- id:
	case <-t.ctx.Done():
	}
}
