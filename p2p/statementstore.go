package p2p

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	ma "github.com/multiformats/go-multiaddr"

	"github.com/idmesh/idmesh/p2p/journal"
)

const statementsTable journal.Table = "statements"

// statementStore keeps each member's latest statement. From it come the member's
// addresses and the freshness of this node's copy of its log. The store is saved when
// addresses change and at Close, so a crash can only make a copy seem staler than it is.
type statementStore struct {
	journal  *journal.Journal
	contacts map[peer.ID]bool // the members that this node's inviter named
	now      func() time.Time

	mu       sync.RWMutex
	byOrigin map[peer.ID]*originState
}

// originState is what the statements of one origin have shown.
type originState struct {
	latest   statement
	checksum contentChecksum // of latest
	addrs    []ma.Multiaddr
	// asOf is the time of the newest statement whose heads this node holds. pending is
	// the value that asOf takes once the heads of latest have arrived, or 0.
	asOf, pending int64
	heldBy        uint64 // the size of the origin's log when asOf was last advanced
	gossiped      uint64 // the sequence number of the last statement forwarded by gossip
}

type savedStatement struct {
	Statement []byte `cbor:"1,keyasint"`
	AsOf      int64  `cbor:"2,keyasint"`
}

func openStatementStore(j *journal.Journal, contacts [][]byte, now func() time.Time) (*statementStore, error) {
	st := &statementStore{journal: j, contacts: map[peer.ID]bool{}, now: now, byOrigin: map[peer.ID]*originState{}}
	load := func(saved savedStatement) (peer.ID, error) {
		s, err := parseStatement(j.Genesis().MeshID(), saved.Statement)
		if err != nil {
			return "", fmt.Errorf("a stored statement: %w", err)
		}
		st.byOrigin[s.Origin] = &originState{latest: s, checksum: checksumOf(s), addrs: s.addresses(), asOf: saved.AsOf}
		return s.Origin, nil
	}
	for _, raw := range contacts {
		id, err := load(savedStatement{Statement: raw})
		if err != nil {
			return nil, err
		}
		st.contacts[id] = true
	}
	return st, j.Read(func(s *journal.Snapshot) error {
		for _, saved := range journal.Each[savedStatement](s, statementsTable, "") {
			id, err := load(saved)
			if err != nil {
				s.Fail(err)
			} else if p := st.byOrigin[id]; !p.latest.heldIn(s) {
				p.asOf = 0 // a repair may have lost the blocks that the statement names
			}
		}
		return nil
	})
}

// record stores a verified statement if it is its origin's newest, and reports
// whether the origin's addresses have changed.
//
// A statement counts as of its own time or its arrival, whichever is earlier, so
// that an origin with a fast clock cannot seem fresh in the future. A second-hand
// statement may have waited long at a peer, so its arrival time is no such bound: if
// it is dated well ahead, it does not count for freshness at all.
func (st *statementStore) record(s statement, arrived time.Time, secondHand bool) (moved bool) {
	st.mu.Lock()
	defer st.mu.Unlock()
	p := st.byOrigin[s.Origin]
	if p == nil {
		p = &originState{}
		st.byOrigin[s.Origin] = p
	}
	if s.Sequence <= p.latest.Sequence {
		return false
	}
	if !bytes.Equal(s.PeerRecord, p.latest.PeerRecord) {
		addrs := s.addresses()
		moved = !slices.EqualFunc(addrs, p.addrs, ma.Multiaddr.Equal)
		p.addrs = addrs
	}
	p.latest, p.checksum, p.pending = s, checksumOf(s), min(s.Time, arrived.UnixMilli())
	if secondHand && s.Time > arrived.Add(journal.MaxSkew).UnixMilli() {
		p.pending = 0
	}
	return moved
}

// lacks reports whether s is newer than the stored statement of its origin. This
// node's own statements are never stored, so they always count as lacking.
func (st *statementStore) lacks(s statement) bool {
	latest := st.get(s.Origin).latest
	return s.Origin == st.journal.Self() || latest.raw == nil || s.Sequence > latest.Sequence
}

// shouldForward reports whether a recorded statement is the newest that gossip has
// brought. A newer one from a swap does not hold it back, since swaps forward nothing.
func (st *statementStore) shouldForward(s statement) bool {
	st.mu.Lock()
	defer st.mu.Unlock()
	p := st.byOrigin[s.Origin]
	if p == nil || s.Sequence <= p.gossiped {
		return false
	}
	p.gossiped = s.Sequence
	return true
}

// updateFreshness advances the freshness of origins whose stated heads have arrived.
func (st *statementStore) updateFreshness() {
	st.mu.Lock()
	defer st.mu.Unlock()
	// If the journal cannot be read, nothing is held and nothing advances.
	_ = st.journal.Read(func(s *journal.Snapshot) error {
		now := st.now().UnixMilli()
		for origin, p := range st.byOrigin {
			if max(p.asOf, p.pending) > now {
				p.asOf, p.pending = 0, 0 // recorded before this node's clock was set back
			}
			if p.pending != 0 && p.latest.heldIn(s) {
				p.asOf, p.pending, p.heldBy = max(p.asOf, p.pending), 0, s.Size(origin)
			}
		}
		return nil
	})
}

func (st *statementStore) get(id peer.ID) originState {
	st.mu.RLock()
	defer st.mu.RUnlock()
	if p := st.byOrigin[id]; p != nil {
		return *p
	}
	return originState{}
}

func (st *statementStore) addresses(id peer.ID) []ma.Multiaddr { return st.get(id).addrs }

func (st *statementStore) origins() []peer.ID {
	st.mu.RLock()
	defer st.mu.RUnlock()
	ids := make([]peer.ID, 0, len(st.byOrigin))
	for id := range st.byOrigin {
		ids = append(ids, id)
	}
	return ids
}

// all returns the latest statement of each present member.
func (st *statementStore) all() [][]byte {
	all, _ := st.newerThan(nil)
	return all
}

func (st *statementStore) save(ids ...peer.ID) error {
	var err error
	for chunk := range slices.Chunk(ids, savedAtOnce) {
		var changes []journal.Change
		for _, id := range chunk {
			if p := st.get(id); p.latest.raw != nil {
				changes = append(changes, statementsTable.Put(string(id), savedStatement{p.latest.raw, p.asOf}))
			}
		}
		err = errors.Join(err, st.journal.Append(nil, changes...))
	}
	return err
}

func (st *statementStore) saveAll() error {
	select {
	case <-st.journal.Stopped():
		return nil // the journal reports its own failure
	default:
		return st.save(st.origins()...)
	}
}
