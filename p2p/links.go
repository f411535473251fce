package p2p

import (
	"sync"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
)

// links holds the link to each connected member, and the requests that other
// goroutines leave for [Mesh.manageConnections].
type links struct {
	review chan struct{} // wakes manageConnections

	mu       sync.Mutex
	byPeer   map[peer.ID]*link
	roundEnd chan struct{}
	retryNow map[peer.ID]bool // peers whose dial backoff is to be forgotten
	unsaved  map[peer.ID]bool // peers whose addresses have changed
}

func (ls *links) init() {
	ls.review, ls.roundEnd = make(chan struct{}, 1), make(chan struct{})
	ls.byPeer, ls.retryNow, ls.unsaved = map[peer.ID]*link{}, map[peer.ID]bool{}, map[peer.ID]bool{}
}

func (ls *links) notifiee() network.Notifiee {
	return &network.NotifyBundle{
		ConnectedF: func(_ network.Network, c network.Conn) {
			ls.swap(c.RemotePeer(), true) // if it is back before its link was ended
			signal(ls.review)
		},
		DisconnectedF: func(network.Network, network.Conn) { signal(ls.review) },
	}
}

func (ls *links) get(id peer.ID) *link {
	ls.mu.Lock()
	defer ls.mu.Unlock()
	return ls.byPeer[id]
}

func (ls *links) count() int {
	ls.mu.Lock()
	defer ls.mu.Unlock()
	return len(ls.byPeer)
}

// keep makes the set of links match peers, calling start for each new one.
func (ls *links) keep(peers map[peer.ID]bool, start func(peer.ID) *link) {
	ls.mu.Lock()
	defer ls.mu.Unlock()
	for id, l := range ls.byPeer {
		if !peers[id] {
			l.stop()
			delete(ls.byPeer, id)
		}
	}
	for id := range peers {
		if ls.byPeer[id] == nil {
			ls.byPeer[id] = start(id)
		}
	}
}

func (ls *links) swap(id peer.ID, all bool) {
	if l := ls.get(id); l != nil {
		l.swap(all)
	}
}

func (ls *links) swapAll() []<-chan struct{} {
	ls.mu.Lock()
	defer ls.mu.Unlock()
	rounds := make([]<-chan struct{}, 0, len(ls.byPeer))
	for _, l := range ls.byPeer {
		rounds = append(rounds, l.swap(false))
	}
	return rounds
}

// swapped returns a channel that is closed when any link next ends a round.
func (ls *links) swapped() <-chan struct{} {
	ls.mu.Lock()
	defer ls.mu.Unlock()
	return ls.roundEnd
}

func (ls *links) roundEnded() {
	ls.mu.Lock()
	defer ls.mu.Unlock()
	close(ls.roundEnd)
	ls.roundEnd = make(chan struct{})
}

func (ls *links) redial(id peer.ID) {
	ls.mu.Lock()
	defer ls.mu.Unlock()
	ls.retryNow[id] = true
	signal(ls.review)
}

func (ls *links) addressChanged(id peer.ID) {
	ls.mu.Lock()
	ls.unsaved[id] = true
	ls.mu.Unlock()
	ls.redial(id)
}

// takeRequests returns and clears the peers given to redial and addressChanged.
func (ls *links) takeRequests() (retryNow, unsaved map[peer.ID]bool) {
	ls.mu.Lock()
	defer ls.mu.Unlock()
	retryNow, unsaved = ls.retryNow, ls.unsaved
	ls.retryNow, ls.unsaved = map[peer.ID]bool{}, map[peer.ID]bool{}
	return retryNow, unsaved
}
