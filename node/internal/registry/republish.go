package registry

import (
	"bytes"
	"context"
	"slices"
	"time"

	"github.com/idmesh/idmesh/p2p/journal"
)

// republishTable remembers how far the revocations have been looked through. Existing
// homes fix its stored name.
const republishTable journal.Table = "duty"

const republishKey = "revocations"

// Run does, until ctx ends, the writing that the mesh expects of every member:
//
//   - it publishes the proof of its issuer key;
//   - it copies revocations of its agents' keys into its own log, so that a
//     fresh copy of that log is enough to know of them;
//   - it publishes again any signed revocation whose block has stopped counting.
func (r *Registry) Run(ctx context.Context) {
	var d republisher
	for {
		v := r.journal.View()
		var retry <-chan time.Time
		if err := d.do(r, v); err != nil {
			r.log.Warn("could not yet publish what the mesh expects of this node", "error", err)
			retry = time.After(10 * republishRetry)
		} else if !d.issuerProven {
			retry = time.After(republishRetry)
		}
		select {
		case <-v.Superseded():
		case <-retry:
		case <-r.reissued:
			d.issuerProven = false
		case <-ctx.Done():
			return
		}
		select {
		case <-time.After(republishPause):
		case <-ctx.Done():
			return
		}
	}
}

// republisher is the progress of [Registry.Run].
type republisher struct {
	issuerProven bool
	cursor       journal.Cursor
	unsaved      int
	checked      *journal.View // the revocations up to cursor have been checked against its cuts
}

func (d *republisher) do(r *Registry, v *journal.View) (err error) {
	if !v.IsMember(r.journal.Self()) {
		return nil
	}
	if !d.issuerProven {
		if d.issuerProven, err = r.proveIssuer(); err != nil {
			return err
		}
	}
	if d.checked == nil {
		if d.cursor, err = local[journal.Cursor](r, republishTable, republishKey); err != nil {
			return err
		}
	}
	if !v.SameMembership(d.checked) && v.HoldsVoid() {
		d.cursor = 0
	}
	d.checked = v
	for more := true; more; {
		if more, err = d.republish(r); err != nil {
			return err
		}
	}
	return nil
}

// republish deals with the next batch of revocations, and reports whether there
// may be more.
func (d *republisher) republish(r *Registry) (bool, error) {
	cursor, seen := d.cursor, 0
	records, err := read(r, func(rd *reading) (records []journal.Record, _ error) {
		for f := range rd.FactsAfter(revocationsTopic, d.cursor) {
			record := rd.Record(f)
			repeats := func(other journal.Record) bool { return bytes.Equal(other.Body, record.Body) }
			if rd.mustRepublish(f, record) && !slices.ContainsFunc(records, repeats) {
				records = append(records, record)
			}
			if cursor, seen = f.Cursor, seen+1; seen == republishBatch {
				break
			}
		}
		return records, nil
	})
	if err != nil {
		return false, err
	}
	// Looking again is harmless, so the cursor is not worth a sync of its own often.
	if d.unsaved += seen; len(records) > 0 || d.unsaved >= 16*republishBatch {
		if err := r.journal.Append(records, republishTable.Put(republishKey, cursor)); err != nil {
			return false, err
		}
		d.unsaved = 0
	}
	d.cursor = cursor
	return seen == republishBatch, nil
}

func (r *reading) mustRepublish(f journal.Fact, record journal.Record) bool {
	self := r.registry.journal.Self()
	// Only a signed revocation is valid in another member's log.
	effect := kinds[record.Kind].effect
	if f.Origin == self || len(record.Subjects) == 0 || !effect.signed() {
		return false
	}
	if record.Kind == kindDisown {
		return r.mustRepublishDisowning(record)
	}
	if effect == signerRevokesAnchor {
		if f.Counts {
			return false
		}
		body := journal.Stored[anchorRevocationBody](r.Snapshot, record.Body)
		for other := range r.Facts(revokedTopic(body.Anchor)) {
			if other.Counts && bytes.Equal(other.Value, record.Body) {
				return false
			}
		}
		return true
	}
	var counted, copied, claimed bool
	for other := range r.Facts(keyTopic(record.Subjects[0])) {
		switch journal.Stored[keyFact](r.Snapshot, other.Value).Type {
		case factRevocation, factOperator:
			counted, copied = counted || other.Counts, copied || other.Origin == self
		case factClaim, factProof, factIssuer:
			claimed = claimed || other.Origin == self
		case factSuccessor, factIssuerSuccessor, factIssuerPredecessor:
		}
	}
	return !counted || claimed && !copied
}
