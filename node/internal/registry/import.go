package registry

import (
	"errors"
	"fmt"
	"slices"

	"github.com/idmesh/idmesh/anchors"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/p2p/journal"
)

// Foreign is what comes from outside the mesh about one anchor: its attestation,
// its revocations, or both. Signatures have been verified.
type Foreign struct {
	Attestation *anchors.Attestation
	Revocations []anchors.Revocation
}

// ImportOptions are the arguments of [Registry.Import].
type ImportOptions struct {
	Publish bool
	// Sign lets this node's issuer keys sign unsigned revocations. Without it a
	// stranger's file cannot revoke this node's anchors.
	Sign bool
}

// Outcome is what became of a [Foreign].
type Outcome struct {
	NewAnchor, NewRevocation bool
	Trusted                  bool
	Refused                  error // if set, nothing of it was taken
}

// Import stores what the node lacks of anchors made elsewhere, in few commits.
// An anchor that is said to be revoked is only ever stored with a signed
// revocation. After an error some may have been stored, and it can be repeated.
func (r *Registry) Import(items []Foreign, o ImportOptions) ([]Outcome, error) {
	subjects := make([]journal.Subject, len(items))
	for i, item := range items {
		subjects[i] = anchorSubject(item.id())
	}
	defer r.locks.hold(subjects...)()

	outcomes := make([]Outcome, len(items))
	plan, err := read(r, func(rd *reading) (*importPlan, error) {
		plan := &importPlan{reading: rd, ImportOptions: o, seen: map[anchors.ID]bool{}}
		for i, item := range items {
			outcomes[i] = plan.add(item)
		}
		return plan, nil
	})
	if err != nil {
		return nil, err
	}
	// Unpublished anchors go last, since a reader can see a table's entry a moment
	// before the block of the same commit.
	for _, c := range slices.Concat(plan.published, plan.unpublished) {
		if err := r.journal.Append(withImportNote(c.records), c.changes...); err != nil {
			return nil, err
		}
	}
	return outcomes, nil
}

func (f Foreign) id() anchors.ID {
	switch {
	case f.Attestation != nil:
		return f.Attestation.ID
	case len(f.Revocations) > 0:
		return f.Revocations[0].Anchor
	}
	return anchors.ID{}
}

func (f Foreign) check() error {
	switch {
	case f.Attestation == nil && len(f.Revocations) == 0:
		return errors.New("there is neither an attestation nor a revocation")
	case f.Attestation != nil && f.Attestation.Subject.IsZero():
		return errors.New("the anchor's subject is not an Ed25519 key")
	case slices.ContainsFunc(f.Revocations, func(r anchors.Revocation) bool { return r.Anchor != f.id() }):
		return errors.New("a revocation is of another anchor")
	}
	return nil
}

// importPlan is the writes of one import.
type importPlan struct {
	*reading
	ImportOptions
	seen                   map[anchors.ID]bool
	published, unpublished commits
}

func (p *importPlan) add(item Foreign) Outcome {
	if err := item.check(); err != nil {
		return Outcome{Refused: err}
	}
	if p.seen[item.id()] {
		return Outcome{Refused: errors.New("the request names this anchor twice")}
	}
	p.seen[item.id()] = true
	revocation, err := p.newRevocation(item)
	if err != nil {
		return Outcome{Refused: err}
	}

	var outcome Outcome
	var records []journal.Record
	if outcome.NewRevocation = revocation != nil; outcome.NewRevocation {
		records = append(records, anchorRevocationRecord(*revocation))
	}
	if a := item.Attestation; a != nil {
		_, kept := journal.Get[issuedFact](p.Snapshot, unpublishedIDs, string(a.ID[:]))
		_, published := p.firstPublished(a.ID)
		outcome.NewAnchor, outcome.Trusted = !published && (p.Publish || !kept), p.trustsAnchor(new(factOf(a)))
		if outcome.NewAnchor && p.Publish {
			records = append(records, anchorRecord(a))
		} else if outcome.NewAnchor {
			p.unpublished.add(len(a.JSON()), nil, p.keepImported(a))
		}
	}
	size := 0
	for _, record := range records {
		size += len(record.Body)
	}
	p.published.add(size, records, nil) // one block, so no peer has the anchor without its revocation
	return outcome
}

// newRevocation returns the earliest of an item's revocations that is or can be
// signed, or nil if the node has one as early.
func (p *importPlan) newRevocation(item Foreign) (*anchors.Revocation, error) {
	if len(item.Revocations) == 0 {
		return nil, nil
	}
	issuer, err := p.issuerFor(item)
	if err != nil {
		return nil, err
	}
	key, held := p.registry.IssuerKey(issuer)
	var signed []anchors.Revocation
	for _, r := range item.Revocations {
		if r.Signed() && r.Issuer != issuer {
			return nil, fmt.Errorf("its revocation is signed by %s, and not by its issuer", r.Issuer.Base58())
		}
		if !r.Signed() && held && p.Sign {
			if r.At.IsZero() {
				r.At = p.now
			}
			if r, err = anchors.Revoke(key, r.Anchor, r.At, r.Reason); err != nil {
				return nil, err
			}
		}
		if r.Signed() {
			signed = append(signed, r)
		}
	}
	earliest, found := anchors.Earliest(issuer, signed)
	switch standing := p.revocation(item.id(), issuer); {
	case found && (standing == nil || earliest.At.Before(standing.At)):
		return &earliest, nil
	case standing != nil:
		return nil, nil
	case held:
		return nil, errors.New("it is said to be revoked, with no signature, in a file that is not known to be its issuer's own")
	}
	return nil, fmt.Errorf("it is said to be revoked, with no signature, and this node lacks the issuer key %s to sign that", issuer.Base58())
}

// issuerFor takes a revocation's word only for an anchor that nobody has seen.
// That risks nothing, since a revocation counts only against its own issuer.
func (p *importPlan) issuerFor(item Foreign) (identity.PublicKey, error) {
	if item.Attestation != nil {
		return item.Attestation.Issuer, nil
	}
	if issuer, known := p.issuerOf(item.id()); known {
		return issuer, nil
	}
	for _, r := range item.Revocations {
		if !r.Issuer.IsZero() {
			return r.Issuer, nil
		}
	}
	return identity.PublicKey{}, fmt.Errorf("the mesh knows no anchor %s, nor its issuer", item.id())
}

// firstPublished returns where an anchor first stands in a block that counts.
func (r *reading) firstPublished(id anchors.ID) (journal.Cursor, bool) {
	for f := range r.Facts(issuedTopic(id)) {
		if f.Counts {
			return f.Cursor, true
		}
	}
	return 0, false
}

// commits packs writes, in order, into as few calls of Append as they fit.
type commits []packedWrite

type packedWrite struct {
	records []journal.Record
	changes []journal.Change
	size    int
}

func (cs *commits) add(size int, records []journal.Record, changes []journal.Change) {
	size += len(records) * recordEnvelope
	if n := len(*cs); n == 0 || (*cs)[n-1].size+size > importCommit {
		*cs = append(*cs, packedWrite{})
	}
	last := &(*cs)[len(*cs)-1]
	last.records, last.changes, last.size = append(last.records, records...), append(last.changes, changes...), last.size+size
}
