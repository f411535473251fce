package dossier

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

func (r *Report) count(d *dossier, result wire.ImportResult) {
	revoked := len(d.revocations) > 0
	if result.Refused != "" && revoked && d.doubt == nil && !slices.ContainsFunc(d.revocations, anchors.Revocation.Signed) {
		r.Unsigned = true
	}
	switch {
	case result.Refused != "" && d.attestation == nil:
		r.refuse(&r.Revocations, d.revoked, d.id, result.Refused)
	case result.Refused != "" && revoked:
		r.refuse(&r.Anchors, d.stated, d.id, fmt.Sprintf("%s (%s)", result.Refused, d.revoked))
		r.Revocations.Refused++
	case result.Refused != "":
		r.refuse(&r.Anchors, d.stated, d.id, result.Refused)
	default:
		if revoked {
			r.Revocations.take(result.NewRevocation)
		}
		if d.attestation != nil {
			r.Anchors.take(result.NewAnchor)
			if issuer := d.attestation.Issuer.Base58(); !result.IssuerTrusted && !slices.Contains(r.Untrusted, issuer) {
				r.Untrusted = append(r.Untrusted, issuer)
			}
		}
	}
}
