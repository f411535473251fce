package registry

import (
	"bytes"
	"cmp"
	"context"
	"iter"
	"slices"
	"time"

	"github.com/idmesh/idmesh/anchors"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/p2p/journal"
)

// Anchors that are not published: subject and id → anchorFact, and id → issuedFact.
const (
	unpublishedTable journal.Table = "anchors"
	unpublishedIDs   journal.Table = "anchor-ids"
)

// Anchor is an attestation and what this node makes of it.
type Anchor struct {
	JSON       []byte
	Revocation *anchors.Revocation
	Expired    bool
	Trusted    bool
	AsOf       time.Time // zero if no member has proved that it holds the issuer key

	holders origins // those that AsOf is about
}

// eachAnchor yields the anchors about subject, published or not, with repeats.
func (r *reading) eachAnchor(subject identity.PublicKey) iter.Seq[*anchorFact] {
	return func(yield func(*anchorFact) bool) {
		if subject.Algorithm() != identity.Ed25519 {
			return
		}
		for f := range r.Facts(aboutTopic(subject)) {
			if f.Counts && !yield(r.publishedAnchor(f)) {
				return
			}
		}
		about := string(subject.Bytes())
		if r.NoteEntries(unpublishedTable, about); r.registry.hasUnpublished.Load() {
			for _, f := range journal.Each[*anchorFact](r.Snapshot, unpublishedTable, about) {
				if !yield(f) {
					return
				}
			}
		}
	}
}

// anchorFacts returns each anchor about subject once, the newest first.
func (r *reading) anchorFacts(subject identity.PublicKey) []*anchorFact {
	facts := slices.Collect(r.eachAnchor(subject))
	for _, f := range facts {
		if f.Expires != nil {
			r.expiresAt(*f.Expires)
		}
	}
	slices.SortFunc(facts, func(a, b *anchorFact) int {
		if order := cmp.Or(cmp.Compare(b.IssuedAt, a.IssuedAt), bytes.Compare(a.ID[:], b.ID[:])); order != 0 {
			return order
		}
		// An issuer can sign one anchor twice; every node must show the same.
		return bytes.Compare(r.anchorJSON(a), r.anchorJSON(b))
	})
	return slices.CompactFunc(facts, func(a, b *anchorFact) bool { return a.ID == b.ID })
}

func (r *reading) publishedAnchor(source journal.Fact) *anchorFact {
	f := journal.Stored[anchorFact](r.Snapshot, source.Value)
	f.source = source
	return &f
}

// anchorJSON reads a published anchor from its block, once.
func (r *reading) anchorJSON(f *anchorFact) []byte {
	if f.JSON == nil {
		f.JSON = r.Record(f.source).Body
	}
	return f.JSON
}

// anchored reports whether there is any anchor about subject.
func (r *reading) anchored(subject identity.PublicKey) bool {
	for range r.eachAnchor(subject) {
		return true
	}
	return false
}

// revokers returns the members that could have revoked an issuer's anchors: the
// present ones or, failing any, the former.
func (r *reading) revokers(issuer identity.PublicKey) origins {
	var present, former origins
	for _, m := range r.issuer(issuer).holders {
		if m.Role == journal.RoleEjected {
			former = former.with(m.ID)
		} else {
			present = present.with(m.ID)
		}
	}
	if present == nil {
		return former
	}
	return present
}

func (r *reading) unreadableAnchor(id anchors.ID, issuer identity.PublicKey) bool {
	if r.NeedsUpgrade() || r.stranded(anchorSubject(id)) || r.stranded(keySubject(issuer)) {
		return true
	}
	e := r.issuer(issuer)
	return anyOf(e.holders, r.Unknown(anchorSubject(id))) || anyOf(e.holders, r.Unknown(keySubject(issuer)))
}

// revocations returns all that anyone has signed for an anchor id, whether or
// not their blocks count.
func (r *reading) revocations(id anchors.ID) []anchors.Revocation {
	var all []anchors.Revocation
	for f := range r.Facts(revokedTopic(id)) {
		all = append(all, journal.Stored[anchorRevocationBody](r.Snapshot, f.Value).revocation())
	}
	return all
}

func (r *reading) revocation(id anchors.ID, issuer identity.PublicKey) *anchors.Revocation {
	if standing, ok := anchors.Earliest(issuer, r.revocations(id)); ok {
		return &standing
	}
	return nil
}

// issuerOf needs no counting block: an anchor's id is a hash of its issuer.
func (r *reading) issuerOf(id anchors.ID) (identity.PublicKey, bool) {
	issued, ok := r.issued(id)
	return issued.Issuer, ok
}

func (r *reading) issued(id anchors.ID) (issuedFact, bool) {
	for f := range r.Facts(issuedTopic(id)) {
		return journal.Stored[issuedFact](r.Snapshot, f.Value), true
	}
	return journal.Get[issuedFact](r.Snapshot, unpublishedIDs, string(id[:]))
}

// AnchorRevocation returns the revocation that stands for an anchor, or nil. It
// gives [ErrNotFound] if the mesh has heard of neither.
//
// The mesh cannot tell who issued an anchor that was never published. For those
// it takes the word of issuer or, if that is zero, of any trusted issuer.
func (r *Registry) AnchorRevocation(ctx context.Context, id anchors.ID, issuer identity.PublicKey) (*anchors.Revocation, error) {
	return find(ctx, r, func(rd *reading) (*anchors.Revocation, error) {
		actual, known := rd.issuerOf(id)
		if !known && !issuer.IsZero() {
			if standing := rd.revocation(id, issuer); standing != nil {
				return standing, nil
			}
		} else if standing := rd.standingRevocations(id); len(standing) > 0 {
			return &standing[0], nil
		}
		if !known {
			return nil, unknownAnchor(id)
		}
		if rd.unreadableAnchor(id, actual) {
			return nil, needUpgrade(id)
		}
		return nil, nil
	})
}
