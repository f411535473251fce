package registry

import (
	"context"
	"slices"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/p2p/journal"
)

// maxIssuerRotations bounds a line of issuer keys, which a reader walks to believe an
// anchor of its last. It is a rotation a month for 21 years.
const maxIssuerRotations = 256

// IssuerRotation says what [Registry.RotateIssuer] did.
type IssuerRotation struct {
	Old, New identity.PublicKey
	// Elsewhere counts the good anchors of Old that only other members had published.
	Elsewhere int
}

// RotateIssuer has the present issuer key name next as its successor, which then signs
// new anchors. seal must store next where a later start finds it, and is called before
// anything names that key. Calls must not overlap with other changes of the issuer key.
func (r *Registry) RotateIssuer(ctx context.Context, next *identity.PrivateKey, seal func() error) (IssuerRotation, error) {
	self, old := r.journal.Self(), r.presentIssuer()
	done := IssuerRotation{Old: old.Public(), New: next.Public()}
	if _, err := read(r, func(rd *reading) (struct{}, error) { return struct{}{}, rd.checkIssuerRotation(done.Old) }); err != nil {
		return done, err
	}
	var err error
	if done.Elsewhere, err = r.gatherAnchors(ctx, done.Old); err != nil {
		return done, err
	}
	// Neither key may later look like one that the operator has just adopted.
	if err := r.journal.Append(nil, trustTable.Put(adoptedKey, done.Old)); err != nil {
		return done, err
	}
	if err := seal(); err != nil {
		return done, err
	}
	r.proving.Lock()
	defer r.proving.Unlock()
	r.signing.Lock() // every anchor of the old key goes into the log before the rotation
	defer r.signing.Unlock()
	records, err := read(r, func(rd *reading) (records []journal.Record, _ error) {
		proof := rd.nextProof(next)
		// An older node heeds the rotation only from a member that has proved the old key.
		if rd.latestProof(self).Key != done.Old {
			records, proof.Time = append(records, rd.nextProof(old).record()), proof.Time+1
		}
		return append(records, proof.record(), signIssuerRotation(r.meshID, self, old, next).record()), nil
	})
	if err != nil {
		return done, err
	}
	if err := r.journal.Append(records, trustTable.Put(adoptedKey, done.New)); err != nil {
		return done, err
	}
	r.issuers.Store(new(slices.Concat(issuerKeys{next}, *r.issuers.Load())))
	return done, nil
}

func (r *reading) checkIssuerRotation(old identity.PublicKey) error {
	self := r.registry.journal.Self()
	if err := r.checkIssuer(old); err != nil {
		return err
	}
	if r.unreadableKey(r.issuer(old)) {
		return needUpgrade(old.DID())
	}
	if len(r.issuerKeysAt(self).Predecessors(old)) >= maxIssuerRotations {
		return refuse(ErrConflict, "the issuer key has been rotated %d times, which is the limit; `idmesh issuer revoke --reissue` starts anew", maxIssuerRotations)
	}
	return nil
}

// ProvenIssuer returns the issuer key that this node's log last named, or zero.
func (r *Registry) ProvenIssuer() (identity.PublicKey, error) {
	return read(r, func(rd *reading) (identity.PublicKey, error) { return rd.latestProof(r.journal.Self()).Key, nil })
}

// gatherAnchors copies into this node's log the good anchors of a key that only other
// logs have, since a rotation keeps only what comes before it here. It returns how many.
func (r *Registry) gatherAnchors(ctx context.Context, issuer identity.PublicKey) (count int, err error) {
	err = r.eachAnchorPage(ctx, []identity.PublicKey{issuer}, func(page []*anchorFact) error {
		copies, err := read(r, func(rd *reading) (copies commits, _ error) {
			for _, f := range page {
				if published, here := rd.wherePublished(f.ID); !published || here || rd.revocation(f.ID, f.Issuer) != nil {
					continue
				}
				if a, err := rd.attestation(f); err == nil {
					count++
					copies.add(len(f.JSON), []journal.Record{anchorRecord(a)}, nil)
				}
			}
			return copies, nil
		})
		for i := range copies {
			copies[i].records = withImportNote(copies[i].records)
		}
		if err != nil {
			return err
		}
		return r.commit(copies)
	})
	return count, err
}
