package registry

import (
	"context"
	"time"

	"github.com/idmesh/idmesh/anchors"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/p2p/journal"
)

// Issue signs an anchor and stores it: in the mesh, or on this node alone. It
// commits with it the changes that the functions in also return.
func (r *Registry) Issue(request anchors.Request, publish bool, also ...func(*anchors.Attestation) []journal.Change) (*anchors.Attestation, error) {
	r.signing.RLock()
	defer r.signing.RUnlock()
	a, err := anchors.Issue(r.presentIssuer(), request, r.now())
	if err != nil {
		return nil, refuse(ErrInvalid, "%v", err)
	}
	if err := r.CheckIssuer(a.Issuer); err != nil {
		return nil, err
	}
	var changes []journal.Change
	for _, changesOf := range also {
		changes = append(changes, changesOf(a)...)
	}
	if publish {
		indexer := r.indexer
		indexer.issued = a
		return a, r.journal.AppendWith(indexer, []journal.Record{anchorRecord(a)}, changes...)
	}
	return a, r.journal.Append(nil, append(changes, r.keepUnpublished(a)...)...)
}

func unpublishedKey(subject identity.PublicKey, id anchors.ID) string {
	return string(subject.Bytes()) + string(id[:])
}

func (r *Registry) keepUnpublished(a *anchors.Attestation) []journal.Change {
	r.hasUnpublished.Store(true)
	kept := factOf(a)
	kept.JSON = a.JSON()
	return []journal.Change{
		unpublishedTable.Put(unpublishedKey(a.Subject, a.ID), kept),
		unpublishedIDs.Put(string(a.ID[:]), issuedFact{a.Issuer, a.Subject}),
	}
}

// RevokeAnchor revokes one of this node's anchors as of a time, or now if that
// is zero. If it is already revoked, that revocation is returned and stands.
func (r *Registry) RevokeAnchor(ctx context.Context, id anchors.ID, at time.Time, reason string) (anchors.Revocation, error) {
	if at.IsZero() {
		at = r.now()
	}
	issuer, err := find(ctx, r, func(rd *reading) (identity.PublicKey, error) {
		issuer, known := rd.issuerOf(id)
		if !known {
			return issuer, unknownAnchor(id)
		}
		return issuer, nil
	})
	if err != nil {
		return anchors.Revocation{}, err
	}
	key, held := r.IssuerKey(issuer)
	if !held {
		return anchors.Revocation{}, refuse(ErrForbidden, "the anchor was issued by %s, and only its issuer can revoke it", issuer.Base58())
	}
	revocation, err := anchors.Revoke(key, id, at, reason)
	if err != nil {
		return revocation, refuse(ErrInvalid, "%v", err)
	}
	return r.revokeLineOf(revocation)
}

func (r *Registry) findUnpublished() error {
	return r.journal.Read(func(s *journal.Snapshot) error {
		for range journal.Each[issuedFact](s, unpublishedIDs, "") {
			r.hasUnpublished.Store(true)
			break
		}
		return nil
	})
}
