package registry

import (
	"github.com/idmesh/idmesh/anchors"
	"github.com/idmesh/idmesh/p2p/journal"
)

// Anyone who has stolen this node's issuer key can sign an anchor, and it may then
// reach this node in a file. So every import leaves a note, by which [Registry.reissue]
// tells those anchors from the ones that the node issued itself.

// importedTable has an importNote for each unpublished anchor that was imported, by id.
const importedTable journal.Table = "imported-anchors"

type importNote struct {
	// RotatedAt are the peer ids of the members that had already replaced its issuer key.
	RotatedAt []string `cbor:"1,keyasint,omitempty"`
}

// keepImported is [Registry.keepUnpublished] for an anchor that comes from outside.
func (r *reading) keepImported(a *anchors.Attestation) []journal.Change {
	var note importNote
	for _, x := range r.issuer(a.Issuer).rotations {
		if x.Type == factIssuerSuccessor {
			note.RotatedAt = append(note.RotatedAt, x.source.Origin.String())
		}
	}
	return append(r.registry.keepUnpublished(a), importedTable.Put(string(a.ID[:]), note))
}

// withImportNote adds a record that names the anchors among records, if there are any.
func withImportNote(records []journal.Record) []journal.Record {
	var note importBody
	for _, record := range records {
		if record.Kind == kindAnchor {
			note.Anchors = append(note.Anchors, [32]byte(record.Subjects[0][1:]))
		}
	}
	if note.Anchors == nil {
		return records
	}
	return append(records, note.record())
}

// publishedImports returns the ids of the anchors that this node has published for others.
func (r *reading) publishedImports() map[anchors.ID]bool {
	ids := map[anchors.ID]bool{}
	for f := range r.Facts(importsTopic(r.registry.journal.Self())) {
		for _, id := range journal.Stored[importBody](r.Snapshot, r.Record(f).Body).Anchors {
			ids[id] = true
		}
	}
	return ids
}
