package credentials

import (
	"context"
	"fmt"
	"math/rand/v2"
	"strconv"

	"github.com/idmesh/idmesh/anchors"
	"github.com/idmesh/idmesh/p2p/journal"
)

// One transaction writes an anchor's entries in all three.
const (
	slotsTable   journal.Table = "status-slots"   // anchor id → slot
	listsTable   journal.Table = "status-lists"   // list → issuer key
	indexesTable journal.Table = "status-indexes" // list and index → index
)

// slot is an anchor's place in a list.
type slot struct {
	List  string `cbor:"1,keyasint"`
	Index int    `cbor:"2,keyasint"`
	Given int64  `cbor:"3,keyasint"` // Unix seconds
}

func (e *Exporter) slotOf(id anchors.ID) (at slot, ok bool, err error) {
	err = e.journal.Read(func(s *journal.Snapshot) error {
		at, ok = journal.Get[slot](s, slotsTable, string(id[:]))
		return nil
	})
	return at, ok, err
}

// slotFor returns the anchor's slot, which is on disk by then.
func (e *Exporter) slotFor(ctx context.Context, a *anchors.Attestation) (slot, error) {
	e.mu.Lock()
	defer e.mu.Unlock()
	if at, ok, err := e.slotOf(a.ID); ok || err != nil {
		return at, err
	}
	// catchUp may have passed a revocation since the caller looked.
	switch revocation, err := e.registry.AnchorRevocation(ctx, a.ID, a.Issuer); {
	case err != nil:
		return slot{}, err
	case revocation != nil:
		return slot{}, fmt.Errorf("the anchor is %w", ErrRevoked)
	}
	l := e.filling[a.Issuer]
	if l == nil {
		l = newList(a.Issuer)
		e.filling[a.Issuer], e.lists[l.name] = l, l
	}
	at := slot{l.name, l.draw(), e.now().Unix()}
	if len(l.given) == listCapacity {
		l.given = nil
		delete(e.filling, a.Issuer)
	}
	return at, e.journal.Append(nil,
		slotsTable.Put(string(a.ID[:]), at),
		listsTable.Put(l.name, l.issuer),
		indexesTable.Put(l.name+strconv.Itoa(at.Index), at.Index))
}

// draw takes a free index at random, so that it tells nothing of when, or after
// how many others, an anchor was exported. A failed write does not free it.
func (l *list) draw() int {
	for {
		if index := rand.IntN(anchors.StatusListSize); !l.given[index] {
			l.given[index] = true
			return index
		}
	}
}
