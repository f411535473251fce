package p2p

import (
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/record"
	ma "github.com/multiformats/go-multiaddr"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/p2p/journal"
)

// statementSigner makes this node's statements, and keeps the relay reservations
// whose addresses they announce.
type statementSigner struct {
	key     *identity.PrivateKey
	journal *journal.Journal
	ownLog  *ownLog
	run     uint64
	host    host.Host
	now     func() time.Time

	mu         sync.Mutex
	sequence   uint64
	relays     map[peer.ID]reservation
	addrs      []ma.Multiaddr
	peerRecord []byte // of addrs
}

// newStatement returns a freshly signed statement and the view that it describes.
func (h *statementSigner) newStatement() ([]byte, *journal.View, error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if err := h.updatePeerRecord(); err != nil {
		return nil, nil, err
	}
	// The clock is read first, so the heads are at least as new as the time says.
	now := h.now()
	v := h.journal.View()
	heads := v.Log(h.journal.Self()).Heads
	if h.ownLog.asOf(v, now).Before(now) {
		heads = slices.Insert(heads, 0, lostHead)
	}
	h.sequence = max(h.sequence+1, uint64(now.UnixMicro()))
	return statement{
		Mesh: h.journal.Genesis().MeshID(), Origin: h.journal.Self(), Sequence: h.sequence, Time: now.UnixMilli(),
		Heads: heads[:min(len(heads), journal.MaxHeads)], Digest: v.Digest(), PeerRecord: h.peerRecord, Run: h.run,
		Rules: currentRules,
	}.sign(h.key), v, nil
}

func (h *statementSigner) updatePeerRecord() error {
	addrs := directAddresses(h.host)
	for _, relay := range slices.Sorted(maps.Keys(h.liveRelays())) {
		addrs = append(addrs, circuitAddress(relay))
	}
	if h.peerRecord != nil && slices.EqualFunc(addrs, h.addrs, ma.Multiaddr.Equal) {
		return nil
	}
	rec := peer.PeerRecordFromAddrInfo(peer.AddrInfo{ID: h.host.ID(), Addrs: addrs})
	envelope, err := record.Seal(rec, h.host.Peerstore().PrivKey(h.host.ID()))
	if err != nil {
		return err
	}
	h.addrs = addrs
	h.peerRecord, err = envelope.Marshal()
	return err
}

// continueAfter makes later statements supersede one that this node made in an
// earlier run, when its clock may have been ahead.
func (h *statementSigner) continueAfter(old statement) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.sequence = max(h.sequence, old.Sequence)
}
