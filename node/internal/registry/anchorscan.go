package registry

import (
	"context"
	"slices"

	"github.com/idmesh/idmesh/anchors"
	"github.com/idmesh/idmesh/identity"
)

// scanPage is how many anchors [Registry.eachAnchorPage] looks at in one snapshot.
const scanPage = 512

// eachAnchorPage calls use with the unexpired anchors of some issuer keys, published or
// not, each once. It looks at every anchor that the node holds. use may write.
func (r *Registry) eachAnchorPage(ctx context.Context, issuers []identity.PublicKey, use func([]*anchorFact) error) error {
	for after, more := []byte(nil), true; more; {
		more = false
		page, err := read(r, func(rd *reading) (page []*anchorFact, _ error) {
			looked := 0
			for place, f := range rd.exportable(ExportQuery{Unpublished: true}, after) {
				if after = place; f != nil && slices.Contains(issuers, f.Issuer) && !f.expired(rd.now) {
					page = append(page, f)
				}
				if looked++; looked == scanPage {
					more = true
					break
				}
			}
			return page, ctx.Err()
		})
		if err == nil && len(page) > 0 {
			err = use(page)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// wherePublished reports whether an anchor is in any counting block, and in one of this node's.
func (r *reading) wherePublished(id anchors.ID) (anywhere, here bool) {
	for f := range r.Facts(issuedTopic(id)) {
		anywhere, here = anywhere || f.Counts, here || f.Counts && f.Origin == r.registry.journal.Self()
	}
	return anywhere, here
}

func (r *reading) attestation(f *anchorFact) (*anchors.Attestation, error) {
	return anchors.Parse(r.anchorJSON(f))
}

// commit makes writes in order, and stops at the first that fails.
func (r *Registry) commit(writes commits) error {
	for _, w := range writes {
		if err := r.journal.Append(w.records, w.changes...); err != nil {
			return err
		}
	}
	return nil
}
