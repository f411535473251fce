package registry

import (
	"context"
	"time"

	"github.com/idmesh/idmesh/anchors"
)

// Anchor returns one anchor, published or kept on this node, whether or not it
// is trusted, expired or revoked. It gives [ErrNotFound] if there is none.
func (r *Registry) Anchor(ctx context.Context, id anchors.ID) (Anchor, error) {
	return find(ctx, r, func(rd *reading) (Anchor, error) {
		issued, _ := rd.issued(id) // if unknown, its subject is zero and has no facts
		for _, f := range rd.anchorFacts(issued.Subject) {
			if f.ID == id {
				return rd.judgeAnchor(f)
			}
		}
		return Anchor{}, unknownAnchor(id)
	})
}

func (r *reading) judgeAnchor(f *anchorFact) (Anchor, error) {
	return r.describeAnchor(f, r.revocation(f.ID, f.Issuer))
}

// describeAnchor fails closed if the issuer may have revoked the anchor in a record
// that this version cannot read.
func (r *reading) describeAnchor(f *anchorFact, revocation *anchors.Revocation) (Anchor, error) {
	holders := r.revokers(f.Issuer)
	a := Anchor{
		JSON: r.anchorJSON(f), Revocation: revocation, AsOf: r.registry.stalest(r.View, holders), holders: holders,
		Expired: f.expired(r.now), Trusted: r.trustsAnchor(f),
	}
	if a.Revocation == nil && r.unreadableAnchor(f.ID, f.Issuer) {
		return Anchor{}, needUpgrade(anchors.ID(f.ID))
	}
	return a, nil
}

func (f *anchorFact) expired(now time.Time) bool {
	return f.Expires != nil && *f.Expires <= now.UnixMilli()
}
