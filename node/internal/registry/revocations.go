package registry

import (
	"context"
	"slices"

	"github.com/idmesh/idmesh/anchors"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node/internal/budget"
	"github.com/idmesh/idmesh/p2p/journal"
)

// Revoked is an entry of the revocation list: a key, which may be a wallet, or
// an anchor.
type Revoked struct {
	Key identity.PublicKey
	// By says who revoked Key: "key", "operator", "home" or "recovery".
	By     string
	Anchor *anchors.Revocation
}

// RevocationList is a page of all that is revoked, in the order in which this
// node learned of it. A key revoked in more than one way can appear again.
type RevocationList struct {
	Entries []Revoked
	Next    Place
	More    bool
	// Reset means that the place asked for no longer holds, and the list starts
	// again from its beginning. A cut can have voided a home's revocation.
	Reset bool
}

// Revocations looks at up to limit revoking records after a place.
func (r *Registry) Revocations(ctx context.Context, after Place, limit int) (RevocationList, error) {
	return read(r, func(rd *reading) (RevocationList, error) {
		p := rd.placeChecker(false)
		list := RevocationList{Reset: !p.holds(after), Next: p.at(rd.Latest())}
		if list.Reset {
			after = Place{}
		}
		for f := range rd.FactsAfter(revocationsTopic, after.cursor) {
			if limit--; limit < 0 {
				list.Next, list.More = p.at(after.cursor), true
				break
			}
			if err := budget.Spend(ctx, 0); err != nil {
				return list, err
			}
			list.Entries = append(list.Entries, rd.revokedBy(f)...)
			after.cursor = f.Cursor
		}
		return list, nil
	})
}

// revokedBy returns what a record really revokes, unless it is a copy of an
// earlier one.
func (r *reading) revokedBy(f journal.Fact) []Revoked {
	record := r.Record(f)
	switch record.Kind {
	case kindAnchorRevoke:
		return r.revokedAnchor(f, record)
	case kindForceRevoke:
		if body := journal.Stored[stepBody](r.Snapshot, record.Body); f.Counts {
			return r.revokedByHome(r.agent(handle{f.Origin, body.Agent}), body.Ends)
		}
	case kindRecover, kindDisown:
		return r.revokedByRecovery(f, record)
	case kindEnd:
		if a := r.agent(handle{f.Origin, journal.Stored[endBody](r.Snapshot, record.Body).Agent}); f.Counts && a != nil {
			return r.revokedByHome(a, r.unlistedKeys(a))
		}
	case kindKeyRevoke, kindWalletRevoke:
		for first := range r.Facts(keyTopic(record.Subjects[0])) {
			fact := journal.Stored[keyFact](r.Snapshot, first.Value)
			by, signed := map[keyFactType]string{factRevocation: "key", factOperator: "operator"}[fact.Type]
			if signed && first.Cursor.SameRecord(f.Cursor) {
				entries := []Revoked{{Key: fact.Key, By: by}}
				for _, a := range r.key(fact.Key).agents {
					if a.Ended { // its wallet takes its other keys with it
						entries = append(entries, r.revokedByHome(a, r.unlistedKeys(a))...)
					}
				}
				return entries
			} else if signed {
				break
			}
		}
	}
	return nil
}

// unlistedKeys returns the keys of an ended agent that no other record revokes.
func (r *reading) unlistedKeys(a *agent) []identity.PublicKey {
	keys := a.LiveKeys()
	for _, w := range a.wallets {
		if !r.revokedBySignature(w) {
			keys = append(keys, w.Key)
		}
	}
	return keys
}

func (r *reading) revokedByHome(a *agent, keys []identity.PublicKey) []Revoked {
	var entries []Revoked
	for _, key := range keys {
		if e := r.key(key); e.proven && slices.Contains(e.agents, a) && e.Status == identity.Revoked {
			entries = append(entries, Revoked{Key: key, By: "home"})
		}
	}
	return entries
}

func (r *reading) revokedAnchor(f journal.Fact, record journal.Record) []Revoked {
	revocation := journal.Stored[anchorRevocationBody](r.Snapshot, record.Body).revocation()
	// If the anchor is unknown it may yet arrive, when a reader's cursor has
	// passed this record. So it is listed, and readers match the issuer.
	if issuer, known := r.issuerOf(revocation.Anchor); known && issuer != revocation.Issuer {
		return nil
	}
	if earliest := r.revocation(revocation.Anchor, revocation.Issuer); earliest == nil || !slices.Equal(earliest.Signature, revocation.Signature) {
		return nil
	}
	for first := range r.Facts(revokedTopic(revocation.Anchor)) {
		if slices.Equal(first.Value, record.Body) {
			if first.Cursor.SameRecord(f.Cursor) {
				return []Revoked{{Anchor: &revocation}}
			}
			break
		}
	}
	return nil
}

// standingRevocations returns the issuer's earliest revocation of an anchor. If
// the issuer is unknown, as it is for an unpublished anchor, it returns that of
// each trusted issuer.
func (r *reading) standingRevocations(id anchors.ID) []anchors.Revocation {
	all := r.revocations(id)
	if len(all) == 0 {
		return nil
	}
	issuers := r.trusted()
	if issuer, known := r.issuerOf(id); known {
		issuers = anchors.Trust{{Key: issuer}}
	}
	var standing []anchors.Revocation
	for _, issuer := range issuers {
		if earliest, ok := anchors.Earliest(issuer.Key, all); ok {
			standing = append(standing, earliest)
		}
	}
	return standing
}
