package registry

import (
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"golang.org/x/crypto/cryptobyte"

	"github.com/idmesh/idmesh/p2p/journal"
)

// Dependencies lists all that an answer depends on, so that [Registry.Recheck] can
// tell if the answer may be given again. It is bytes, so that it can be kept outside
// Go's heap: the fields of [inputs], the journal's trail, and then, for each agent and
// each anchor, the origins that its AsOf is about.
type Dependencies []byte

// inputs is what a reading has used besides the journal.
type inputs struct {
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

// trackDependencies must come before anything is read.
func (r *reading) trackDependencies() {
	r.BeginTrail()
	r.inputs = inputs{trust: r.registry.trust.Load().generation, from: uint64(r.now.UnixMilli()), until: maxTime}
}

// expiresAt notes a time at which the answer could change.
func (r *reading) expiresAt(ms int64) {
	if ms > r.now.UnixMilli() {
		r.inputs.until = min(r.inputs.until, uint64(ms))
	}
}

// dependencies returns nil, which never passes a recheck, if the list is too long.
func (r *reading) dependencies(agents []Agent, list []Anchor) Dependencies {
	b := cryptobyte.NewBuilder(make([]byte, 0, 256))
	add := func(field []byte) { b.AddUint16LengthPrefixed(func(b *cryptobyte.Builder) { b.AddBytes(field) }) }
	b.AddUint64(r.inputs.trust)
	b.AddUint64(r.inputs.from)
	b.AddUint64(r.inputs.until)
	add(r.inputs.homes)
	add(r.Trail())
	for _, a := range agents {
		add(origins{}.with(a.Home.ID))
	}
	for _, a := range list {
		add(a.holders)
	}
	deps, _ := b.Bytes()
	return deps
}

// sameInputs reports whether neither the clock nor the trust list can have changed an answer.
func (r *Registry) sameInputs(in inputs) bool {
	now := uint64(r.clock().UnixMilli())
	return in.from <= now && now < in.until && in.trust == r.trust.Load().generation
}

// Recheck reports whether asking again would give the same answer but for its
// times, and returns those as they are now: the AsOf of each agent and each anchor,
// and then MembershipAsOf. It may say no when in doubt.
func (r *Registry) Recheck(b Dependencies, maxAge MaxAge) (asOf []time.Time, holds bool) {
	var g inputs
	var homes, trail, about cryptobyte.String
	in := cryptobyte.String(b)
	if !in.ReadUint64(&g.trust) || !in.ReadUint64(&g.from) || !in.ReadUint64(&g.until) ||
		!in.ReadUint16LengthPrefixed(&homes) || !in.ReadUint16LengthPrefixed(&trail) {
		return nil, false
	}
	// The times are read before the trail is checked. Otherwise they could include a
	// commit that the answer lacks.
	oldest, oldestMembership, v := r.oldest(maxAge.Home), r.oldest(maxAge.Membership), r.journal.View()
	membership := r.MembershipAsOf(v)
	if membership.Before(oldestMembership) || !oldest.IsZero() && len(homes) > 0 && r.stalest(v, origins(homes)).Before(oldest) {
		return nil, false
	}
	asOf = make([]time.Time, 0, 8)
	for in.ReadUint16LengthPrefixed(&about) {
		asOf = append(asOf, r.stalest(v, origins(about)))
	}
	return append(asOf, membership), r.sameInputs(g) && r.journal.Unchanged(journal.Trail(trail))
}
