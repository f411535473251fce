package registry

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/idmesh/idmesh/anchors"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/p2p/journal"
)

// trustTable has the whole list as one entry, so that an emptied list is told
// from one that was never started.
const trustTable journal.Table = "trust"

const trustKey = "issuers"

type savedIssuer struct {
	Key    identity.PublicKey `cbor:"1,keyasint"`
	Name   string             `cbor:"2,keyasint"`
	All    bool               `cbor:"3,keyasint"`
	Scopes []anchors.Type     `cbor:"4,keyasint"`
}

// Trust returns the issuers that this node trusts. The caller must not alter it.
func (r *Registry) Trust() anchors.Trust { return *r.trust.Load() }

// Believed is [Registry.Trust] without the issuer keys that have revoked
// themselves. It is what a verifier elsewhere may be given.
func (r *Registry) Believed() (anchors.Trust, error) {
	return read(r, func(rd *reading) (anchors.Trust, error) {
		return slices.DeleteFunc(slices.Clone(r.Trust()), func(i anchors.Issuer) bool { return rd.issuer(i.Key).selfRevoked }), nil
	})
}

func (r *Registry) loadTrust() error {
	var started bool
	trust, err := read(r, func(rd *reading) (anchors.Trust, error) {
		var saved []savedIssuer
		saved, started = journal.Get[[]savedIssuer](rd.Snapshot, trustTable, trustKey)
		trust := make(anchors.Trust, len(saved))
		for i, s := range saved {
			if trust[i] = (anchors.Issuer{Key: s.Key, Name: s.Name}); !s.All {
				trust[i].Scopes = append([]anchors.Type{}, s.Scopes...)
			}
		}
		return trust, nil
	})
	if r.trust.Store(&trust); err != nil || started {
		return err
	}
	return r.saveTrust(anchors.Trust{{Key: r.Issuer(), Name: r.name}})
}

func (r *Registry) saveTrust(trust anchors.Trust, with ...journal.Change) error {
	saved := make([]savedIssuer, len(trust))
	for i, issuer := range trust {
		saved[i] = savedIssuer{issuer.Key, issuer.Name, issuer.Scopes == nil, issuer.Scopes}
	}
	if err := r.journal.Append(nil, append(with, trustTable.Put(trustKey, saved))...); err != nil {
		return err
	}
	r.trust.Store(&trust)
	r.trustChanges.Add(1)
	return nil
}

// AddTrust trusts an issuer for some types of anchor, or all if scopes is nil,
// in place of whatever it was trusted for. who is a key, or a member, whose
// present issuer key is then taken; a later key of that member is not trusted.
func (r *Registry) AddTrust(ctx context.Context, who, name string, scopes []anchors.Type) (anchors.Issuer, error) {
	if len(name) > maxIssuerName {
		return anchors.Issuer{}, refuse(ErrInvalid, "the name is %d bytes; the limit is %d", len(name), maxIssuerName)
	}
	issuer, err := find(ctx, r, func(rd *reading) (anchors.Issuer, error) {
		issuer, err := rd.issuerNamed(who)
		if err == nil && rd.key(issuer.Key).selfRevoked {
			err = refuse(ErrConflict, "that issuer key has revoked itself")
		}
		return issuer, err
	})
	if err != nil {
		return issuer, err
	}
	issuer.Name, issuer.Scopes = cmp.Or(name, issuer.Name), slices.Compact(slices.Sorted(slices.Values(scopes)))
	if scopes != nil && issuer.Scopes == nil {
		issuer.Scopes = []anchors.Type{}
	}
	r.trusting.Lock()
	defer r.trusting.Unlock()
	trust := slices.Clone(r.Trust())
	if i := slices.IndexFunc(trust, func(t anchors.Issuer) bool { return t.Key == issuer.Key }); i >= 0 {
		issuer.Name = cmp.Or(issuer.Name, trust[i].Name)
		trust[i] = issuer
	} else if trust = append(trust, issuer); len(trust) > maxIssuers {
		return issuer, refuse(ErrConflict, "%d issuers are trusted, which is the limit", maxIssuers)
	}
	return issuer, r.saveTrust(trust)
}

// RemoveTrust stops trusting a key, every issuer that is listed under a name, and
// every issuer key that a member has had. It returns at least one issuer.
func (r *Registry) RemoveTrust(who string) (removed anchors.Trust, _ error) {
	r.trusting.Lock()
	defer r.trusting.Unlock()
	keys, err := read(r, func(rd *reading) ([]identity.PublicKey, error) { return rd.issuerKeysNamed(who) })
	if err != nil {
		return nil, err
	}
	kept := anchors.Trust{}
	for _, issuer := range r.Trust() {
		if issuer.Name == who || slices.Contains(keys, issuer.Key) {
			removed = append(removed, issuer)
		} else {
			kept = append(kept, issuer)
		}
	}
	if removed == nil {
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

// issuerNamed reads a key as a key even if a member is named like it.
func (r *reading) issuerNamed(who string) (anchors.Issuer, error) {
	key, keyErr := identity.ParsePublicKey(who)
	if keyErr == nil && key.Algorithm() != identity.Ed25519 {
		return anchors.Issuer{}, refuse(ErrInvalid, "an issuer key must be Ed25519")
	}
	if keyErr == nil {
		return anchors.Issuer{Key: key}, nil
	}
	member, err := r.Find(who)
	if errors.Is(err, journal.ErrNoMember) {
		return anchors.Issuer{}, refuse(ErrNotFound, "%.80q is no member's name, and no key: %v", who, keyErr)
	}
	if err != nil {
		return anchors.Issuer{}, err
	}
	latest := r.latestProof(member.ID)
	if latest.Key.IsZero() {
		return anchors.Issuer{}, refuse(ErrNotFound, "%s has not published an issuer key; it does when it first runs", r.Handle(member.ID))
	}
	return anchors.Issuer{Key: latest.Key, Name: member.Name}, nil
}
