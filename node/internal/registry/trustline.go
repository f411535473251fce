package registry

import (
	"slices"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/idmesh/idmesh/anchors"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node/internal/status"
	"github.com/idmesh/idmesh/p2p/journal"
)

// The trust list holds only what the operator has said. The keys that inherit that
// trust are worked out here, at each reading, so that a revocation or an ejection
// takes them away again with nothing to undo.

// issuerRotation is a counting issuer.rotate, as one of its two keys sees it.
type issuerRotation struct {
	keyFact
	source journal.Fact
}

func (x issuerRotation) replaces(holder peer.ID) bool {
	return x.Type == factIssuerSuccessor && x.source.Origin == holder
}

// issuerKeysAt gives the facts about issuer keys by the log of one member.
func (r *reading) issuerKeysAt(holder peer.ID) status.IssuerKeys {
	return func(key identity.PublicKey) status.IssuerKey {
		e := r.issuer(key)
		k := status.IssuerKey{Revoked: e.selfRevoked}
		for _, x := range e.rotations {
			switch {
			case x.replaces(holder) && !slices.Contains(k.Successors, x.Key):
				k.Successors = append(k.Successors, x.Key)
			case x.Type == factIssuerPredecessor && x.source.Origin == holder && !slices.Contains(k.Predecessors, x.Key):
				k.Predecessors = append(k.Predecessors, x.Key)
			}
		}
		k.Unreadable = len(k.Successors) > 0 && r.unreadableKey(e)
		return k
	}
}

// lineOfTrust returns the key of an entry, and then those that inherit from it.
func (r *reading) lineOfTrust(entry TrustedIssuer) []identity.PublicKey {
	line, ok := r.trustLines[entry.Key]
	if !ok {
		if r.trustLines == nil {
			r.trustLines = map[identity.PublicKey][]identity.PublicKey{}
		}
		line = r.issuerKeysAt(entry.Holder).Line(entry.Key)
		r.trustLines[entry.Key] = line
	}
	return line
}

// reaches reports whether an entry of the trust list is that of a key, or leads to it.
func (r *reading) reaches(entry TrustedIssuer, key *keyState) bool {
	byHolder := func(x issuerRotation) bool { return x.source.Origin == entry.Holder }
	return entry.Key == key.key || slices.ContainsFunc(key.rotations, byHolder) && slices.Contains(r.lineOfTrust(entry), key.key)
}

// trustsAnchor reports whether this node believes an anchor's issuer about it.
func (r *reading) trustsAnchor(f *anchorFact) bool {
	list := r.registry.trust.Load()
	listed := list.issuers.Allows(f.Issuer, f.Type)
	if !listed && !r.anyIssuerRotated() {
		return false
	}
	key := r.issuer(f.Issuer)
	if key.selfRevoked || len(key.rotations) == 0 {
		return listed && !key.selfRevoked
	}
	return !r.signedTooLate(f) && slices.ContainsFunc(list.entries, func(entry TrustedIssuer) bool {
		return r.reaches(entry, key) && anchors.Trust{entry.Issuer}.Allows(entry.Key, f.Type)
	})
}

// signedTooLate reports whether any member at which this node trusts an anchor's issuer key
// had replaced that key. One is enough, or another with a copy could bring the key back.
func (r *reading) signedTooLate(f *anchorFact) bool {
	key := r.issuer(f.Issuer)
	return slices.ContainsFunc(r.registry.trust.Load().entries, func(entry TrustedIssuer) bool {
		return r.reaches(entry, key) && !r.signedInTime(f, entry.Holder)
	})
}

// trustedAt returns the members at which this node trusts a key, each once.
func (r *reading) trustedAt(issuer identity.PublicKey) (members []peer.ID) {
	key := r.issuer(issuer)
	for _, entry := range r.registry.trust.Load().entries {
		if entry.Holder != "" && r.reaches(entry, key) && !slices.Contains(members, entry.Holder) {
			members = append(members, entry.Holder)
		}
	}
	return members
}

// anyIssuerRotated spares most meshes a look-up of each issuer that is not listed.
func (r *reading) anyIssuerRotated() bool {
	if r.issuerRotated == nil {
		r.issuerRotated = new(false)
		for range r.Facts(issuerRotationsTopic) {
			*r.issuerRotated = true
			break
		}
	}
	return *r.issuerRotated
}

// signedInTime reports whether an anchor is from before holder replaced its issuer
// key, if it has. The anchor's own date is no help, since whoever has the key picks it.
func (r *reading) signedInTime(f *anchorFact, holder peer.ID) bool {
	rotations := r.issuer(f.Issuer).rotations
	inTime := func(published journal.Fact) bool {
		return !slices.ContainsFunc(rotations, func(x issuerRotation) bool { return x.replaces(holder) && !r.Precedes(published, x.source) })
	}
	if inTime(f.source) {
		return true
	}
	for published := range r.Facts(issuedTopic(f.ID)) {
		if inTime(published) {
			return true
		}
	}
	// An unpublished anchor has no place in a log. It is in time if it was here first.
	_, kept := journal.Get[issuedFact](r.Snapshot, unpublishedIDs, string(f.ID[:]))
	note, _ := journal.Get[importNote](r.Snapshot, importedTable, string(f.ID[:]))
	return kept && !slices.Contains(note.RotatedAt, holder.String())
}

// issuerPredecessors returns the keys whose place an issuer key has taken, by the
// logs of the members at which this node trusts it. A member cannot take the place of a
// key that is trusted at another.
func (r *reading) issuerPredecessors(issuer identity.PublicKey) (earlier []identity.PublicKey) {
	if len(r.issuer(issuer).rotations) == 0 {
		return nil
	}
	for _, holder := range r.trustedAt(issuer) {
		for _, key := range r.issuerKeysAt(holder).Predecessors(issuer) {
			if !slices.ContainsFunc(r.trustedAt(key), func(other peer.ID) bool { return other != holder }) {
				earlier = append(earlier, key)
			}
		}
	}
	slices.SortFunc(earlier, identity.PublicKey.Compare)
	return slices.Compact(earlier)
}

// trusted returns each listed key and each that inherits from one, once, whether or
// not it has revoked itself.
func (r *reading) trusted() anchors.Trust {
	list := r.registry.trust.Load()
	if !r.anyIssuerRotated() {
		return list.issuers
	}
	return r.withHeirs(list.entries)
}

// withHeirs adds up the scopes of a key that several entries lead to.
func (r *reading) withHeirs(entries []TrustedIssuer) (all anchors.Trust) {
	places := map[identity.PublicKey]int{}
	for _, entry := range entries {
		for _, key := range r.lineOfTrust(entry) {
			switch i, listed := places[key]; {
			case !listed:
				places[key], all = len(all), append(all, anchors.Issuer{Key: key, Name: entry.Name, Scopes: entry.Scopes})
			case all[i].Scopes == nil || entry.Scopes == nil:
				all[i].Scopes = nil
			default:
				all[i].Scopes = sortedScopes(append(slices.Clone(all[i].Scopes), entry.Scopes...))
			}
		}
	}
	return all
}

// issuerState encodes what, beside the trust list, decides whether a key's anchors are
// believed. It is empty for a key that has not rotated.
func (r *reading) issuerState(issuer identity.PublicKey) (state []byte) {
	key := r.issuer(issuer)
	for _, x := range key.rotations {
		if x.Type == factIssuerSuccessor {
			state = append(state, journal.Encode(x.source.Cursor)...)
		}
	}
	return state
}

// SignedTooLate reports whether a known anchor came after the rotation of its issuer key,
// by the log of a member at which this node trusts that key. It is for verifiers that have
// a list of keys, which cannot say that.
func (r *Registry) SignedTooLate(id anchors.ID) (bool, error) {
	return read(r, func(rd *reading) (bool, error) {
		if !rd.anyIssuerRotated() {
			return false, nil
		}
		issued, _ := rd.issued(id)
		return !issued.Issuer.IsZero() && rd.signedTooLate(&anchorFact{ID: id, Issuer: issued.Issuer}), nil
	})
}
