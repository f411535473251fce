package registry

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/idmesh/idmesh/anchors"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/p2p/journal"
)

// trustTable has the whole list as one entry, so that an emptied list is told
// from one that was never started.
const trustTable journal.Table = "trust"

const (
	trustKey      = "issuers"
	generationKey = "generation"
)

// TrustedIssuer is an entry of the trust list.
type TrustedIssuer struct {
	anchors.Issuer
	// Holder is the member in whose log a rotation passes the trust on. If it is
	// empty, no rotation does.
	Holder peer.ID
}

// trustList never changes once a [Registry] holds it.
type trustList struct {
	entries    []TrustedIssuer
	issuers    anchors.Trust // those of the entries
	generation uint64        // how often the list has changed
}

func newTrustList(entries []TrustedIssuer, generation uint64) *trustList {
	list := &trustList{entries, make(anchors.Trust, len(entries)), generation}
	for i, entry := range entries {
		list.issuers[i] = entry.Issuer
	}
	return list
}

type savedIssuer struct {
	Key    identity.PublicKey `cbor:"1,keyasint"`
	Name   string             `cbor:"2,keyasint"`
	All    bool               `cbor:"3,keyasint"`
	Scopes []anchors.Type     `cbor:"4,keyasint"`
	// Holder is nil in a list that was saved before issuer keys could rotate.
	Holder *[]byte `cbor:"5,keyasint,omitempty"`
}

// Trust returns the issuers that the operator has listed. The caller must not alter it.
func (r *Registry) Trust() anchors.Trust { return r.trust.Load().issuers }

// Believed is [Registry.Trust] with the keys that have inherited trust, and without
// those that have revoked themselves. It is what a verifier elsewhere may be given.
func (r *Registry) Believed() (anchors.Trust, error) {
	return read(r, func(rd *reading) (anchors.Trust, error) {
		return slices.DeleteFunc(slices.Clone(rd.trusted()), func(i anchors.Issuer) bool { return rd.issuer(i.Key).selfRevoked }), nil
	})
}

func (r *Registry) loadTrust() error {
	var upToDate bool
	var generation uint64
	entries, err := read(r, func(rd *reading) (entries []TrustedIssuer, _ error) {
		generation, _ = journal.Get[uint64](rd.Snapshot, trustTable, generationKey)
		var saved []savedIssuer
		if saved, upToDate = journal.Get[[]savedIssuer](rd.Snapshot, trustTable, trustKey); !upToDate {
			return []TrustedIssuer{{anchors.Issuer{Key: r.Issuer(), Name: r.name}, r.journal.Self()}}, nil
		}
		for _, s := range saved {
			entry := TrustedIssuer{Issuer: anchors.Issuer{Key: s.Key, Name: s.Name}}
			if !s.All {
				entry.Scopes = append([]anchors.Type{}, s.Scopes...)
			}
			if s.Holder != nil {
				entry.Holder = peer.ID(*s.Holder)
			} else {
				entry.Holder, upToDate = rd.holderOf(s.Key, s.Name), false
			}
			entries = append(entries, entry)
		}
		return entries, nil
	})
	list := newTrustList(entries, generation)
	if r.trust.Store(list); err != nil || upToDate {
		return err
	}
	return r.journal.Append(nil, list.changes()...)
}

// changes returns those that store the list.
func (l *trustList) changes() []journal.Change {
	saved := make([]savedIssuer, len(l.entries))
	for i, entry := range l.entries {
		saved[i] = savedIssuer{entry.Key, entry.Name, entry.Scopes == nil, entry.Scopes, new([]byte(entry.Holder))}
	}
	return []journal.Change{trustTable.Put(trustKey, saved), trustTable.Put(generationKey, l.generation)}
}

// saveTrust replaces the list. The caller holds r.trusting.
func (r *Registry) saveTrust(entries []TrustedIssuer, with ...journal.Change) error {
	list := newTrustList(entries, r.trust.Load().generation+1)
	if err := r.journal.Append(nil, append(with, list.changes()...)...); err != nil {
		return err
	}
	r.trust.Store(list)
	r.announceTrust()
	return nil
}

// holderOf says which member is meant by trusting a key under a name: this node or the
// member of that name if it holds the key, and otherwise the only one that does.
// It is asked once, because a thief can become a holder later.
func (r *reading) holderOf(key identity.PublicKey, name string) peer.ID {
	if _, own := r.registry.IssuerKey(key); own {
		return r.registry.journal.Self()
	}
	holders := r.issuer(key).holders
	if named, err := r.Find(name); err == nil && slices.Contains(holders, named) {
		return named.ID
	}
	if len(holders) == 1 {
		return holders[0].ID
	}
	return ""
}

// sortedScopes keeps nil, which is every type, apart from an empty list.
func sortedScopes(scopes []anchors.Type) []anchors.Type {
	scopes = slices.Clone(scopes)
	slices.Sort(scopes)
	return slices.Compact(scopes)
}

// AddTrust trusts an issuer for some types of anchor, or all if scopes is nil, in
// place of whatever it was trusted for. who is a key, or a member, whose present
// issuer key is then taken, with those from which it has rotated to that. A later key
// of the member is trusted only if it comes by a rotation.
func (r *Registry) AddTrust(ctx context.Context, who, name string, scopes []anchors.Type) (anchors.Issuer, error) {
	if len(name) > maxIssuerName {
		return anchors.Issuer{}, refuse(ErrInvalid, "the name is %d bytes; the limit is %d", len(name), maxIssuerName)
	}
	var unheld bool
	added, err := find(ctx, r, func(rd *reading) ([]TrustedIssuer, error) {
		added, err := rd.issuersNamed(who)
		switch unheld = false; {
		case err != nil:
		case rd.issuer(added[0].Key).selfRevoked:
			err = refuse(ErrConflict, "that issuer key has revoked itself")
		case added[0].Holder == "" && len(rd.issuer(added[0].Key).holders) == 0:
			unheld, err = true, ErrNotFound // a member's proof may be on its way
		}
		return added, err
	})
	if err != nil && !unheld {
		return anchors.Issuer{}, err
	}
	for i := range added {
		added[i].Name, added[i].Scopes = cmp.Or(name, added[i].Name), sortedScopes(scopes)
	}
	return r.TrustIssuers(added...)
}

// TrustIssuers lists some issuers, and returns the first as it is listed. An entry that
// leads to one of them takes its scopes too, or trust could never be narrowed.
func (r *Registry) TrustIssuers(added ...TrustedIssuer) (anchors.Issuer, error) {
	r.trusting.Lock()
	defer r.trusting.Unlock()
	entries, err := read(r, func(rd *reading) ([]TrustedIssuer, error) {
		entries := slices.Clone(r.trust.Load().entries)
		for _, issuer := range added {
			key := rd.issuer(issuer.Key)
			for i, entry := range r.trust.Load().entries {
				if rd.reaches(entry, key) {
					issuer.Name, issuer.Holder = cmp.Or(issuer.Name, entry.Name), cmp.Or(issuer.Holder, entry.Holder)
					entries[i].Name, entries[i].Scopes = issuer.Name, issuer.Scopes
				}
			}
			if i := indexOfIssuer(entries, issuer.Key); i >= 0 {
				entries[i] = issuer
			} else if entries = append(entries, issuer); len(entries) > maxIssuers {
				return nil, refuse(ErrConflict, "%d issuers are trusted, which is the limit", maxIssuers)
			}
		}
		return entries, nil
	})
	if err != nil {
		return anchors.Issuer{}, err
	}
	return entries[indexOfIssuer(entries, added[0].Key)].Issuer, r.saveTrust(entries)
}

func indexOfIssuer(entries []TrustedIssuer, key identity.PublicKey) int {
	return slices.IndexFunc(entries, func(entry TrustedIssuer) bool { return entry.Key == key })
}

// RemoveTrust stops trusting a key, every issuer that is listed under a name, and every
// issuer key that a member has had. A key that has inherited its trust goes together with
// those that it has that from. It returns at least one issuer.
func (r *Registry) RemoveTrust(who string) (anchors.Trust, error) {
	r.trusting.Lock()
	defer r.trusting.Unlock()
	var kept []TrustedIssuer
	removed, err := read(r, func(rd *reading) (anchors.Trust, error) {
		keys, err := rd.issuerKeysNamed(who)
		var dropped []TrustedIssuer
		for _, entry := range r.trust.Load().entries {
			if entry.Name == who || slices.ContainsFunc(keys, func(key identity.PublicKey) bool { return rd.reaches(entry, rd.issuer(key)) }) {
				dropped = append(dropped, entry)
			} else {
				kept = append(kept, entry)
			}
		}
		remaining := rd.withHeirs(kept)
		return slices.DeleteFunc(rd.withHeirs(dropped), func(gone anchors.Issuer) bool {
			return indexOfIssuer(dropped, gone.Key) < 0 && slices.ContainsFunc(remaining, func(i anchors.Issuer) bool { return i.Key == gone.Key })
		}), err
	})
	if err != nil {
		return nil, err
	}
	if len(removed) == 0 {
		return nil, refuse(ErrNotFound, "%.80q is not a trusted issuer", who)
	}
	return removed, r.saveTrust(kept)
}

// issuerKeysNamed returns the key that who spells, or all those that a member has
// proved, even in blocks that its ejection has voided.
func (r *reading) issuerKeysNamed(who string) (keys []identity.PublicKey, _ error) {
	if key, err := identity.ParsePublicKey(who); err == nil {
		return []identity.PublicKey{key}, nil
	}
	member, err := r.Find(who)
	if errors.Is(err, journal.ErrNoMember) {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	for f := range r.Facts(issuersTopic(member.ID)) {
		keys = append(keys, journal.Stored[issuerBody](r.Snapshot, f.Value).Key)
	}
	return keys, nil
}

// issuersNamed reads a key as a key even if a member is named like it. For a member it
// gives the present key and then, if that came by rotations, the first of its line.
func (r *reading) issuersNamed(who string) ([]TrustedIssuer, error) {
	key, keyErr := identity.ParsePublicKey(who)
	if keyErr == nil && key.Algorithm() != identity.Ed25519 {
		return nil, refuse(ErrInvalid, "an issuer key must be Ed25519")
	}
	if keyErr == nil {
		return []TrustedIssuer{{anchors.Issuer{Key: key}, r.holderOf(key, "")}}, nil
	}
	member, err := r.Find(who)
	if errors.Is(err, journal.ErrNoMember) {
		return nil, refuse(ErrNotFound, "%.80q is no member's name, and no key: %v", who, keyErr)
	}
	if err != nil {
		return nil, err
	}
	latest := r.latestProof(member.ID)
	if latest.Key.IsZero() {
		return nil, refuse(ErrNotFound, "%s has not published an issuer key; it does when it first runs", r.Handle(member.ID))
	}
	for _, other := range r.trustedAt(latest.Key) {
		if other != member.ID && len(r.issuerKeysAt(other)(latest.Key).Successors) > 0 {
			return nil, refuse(ErrConflict, "the issuer key of %s is %s, from which %s has rotated, so it may be stolen; %[1]s needs a key of its own",
				r.Handle(member.ID), latest.Key.Base58(), r.Handle(other))
		}
	}
	return r.withFirstOfLine(TrustedIssuer{anchors.Issuer{Key: latest.Key, Name: member.Name}, member.ID}), nil
}

// withFirstOfLine returns an issuer and then, on the same terms, its earliest predecessor.
// It stops short of a key that another member holds too: one of the two may have stolen it.
func (r *reading) withFirstOfLine(issuer TrustedIssuer) []TrustedIssuer {
	earlier := r.issuerKeysAt(issuer.Holder).Predecessors(issuer.Key)
	another := func(m journal.Member) bool { return m.ID != issuer.Holder && m.Role != journal.RoleEjected }
	shared := func(key identity.PublicKey) bool { return slices.ContainsFunc(r.issuer(key).holders, another) }
	if i := slices.IndexFunc(earlier, shared); i >= 0 {
		earlier = earlier[:i]
	}
	if len(earlier) == 0 {
		return []TrustedIssuer{issuer}
	}
	first := issuer
	first.Key = earlier[len(earlier)-1]
	return []TrustedIssuer{issuer, first}
}
