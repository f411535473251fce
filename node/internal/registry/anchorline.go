package registry

import (
	"bytes"
	"slices"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/idmesh/idmesh/anchors"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/p2p/journal"
)

// A line is an anchor that this node was asked for, and the copies that it has signed
// since: for later keys of the subject, or with a later issuer key. They are one claim,
// so revoking any ends all. Each change to a line holds the lock of its first anchor.
// Most anchors are a line of one, and have no [link].

// The links of unpublished anchors: by subject and anchor, and by first and anchor.
const (
	linksTable journal.Table = "anchor-links"
	linesTable journal.Table = "anchor-lines"
)

// secondedTable has, by anchor id, the revocations that were asked of this node when one
// from elsewhere already stood. They would change no answer, so they are not published.
const secondedTable journal.Table = "seconded-revocations"

// ownLinks returns this node's links of the anchors about a key.
func (r *reading) ownLinks(subject identity.PublicKey) []link {
	return r.links(linksTopic(subject), linksTable)
}

// links reads this node's links from a topic, and from the table that is keyed like it.
func (r *reading) links(topic []byte, table journal.Table) (links []link) {
	for f := range r.Facts(topic) {
		if f.Origin == r.registry.journal.Self() {
			links = append(links, journal.Stored[link](r.Snapshot, f.Value))
		}
	}
	if r.registry.hasUnpublished.Load() {
		for _, l := range journal.Each[link](r.Snapshot, table, string(topic[1:])) {
			links = append(links, l)
		}
	}
	return links
}

// linkOf returns an anchor's link, or that of a line of one.
func (r *reading) linkOf(id anchors.ID) link {
	issued, _ := r.issued(id)
	for _, l := range r.ownLinks(issued.Subject) {
		if l.Anchor == id {
			return l
		}
	}
	return link{Anchor: id, Subject: issued.Subject, First: id}
}

// anchorOf returns nil if the anchor's block does not count.
func (r *reading) anchorOf(l link) *anchorFact {
	for f := range r.eachAnchor(l.Subject) {
		if f.ID == l.Anchor {
			return f
		}
	}
	return nil
}

// ownRevocation returns a revocation of an anchor that was made at this node, or nil. Any
// other may be the work of a thief, as may one that the node has only published again.
func (r *reading) ownRevocation(id anchors.ID) *anchors.Revocation {
	var voided [][]byte
	for f := range r.Facts(revokedTopic(id)) {
		if f.Origin != r.registry.journal.Self() {
			if !f.Counts {
				voided = append(voided, f.Value)
			}
			continue
		}
		revocation := journal.Stored[anchorRevocationBody](r.Snapshot, f.Value).revocation()
		issuer, _ := r.issuerOf(id)
		if revocation.Issuer == issuer && !slices.ContainsFunc(voided, func(v []byte) bool { return bytes.Equal(v, f.Value) }) {
			return &revocation
		}
	}
	if body, ok := journal.Get[[]byte](r.Snapshot, secondedTable, string(id[:])); ok {
		return new(journal.Stored[anchorRevocationBody](r.Snapshot, body).revocation())
	}
	return nil
}

// lineWriter plans changes to lines whose locks are held.
type lineWriter struct {
	*reading
	writes  commits
	planned map[anchors.ID]bool  // the anchors that it has signed or revoked
	signed  []identity.PublicKey // the subjects of its new anchors
}

// changeLines locks the lines of some links, plans a change for each, and commits those.
func (r *Registry) changeLines(links []link, plan func(*lineWriter, link) error) error {
	_, err := r.writeLines(links, plan)
	return err
}

// writeLines is [Registry.changeLines], and returns the subjects of the new anchors.
func (r *Registry) writeLines(links []link, plan func(*lineWriter, link) error) ([]identity.PublicKey, error) {
	subjects := make([]journal.Subject, len(links))
	for i, l := range links {
		subjects[i] = anchorSubject(l.First)
	}
	defer r.locks.hold(subjects...)()
	r.signing.RLock()
	defer r.signing.RUnlock()
	w := &lineWriter{planned: map[anchors.ID]bool{}}
	if _, err := read(r, func(rd *reading) (struct{}, error) {
		w.reading = rd
		for _, l := range links {
			if err := plan(w, l); err != nil {
				return struct{}{}, err
			}
		}
		return struct{}{}, nil
	}); err != nil {
		return nil, err
	}
	return w.signed, r.commit(w.writes)
}

// keep plans to store an anchor together with its link.
func (w *lineWriter) keep(a *anchors.Attestation, l link, publish bool) {
	records, changes := w.registry.linked(a, l, publish)
	w.writes.add(len(a.JSON())+4*linkSize, records, changes)
}

// linkSize is above the encoded size of any link.
const linkSize = 400

// linked returns the write that stores an anchor with its link.
func (r *Registry) linked(a *anchors.Attestation, l link, publish bool) ([]journal.Record, []journal.Change) {
	l.Anchor, l.Subject = a.ID, a.Subject
	if publish {
		return []journal.Record{anchorRecord(a), l.record()}, nil
	}
	return nil, append(r.keepUnpublished(a),
		linksTable.Put(string(l.Subject.Bytes())+string(l.Anchor[:]), l), linesTable.Put(string(l.First[:])+string(l.Anchor[:]), l))
}

// sign plans a copy of an anchor by the present issuer key, for the subject of l. It
// reports false for an anchor of a form that this node does not issue.
//
// A copy keeps the anchor's date, which says when the claim was checked. So it has the
// same id whenever it is made, and even a node that has forgotten it cannot make two.
func (w *lineWriter) sign(f *anchorFact, l link) (bool, error) {
	key := w.registry.presentIssuer()
	if err := w.checkIssuer(key.Public()); err != nil {
		return false, err
	}
	a, err := w.attestation(f)
	var rest struct {
		Payload      jsontext.Value `json:"payload"`
		EvidenceRefs []string       `json:"evidence_refs"`
	}
	if err == nil {
		err = json.Unmarshal(f.JSON, &rest)
	}
	if err == nil {
		a, err = anchors.Issue(key, anchors.Request{
			Subject: l.Subject, Type: a.Type, Payload: []byte(rest.Payload), DisplayName: a.DisplayName,
			Method: a.Method, ExpiresAt: a.ExpiresAt, EvidenceRefs: rest.EvidenceRefs,
		}, a.IssuedAt)
	}
	if err != nil {
		w.registry.log.Warn("an anchor cannot be signed again", "anchor", anchors.ID(f.ID), "error", err)
		return false, nil
	}
	if !w.planned[a.ID] {
		_, published := w.wherePublished(f.ID)
		w.planned[a.ID], w.signed = true, append(w.signed, a.Subject)
		w.keep(a, l, published)
	}
	return true, nil
}

// revoke plans this node's revocation of an anchor, unless it has made one or lacks the key.
func (w *lineWriter) revoke(id anchors.ID, at time.Time, reason string) error {
	issuer, _ := w.issuerOf(id)
	key, held := w.registry.IssuerKey(issuer)
	if !held || w.planned[id] || w.ownRevocation(id) != nil {
		return nil
	}
	revocation, err := anchors.Revoke(key, id, at, reason)
	if err != nil {
		return err
	}
	record := anchorRevocationRecord(revocation)
	if w.planned[id] = true; w.revocation(id, issuer) == nil {
		w.writes.add(len(record.Body), []journal.Record{record}, nil)
	} else {
		w.writes.add(len(record.Body), nil, []journal.Change{secondedTable.Put(string(id[:]), record.Body)})
	}
	return nil
}

// revokeLine begins with the first anchor, so that no more copies are made even if a
// crash cuts the rest short.
func (w *lineWriter) revokeLine(first anchors.ID, at time.Time, reason string) error {
	err := w.revoke(first, at, reason)
	for _, l := range w.links(lineTopic(first), linesTable) {
		if err == nil {
			err = w.revoke(l.Anchor, at, reason)
		}
	}
	return err
}

// revokeLineOf ends the line of an anchor, and returns the revocation that stands for
// that anchor: an earlier one, or the one asked for.
func (r *Registry) revokeLineOf(asked anchors.Revocation) (anchors.Revocation, error) {
	l, err := read(r, func(rd *reading) (link, error) { return rd.linkOf(asked.Anchor), nil })
	if err != nil {
		return asked, err
	}
	standing := asked
	err = r.changeLines([]link{l}, func(w *lineWriter, l link) error {
		if earlier := w.revocation(asked.Anchor, asked.Issuer); earlier != nil {
			standing = *earlier
		}
		return w.revokeLine(l.First, asked.At, asked.Reason)
	})
	return standing, err
}
