package anchorimport

import (
	"fmt"
	"slices"

	"github.com/idmesh/idmesh/anchors"
	"github.com/idmesh/idmesh/node/wire"
)

// Report counts each anchor once, and its revocations as one.
type Report struct {
	Anchors     Tally         `json:"anchors"`
	Revocations Tally         `json:"revocations"`
	Refused     []Fault       `json:"refused"`
	Untrusted   []string      `json:"untrusted_issuers"`
	Adopted     *wire.Adopted `json:"adopted,omitzero"`

	// Unsigned is set if some refusal was of revocations that nobody had signed.
	Unsigned bool `json:"-"`
}

// Tally counts one kind of entry.
type Tally struct {
	Imported int `json:"imported"`
	Present  int `json:"already_present"`
	Refused  int `json:"refused"`
}

// Fault is an entry that was refused.
type Fault struct {
	Place
	AnchorID anchors.ID `json:"anchor_id,omitzero"`
	Cause    string     `json:"error"`
}

func (t *Tally) take(isNew bool) {
	if isNew {
		t.Imported++
	} else {
		t.Present++
	}
}

func (r *Report) refuse(tally *Tally, place Place, id anchors.ID, cause string) {
	tally.Refused++
	r.Refused = append(r.Refused, Fault{place, id, cause})
}

func (r *Report) count(a *anchor, result wire.ImportResult) {
	revoked := len(a.revocations) > 0
	if result.Refused != "" && revoked && a.doubt == nil && !slices.ContainsFunc(a.revocations, anchors.Revocation.Signed) {
		r.Unsigned = true
	}
	switch {
	case result.Refused != "" && a.attestation == nil:
		r.refuse(&r.Revocations, a.revoked, a.id, result.Refused)
	case result.Refused != "" && revoked:
		r.refuse(&r.Anchors, a.stated, a.id, fmt.Sprintf("%s (%s)", result.Refused, a.revoked))
		r.Revocations.Refused++
	case result.Refused != "":
		r.refuse(&r.Anchors, a.stated, a.id, result.Refused)
	default:
		if revoked {
			r.Revocations.take(result.NewRevocation)
		}
		if a.attestation != nil {
			r.Anchors.take(result.NewAnchor)
			if issuer := a.attestation.Issuer.Base58(); !result.IssuerTrusted && !slices.Contains(r.Untrusted, issuer) {
				r.Untrusted = append(r.Untrusted, issuer)
			}
		}
	}
}
