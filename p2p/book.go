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

const bookTable journal.Table = "statements"

// book keeps each member's latest statement, and from those its addresses and
// how fresh this node's copy of its log is. It is saved when addresses change
// and at Close. A crash can only make the copy seem staler than it is.
type book struct {
	journal  *journal.Journal
	contacts map[peer.ID]bool // the members that this node's inviter named
	now      func() time.Time

	mu    sync.RWMutex
	pages map[peer.ID]*page
}

type page struct {
	latest statement
	addrs  []ma.Multiaddr
	// asOf is the time of the newest statement whose heads are held. pending
	// is what it becomes once those of latest are, or 0.
	asOf, pending int64
	heldBy        uint64 // the size of the log from which on it holds the heads behind asOf
	gossiped      uint64 // the sequence number of the last statement passed on
}

type savedPage struct {
	Statement []byte `cbor:"1,keyasint"`
	AsOf      int64  `cbor:"2,keyasint"`
}

func openBook(j *journal.Journal, contacts [][]byte, now func() time.Time) (*book, error) {
	b := &book{journal: j, contacts: map[peer.ID]bool{}, now: now, pages: map[peer.ID]*page{}}
	load := func(saved savedPage) (peer.ID, error) {
		s, err := parseStatement(j.Genesis().MeshID(), saved.Statement)
		if err != nil {
			return "", fmt.Errorf("a stored statement: %w", err)
		}
		b.pages[s.Origin] = &page{latest: s, addrs: s.addresses(), asOf: saved.AsOf}
		return s.Origin, nil
	}
	for _, raw := range contacts {
		id, err := load(savedPage{Statement: raw})
		if err != nil {
			return nil, err
		}
		b.contacts[id] = true
	}
	return b, j.Read(func(s *journal.Snapshot) error {
		for _, saved := range journal.Each[savedPage](s, bookTable, "") {
			id, err := load(saved)
			if err != nil {
				s.Fail(err)
			} else if p := b.pages[id]; !p.latest.heldIn(s) {
				p.asOf = 0 // a repair may have lost the blocks that it vouched for
			}
		}
		return nil
	})
}

// note takes a verified statement, and reports whether it changed the origin's
// addresses.
//
// A statement counts as of its own time or its arrival, whichever is earlier,
// so that a fast clock cannot vouch for the future. If it is second-hand it may
// have lain at a peer for long, and an early arrival time would prove nothing.
func (b *book) note(s statement, arrived time.Time, secondHand bool) (moved bool) {
	b.mu.Lock()
	defer b.mu.Unlock()
	p := b.pages[s.Origin]
	if p == nil {
		p = &page{}
		b.pages[s.Origin] = p
	}
	if s.Sequence <= p.latest.Sequence {
		return false
	}
	if !bytes.Equal(s.PeerRecord, p.latest.PeerRecord) {
		addrs := s.addresses()
		moved = !slices.EqualFunc(addrs, p.addrs, ma.Multiaddr.Equal)
		p.addrs = addrs
	}
	p.latest, p.pending = s, min(s.Time, arrived.UnixMilli())
	if secondHand && s.Time > arrived.Add(journal.MaxSkew).UnixMilli() {
		p.pending = 0
	}
	return moved
}

// lacks reports whether s is newer than all that has been noted of its origin.
// This node's own are never noted.
func (b *book) lacks(s statement) bool {
	latest := b.page(s.Origin).latest
	return s.Origin == b.journal.Self() || latest.raw == nil || s.Sequence > latest.Sequence
}

// passOn reports whether a noted statement is the newest to have come by gossip.
// One from a swap may be newer still, but that goes no further than this node.
func (b *book) passOn(s statement) bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	p := b.pages[s.Origin]
	if p == nil || s.Sequence <= p.gossiped {
		return false
	}
	p.gossiped = s.Sequence
	return true
}

// settle advances the freshness of origins whose stated heads have arrived.
func (b *book) settle() {
	b.mu.Lock()
	defer b.mu.Unlock()
	// If the journal cannot be read, nothing is held and nothing advances.
	_ = b.journal.Read(func(s *journal.Snapshot) error {
		now := b.now().UnixMilli()
		for origin, p := range b.pages {
			if max(p.asOf, p.pending) > now {
				p.asOf, p.pending = 0, 0 // noted before this node's clock was set back
			}
			if p.pending != 0 && p.latest.heldIn(s) {
				p.asOf, p.pending, p.heldBy = max(p.asOf, p.pending), 0, s.Size(origin)
			}
		}
		return nil
	})
}

func (b *book) page(id peer.ID) page {
	b.mu.RLock()
	defer b.mu.RUnlock()
	if p := b.pages[id]; p != nil {
		return *p
	}
	return page{}
}

func (b *book) addresses(id peer.ID) []ma.Multiaddr { return b.page(id).addrs }

func (b *book) origins() []peer.ID {
	b.mu.RLock()
	defer b.mu.RUnlock()
	ids := make([]peer.ID, 0, len(b.pages))
	for id := range b.pages {
		ids = append(ids, id)
	}
	return ids
}

// statements returns the latest of each present member.
func (b *book) statements() [][]byte {
	v := b.journal.View()
	var all [][]byte
	for _, id := range b.origins() {
		if p := b.page(id); v.IsMember(id) && p.latest.raw != nil {
			all = append(all, p.latest.raw)
		}
	}
	return all
}

func (b *book) save(ids ...peer.ID) error {
	var err error
	for chunk := range slices.Chunk(ids, savedAtOnce) {
		var changes []journal.Change
		for _, id := range chunk {
			if p := b.page(id); p.latest.raw != nil {
				changes = append(changes, bookTable.Put(string(id), savedPage{p.latest.raw, p.asOf}))
			}
		}
		err = errors.Join(err, b.journal.Append(nil, changes...))
	}
	return err
}

func (b *book) saveAll() error {
	select {
	case <-b.journal.Stopped():
		return nil // the journal reports its own failure
	default:
		return b.save(b.origins()...)
	}
}
