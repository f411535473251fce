package registry

import (
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"golang.org/x/crypto/cryptobyte"

	"github.com/idmesh/idmesh/p2p/journal"
)

// Basis is all that an answer rests on, so that [Registry.Recheck] can tell if the
// answer may be given again. It is bytes, to be kept where Go's collector need not
// look: the fields of [grounds] and the trail, and then, for each agent and each
// anchor, the origins that its AsOf is about.
type Basis []byte

// grounds is what a reading has relied on besides the journal.
type grounds struct {
	trust uint64 // how often the trust list had changed
	// The answer holds from its making until the next expiry, in Unix milliseconds.
	from, until uint64
	homes       origins // those that a maximum age applies to
}

// origins is peer ids, each after its length.
type origins []byte

func (o origins) with(id peer.ID) origins { return append(append(o, byte(len(id))), id...) }

// stalest returns the zero time if there are no origins.
func (r *Registry) stalest(v *journal.View, of origins) (oldest time.Time) {
	var id cryptobyte.String
	for rest, first := cryptobyte.String(of), true; rest.ReadUint8LengthPrefixed(&id); first = false {
		if asOf := r.mesh.AsOf(v, peer.ID(id)); first || asOf.Before(oldest) {
			oldest = asOf
		}
	}
	return oldest
}

// beginBasis must come before anything is read.
func (r *reading) beginBasis() {
	r.BeginTrail()
	r.grounds = grounds{trust: r.registry.trustChanges.Load(), from: uint64(r.now.UnixMilli()), until: maxTime}
}

// expiresAt notes a time at which the answer could change.
func (r *reading) expiresAt(ms int64) {
	if ms > r.now.UnixMilli() {
		r.grounds.until = min(r.grounds.until, uint64(ms))
	}
}

// basis returns nil, which never holds, for an answer that rests on too much.
func (r *reading) basis(agents []Agent, list []Anchor) Basis {
	b := cryptobyte.NewBuilder(make([]byte, 0, 256))
	add := func(field []byte) { b.AddUint16LengthPrefixed(func(b *cryptobyte.Builder) { b.AddBytes(field) }) }
	b.AddUint64(r.grounds.trust)
	b.AddUint64(r.grounds.from)
	b.AddUint64(r.grounds.until)
	add(r.grounds.homes)
	add(r.Trail())
	for _, a := range agents {
		add(origins{}.with(a.Home.ID))
	}
	for _, a := range list {
		add(a.holders)
	}
	basis, _ := b.Bytes()
	return basis
}

// Recheck reports whether asking again would give the same answer but for its
// times, and returns those as they are now: the AsOf of each agent and each anchor,
// and then MembershipAsOf. It may say no when in doubt.
func (r *Registry) Recheck(b Basis, maxAge MaxAge) (asOf []time.Time, holds bool) {
	var g grounds
	var homes, trail, about cryptobyte.String
	in := cryptobyte.String(b)
	if !in.ReadUint64(&g.trust) || !in.ReadUint64(&g.from) || !in.ReadUint64(&g.until) ||
		!in.ReadUint16LengthPrefixed(&homes) || !in.ReadUint16LengthPrefixed(&trail) {
		return nil, false
	}
	// The times come first, so that they vouch for no commit after the trail's check.
	oldest, oldestMembership, v := r.oldest(maxAge.Home), r.oldest(maxAge.Membership), r.journal.View()
	membership := r.MembershipAsOf(v)
	if membership.Before(oldestMembership) || !oldest.IsZero() && len(homes) > 0 && r.stalest(v, origins(homes)).Before(oldest) {
		return nil, false
	}
	asOf = make([]time.Time, 0, 8)
	for in.ReadUint16LengthPrefixed(&about) {
		asOf = append(asOf, r.stalest(v, origins(about)))
	}
	now := uint64(r.clock().UnixMilli())
	return append(asOf, membership), g.from <= now && now < g.until && g.trust == r.trustChanges.Load() && r.journal.Unchanged(journal.Trail(trail))
}
