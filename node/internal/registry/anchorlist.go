package registry

import (
	"bytes"
	"context"
	"encoding/binary"
	"encoding/hex"
	"iter"
	"math"

	"github.com/idmesh/idmesh/anchors"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node/internal/budget"
)

// Filter widens a list of anchors beyond the unexpired ones of trusted issuers.
type Filter struct{ Expired, Untrusted bool }

// AnchorPage is the anchors about a key, newest first. If they do not fit in one
// answer they come in pages, by [anchorRank] and then newest first, so that no pile
// of revoked or strangers' anchors hides a good one.
type AnchorPage struct {
	Anchors []Anchor
	Next    string // empty on the last page
}

// anchorRank orders anchors by how far they are to be believed.
type anchorRank byte

const (
	rankGood      anchorRank = iota
	rankOver                 // revoked or expired
	rankUntrusted            // and one more, if it is over too
)

// rankedAnchor is an anchor that has yet to be read from its block.
type rankedAnchor struct {
	*anchorFact
	rank       anchorRank
	revocation *anchors.Revocation
}

const anchorPlaceSize = 1 + 8 + 32

// place returns bytes that sort as the pages do.
func (a rankedAnchor) place() []byte {
	return append(binary.BigEndian.AppendUint64([]byte{byte(a.rank)}, math.MaxInt64-uint64(a.IssuedAt)), a.ID[:]...)
}

// Anchors returns a page of the anchors about a key: the first, or the one after
// the Next of another. The dependencies leave out their AsOf, and are nil for an empty
// page, which the mesh is asked about each time.
func (r *Registry) Anchors(ctx context.Context, subject identity.PublicKey, filter Filter, after string) (page AnchorPage, deps Dependencies, err error) {
	place, err := hex.DecodeString(after)
	if err != nil || after != "" && len(place) != anchorPlaceSize {
		return page, nil, errAfter
	}
	var miss bool
	page, err = find(ctx, r, func(rd *reading) (AnchorPage, error) {
		rd.trackDependencies()
		page, err := rd.anchors(ctx, subject, filter, place)
		if miss = err == nil && len(page.Anchors) == 0; miss {
			return page, ErrNotFound
		}
		deps = rd.dependencies(nil, nil)
		return page, err
	})
	if miss {
		return page, nil, ctx.Err() // no anchors is a safe answer, however far behind the node is
	}
	return page, deps, err
}

func (r *reading) anchors(ctx context.Context, subject identity.PublicKey, filter Filter, after []byte) (page AnchorPage, err error) {
	facts := r.anchorFacts(subject)
	if err := budget.SpendEntries(ctx, len(facts)); err != nil {
		return AnchorPage{}, err
	}
	listed := map[*anchorFact]Anchor{}
	var last rankedAnchor
	spareBytes := maxUntrustedBytes
	for f := range r.bestFirst(facts, filter) {
		if len(after) > 0 && bytes.Compare(f.place(), after) <= 0 {
			continue
		}
		trusted := f.rank < rankUntrusted
		a, err := r.describeAnchor(f.anchorFact, f.revocation)
		if err != nil && trusted {
			return AnchorPage{}, err
		}
		if err != nil {
			continue // a stranger's anchor must not deny the answer
		}
		if !trusted {
			spareBytes -= len(a.JSON)
		}
		if len(page.Anchors) == maxAnchors || spareBytes < 0 {
			page.Next = hex.EncodeToString(last.place())
			break
		}
		page.Anchors, listed[f.anchorFact], last = append(page.Anchors, a), a, f
	}
	if len(after) == 0 && page.Next == "" {
		page.Anchors = page.Anchors[:0]
		for _, f := range facts {
			if a, ok := listed[f]; ok {
				page.Anchors = append(page.Anchors, a)
			}
		}
	}
	return page, nil
}

// bestFirst yields the anchors that pass a filter by rank, and within a rank in the
// order given. It looks up no more revocations than the caller's page needs.
func (r *reading) bestFirst(facts []*anchorFact, filter Filter) iter.Seq[rankedAnchor] {
	return func(yield func(rankedAnchor) bool) {
		ranks := []anchorRank{rankGood}
		if filter.Untrusted {
			ranks = append(ranks, rankUntrusted)
		}
		for _, rank := range ranks {
			var over []rankedAnchor
			for _, f := range facts {
				expired := f.expired(r.now)
				if expired && !filter.Expired || r.trustsAnchor(f) != (rank == rankGood) {
					continue
				}
				if revocation := r.revocation(f.ID, f.Issuer); expired || revocation != nil {
					over = append(over, rankedAnchor{f, rank + rankOver, revocation})
				} else if !yield(rankedAnchor{f, rank, nil}) {
					return
				}
			}
			for _, a := range over {
				if !yield(a) {
					return
				}
			}
		}
	}
}
