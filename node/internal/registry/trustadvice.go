package registry

import (
	"slices"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/idmesh/idmesh/anchors"
	"github.com/idmesh/idmesh/identity"
)

// TrustGap is an entry of the trust list that no longer leads to a key whose new anchors
// this node would believe.
type TrustGap struct {
	anchors.Issuer
	Cause GapCause
	// Member is the handle of the present member that held the key, and Present the usable
	// key that it has now. Each is zero if there is none.
	Member  string
	Present identity.PublicKey
}

// GapCause is why trust has stopped at a key.
type GapCause uint8

// The causes.
const (
	KeyRevoked    GapCause = iota + 1 // it has revoked itself
	TwoSuccessors                     // so neither inherits
	NotFollowed                       // it has rotated, but the entry names no member
)

// TrustGaps returns the entries of the trust list that need the operator's word.
func (r *Registry) TrustGaps() ([]TrustGap, error) {
	return read(r, func(rd *reading) (gaps []TrustGap, _ error) {
		trusted := rd.trusted()
		for _, entry := range r.trust.Load().entries {
			gap, holder := rd.trustGap(entry)
			if gap.Cause == 0 {
				continue
			}
			if rd.IsMember(holder) {
				gap.Member = rd.Handle(holder)
				if key := rd.latestProof(holder).Key; !rd.issuer(key).selfRevoked {
					gap.Present = key
				}
			}
			mended := slices.ContainsFunc(trusted, func(i anchors.Issuer) bool { return i.Key == gap.Present })
			if repeat := slices.ContainsFunc(gaps, func(g TrustGap) bool { return g.Key == gap.Key }); !mended && !repeat {
				gaps = append(gaps, gap)
			}
		}
		return gaps, nil
	})
}

// trustGap returns a gap with no cause if the entry has none.
func (r *reading) trustGap(entry TrustedIssuer) (gap TrustGap, holder peer.ID) {
	line := r.lineOfTrust(entry)
	gap.Issuer, holder = entry.Issuer, entry.Holder
	gap.Key = line[len(line)-1]
	switch last := r.issuerKeysAt(entry.Holder)(gap.Key); {
	case last.Revoked:
		gap.Cause = KeyRevoked
	case len(last.Successors) > 1:
		gap.Cause = TwoSuccessors
	case entry.Holder == "":
		for _, x := range r.issuer(gap.Key).rotations {
			if x.Type == factIssuerSuccessor {
				gap.Cause, holder = NotFollowed, x.source.Origin
			}
		}
	}
	return gap, holder
}
