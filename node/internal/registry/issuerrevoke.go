package registry

import (
	"cmp"
	"context"
	"slices"

	"github.com/idmesh/idmesh/anchors"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/p2p/journal"
)

// reissueTable has, by revoked issuer key, an owedReissue. The entry is committed with
// the revocation and deleted when the work is done, so a start finishes what a crash left.
const reissueTable journal.Table = "reissue"

type owedReissue struct {
	Key      identity.PublicKey `cbor:"1,keyasint"`
	Imported bool               `cbor:"2,keyasint,omitempty"`
}

// IssuerRevocation is the arguments of [Registry.RevokeIssuer].
type IssuerRevocation struct {
	Key identity.PublicKey // zero for the present issuer key
	// Reissue signs again what this node issued with Key and has not revoked.
	Reissue bool
	// Imported widens that to the anchors of Key that were imported at this node.
	Imported bool
}

// Reissued counts the unexpired anchors of a revoked key that this node had not revoked.
type Reissued struct {
	// Signed have been signed again. Restored of them had been revoked in another
	// member's log only, which the thief could do.
	Signed, Restored int
	// Imported were imported here, Foreign were only published by others, and Unfit are
	// of a form that this node does not issue. None of those was signed again.
	Imported, Foreign, Unfit int
	// Waiting means that the work will be done once the node is sure of its own log.
	Waiting bool
}

// RevokeIssuer has one of this node's issuer keys revoke itself, and returns that key. If
// the present one is then of no use, replace must make another and pass it to
// [Registry.UseIssuers]. whole says whether the node is sure of its own log. Calls must not
// overlap with other changes of the issuer key.
func (r *Registry) RevokeIssuer(ctx context.Context, v IssuerRevocation, whole bool, replace func() error) (identity.PublicKey, Reissued, error) {
	r.follower.reissuing.Lock()
	defer r.follower.reissuing.Unlock()
	defer r.follower.lookAgain() // which finishes the reissue if this call does not
	v.Key = cmp.Or(v.Key, r.Issuer())
	key, held := r.IssuerKey(v.Key)
	if !held {
		return v.Key, Reissued{}, refuse(ErrNotFound, "this node has never had the issuer key %s, or lost it in a restore; only the key can revoke itself", v.Key.Base58())
	}
	if err := r.keepOwnTrust(v.Key); err != nil {
		return v.Key, Reissued{}, err
	}
	var owed []journal.Change
	if v.Reissue {
		owed = append(owed, reissueTable.Put(string(v.Key.Bytes()), owedReissue{v.Key, v.Imported}))
	}
	records, err := read(r, func(rd *reading) ([]journal.Record, error) {
		if rd.issuer(v.Key).selfRevoked {
			return nil, nil
		}
		return []journal.Record{keyRevocationRecord(identity.SignRevocation(key))}, nil
	})
	// The revocation comes first. After a crash the same command then finds the same key.
	if err == nil {
		err = r.journal.Append(records, owed...)
	}
	if err == nil && r.CheckIssuer(r.Issuer()) != nil {
		err = replace()
	}
	if err != nil || !v.Reissue || !whole {
		return v.Key, Reissued{Waiting: v.Reissue}, err
	}
	done, err := r.reissue(ctx, owedReissue{v.Key, v.Imported})
	return v.Key, done, err
}

// keepOwnTrust lists the keys that this node trusts only as heirs of one that it is about
// to revoke. Other members must be told that those are honest, but this one knows.
func (r *Registry) keepOwnTrust(revoked identity.PublicKey) error {
	heirs, err := read(r, func(rd *reading) (heirs []TrustedIssuer, _ error) {
		for _, entry := range r.trust.Load().entries {
			line := rd.lineOfTrust(entry)
			if i := slices.Index(line, revoked); entry.Holder == r.journal.Self() && i >= 0 && i+1 < len(line) {
				entry.Key = line[i+1]
				if _, held := r.IssuerKey(entry.Key); held {
					heirs = append(heirs, entry)
				}
			}
		}
		return heirs, nil
	})
	if err == nil && len(heirs) > 0 {
		_, err = r.TrustIssuers(heirs...)
	}
	return err
}

// finishReissues does the work that calls of [Registry.RevokeIssuer] have left.
func (r *Registry) finishReissues(ctx context.Context) error {
	r.follower.reissuing.Lock()
	defer r.follower.reissuing.Unlock()
	all, err := read(r, func(rd *reading) (all []owedReissue, _ error) {
		for _, owed := range journal.Each[owedReissue](rd.Snapshot, reissueTable, "") {
			all = append(all, owed)
		}
		return all, nil
	})
	for _, owed := range all {
		done, err := r.reissue(ctx, owed)
		if err != nil {
			return err
		}
		r.log.Info("finished signing again the anchors of a revoked issuer key", "key", owed.Key.Base58(), "anchors", done.Signed)
	}
	return err
}

// reissue signs again, with the present key, the anchors of a revoked one. A repeat adds nothing.
func (r *Registry) reissue(ctx context.Context, owed owedReissue) (done Reissued, err error) {
	var imports map[anchors.ID]bool
	keys, err := read(r, func(rd *reading) ([]identity.PublicKey, error) {
		imports = rd.publishedImports()
		return rd.withLostSuccessors(owed.Key), nil
	})
	if err != nil {
		return done, err
	}
	if err := r.eachAnchorPage(ctx, keys, func(page []*anchorFact) error {
		links, err := read(r, func(rd *reading) (links []link, _ error) {
			for _, f := range page {
				switch origin := rd.originOf(f, imports); {
				case rd.ownRevocation(f.ID) != nil:
				case origin == publishedElsewhere:
					done.Foreign++
				case origin == importedHere && !owed.Imported:
					done.Imported++
				default:
					links = append(links, rd.linkOf(f.ID))
				}
			}
			return links, nil
		})
		if err != nil {
			return err
		}
		return r.changeLines(links, func(w *lineWriter, l link) error { return w.signAgain(l, &done) })
	}); err != nil {
		return done, err
	}
	return done, r.journal.Append(nil, reissueTable.Delete(string(owed.Key.Bytes())))
}

// withLostSuccessors adds to a key those that this node rotated to and lost in a restore.
// They cannot revoke themselves, but the key's revocation takes their trust away.
func (r *reading) withLostSuccessors(key identity.PublicKey) []identity.PublicKey {
	keys := []identity.PublicKey{key}
	for i := 0; i < len(keys); i++ {
		for _, next := range r.issuerKeysAt(r.registry.journal.Self())(keys[i]).Successors {
			if _, held := r.registry.IssuerKey(next); !held && !slices.Contains(keys, next) {
				keys = append(keys, next)
			}
		}
	}
	return keys
}

// anchorOrigin is how an anchor came to this node.
type anchorOrigin uint8

const (
	issuedHere anchorOrigin = iota
	importedHere
	publishedElsewhere
)

// originOf takes the result of [reading.publishedImports].
func (r *reading) originOf(f *anchorFact, imports map[anchors.ID]bool) anchorOrigin {
	_, kept := journal.Get[issuedFact](r.Snapshot, unpublishedIDs, string(f.ID[:]))
	_, keptImport := journal.Get[importNote](r.Snapshot, importedTable, string(f.ID[:]))
	switch _, here := r.wherePublished(f.ID); {
	case keptImport, imports[f.ID] && !kept:
		return importedHere
	case kept, here:
		return issuedHere
	}
	return publishedElsewhere
}

// signAgain gives an anchor's subject a copy by the present key, unless it has one.
func (w *lineWriter) signAgain(l link, done *Reissued) error {
	if w.ownRevocation(l.Anchor) != nil || w.ownRevocation(l.First) != nil {
		return nil // it was revoked after the page was read
	}
	usable := func(other link) bool {
		issuer, _ := w.issuerOf(other.Anchor)
		_, held := w.registry.IssuerKey(issuer)
		return other.First == l.First && held && !w.issuer(issuer).selfRevoked
	}
	f := w.anchorOf(l)
	if f == nil {
		return nil // its block stopped counting after the page was read
	}
	if !slices.ContainsFunc(w.ownLinks(l.Subject), usable) {
		if signed, err := w.sign(f, l); err != nil {
			return err
		} else if !signed {
			done.Unfit++
			return nil
		}
	}
	if done.Signed++; w.revocation(f.ID, f.Issuer) != nil {
		done.Restored++
		w.registry.log.Warn("signed again an anchor that was revoked in another member's log only", "anchor", anchors.ID(f.ID))
	}
	return nil
}
