package registry

import (
	"bytes"
	"context"
	"encoding/binary"
	"encoding/hex"
	"iter"
	"slices"

	"github.com/idmesh/idmesh/anchors"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node/internal/budget"
	"github.com/idmesh/idmesh/p2p/journal"
)

// ExportQuery selects a page of anchors.
type ExportQuery struct {
	Filter
	Subject     identity.PublicKey // zero for all
	Unpublished bool
	After       string // the Next of the page before, if any
	Limit       int    // how many anchors to look at, from 1
}

// ExportPage is some anchors, each of which is on one page only.
type ExportPage struct {
	Anchors []Anchor
	Next    string // empty on the last page
}

// Export goes through the published anchors by subject, and then the unpublished
// ones by id. Its places are a byte for which of the two, and then the subject
// and cursor, or the id.
const (
	amongPublished   = 'p'
	amongUnpublished = 'u'
	publishedPlace   = 1 + 32 + 8
	unpublishedPlace = 1 + 32
)

// Export returns a page of all the anchors that the node holds.
func (r *Registry) Export(ctx context.Context, q ExportQuery) (ExportPage, error) {
	after, err := hex.DecodeString(q.After)
	switch {
	case q.After == "":
		// A revocation that a peer has acknowledged belongs in the file. As with
		// every list of anchors, the node answers even if it is still behind.
		_ = r.mesh.Ask(ctx, func() bool { return false })
	case err == nil && len(after) == publishedPlace && after[0] == amongPublished:
	case err == nil && len(after) == unpublishedPlace && after[0] == amongUnpublished:
	default:
		return ExportPage{}, errAfter
	}
	return read(r, func(rd *reading) (page ExportPage, _ error) {
		var last []byte
		looked, size, charged := 0, 0, 0
		for place, f := range rd.exportable(q, after) {
			if looked++; looked > q.Limit || size > exportPageSize {
				page.Next = hex.EncodeToString(last)
				break
			}
			if err := budget.Spend(ctx, size-charged); err != nil {
				return page, err
			}
			charged = size
			if last = place; f == nil || f.expired(rd.now) && !q.Expired || !q.Untrusted && !rd.trustsAnchor(f) {
				continue
			}
			a, err := rd.judgeAnchor(f)
			if err == nil {
				page.Anchors, size = append(page.Anchors, a), size+len(a.JSON)
			} else if rd.trustsAnchor(f) { // a stranger's anchor must not deny the answer
				return page, err
			}
		}
		return page, nil
	})
}

// exportable yields every place after the given one, with its anchor, or with nil
// if that is a copy or does not count.
func (r *reading) exportable(q ExportQuery, after []byte) iter.Seq2[[]byte, *anchorFact] {
	return func(yield func([]byte, *anchorFact) bool) {
		if len(after) != unpublishedPlace {
			for f := range r.publishedAfter(q.Subject, after) {
				a := r.publishedAnchor(f)
				if first, _ := r.firstPublished(a.ID); !f.Counts || !first.SameRecord(f.Cursor) {
					a = nil
				}
				if !yield(binary.BigEndian.AppendUint64(append([]byte{amongPublished}, f.Topic[1:]...), uint64(f.Cursor)), a) {
					return
				}
			}
			after = []byte{amongUnpublished}
		}
		if !q.Unpublished {
			return
		}
		for name, issued := range journal.EachAfter[issuedFact](r.Snapshot, unpublishedIDs, "", string(after[1:])) {
			id, subject := anchors.ID([]byte(name)), issued.Subject
			var a *anchorFact
			if _, published := r.firstPublished(id); !published && (q.Subject.IsZero() || q.Subject == subject) {
				a, _ = journal.Get[*anchorFact](r.Snapshot, unpublishedTable, unpublishedKey(subject, id))
			}
			if !yield(append([]byte{amongUnpublished}, id[:]...), a) {
				return
			}
		}
	}
}

func (r *reading) publishedAfter(subject identity.PublicKey, after []byte) iter.Seq[journal.Fact] {
	prefix := aboutTopic(subject) // for the zero key, the beginning of every such topic
	if len(after) == 0 {
		return r.FactsFrom(prefix, prefix)
	}
	topic, cursor := slices.Concat(prefix[:1], after[1:33]), journal.Cursor(binary.BigEndian.Uint64(after[33:]))
	return func(yield func(journal.Fact) bool) {
		if bytes.HasPrefix(topic, prefix) {
			for f := range r.FactsAfter(topic, cursor) {
				if !yield(f) {
					return
				}
			}
		}
		beyond := slices.Concat(topic, bytes.Repeat([]byte{0xff}, 9)) // any cursor of that topic
		r.FactsFrom(prefix, beyond)(yield)
	}
}
