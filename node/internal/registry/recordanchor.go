package registry

import (
	"errors"
	"time"

	"github.com/idmesh/idmesh/anchors"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/p2p/journal"
)

const (
	kindAnchor       = "anchor.issue"
	kindAnchorRevoke = "anchor.revoke"
)

// anchorRecord's body is the attestation's canonical JSON.
func anchorRecord(a *anchors.Attestation) journal.Record {
	return journal.Record{Kind: kindAnchor, Subjects: []journal.Subject{anchorSubject(a.ID), keySubject(a.Subject)}, Body: a.JSON()}
}

func (c checker) anchor(body []byte) (want journal.Record, entries []journal.Entry, err error) {
	a := c.issued // [Indexer.Index] refuses a body that is not its JSON
	if a == nil {
		if a, err = anchors.ParseWith(body, c.verify); err != nil {
			return want, nil, err
		}
	}
	if a.Subject.IsZero() {
		return want, nil, errors.New("the anchor's subject is not a key")
	}
	return anchorRecord(a), []journal.Entry{
		{Topic: aboutTopic(a.Subject), Value: journal.Encode(factOf(a)), WithRecord: true},
		{Topic: issuedTopic(a.ID), Value: journal.Encode(issuedFact{Issuer: a.Issuer, Subject: a.Subject})},
	}, nil
}

type anchorRevocationBody struct {
	Anchor    [32]byte           `cbor:"1,keyasint"`
	Issuer    identity.PublicKey `cbor:"2,keyasint"`
	At        int64              `cbor:"3,keyasint"`
	Reason    string             `cbor:"4,keyasint,omitempty"`
	Signature []byte             `cbor:"5,keyasint"`
}

func (b anchorRevocationBody) revocation() anchors.Revocation {
	return anchors.Revocation{Anchor: b.Anchor, Issuer: b.Issuer, At: time.UnixMilli(b.At).UTC(), Reason: b.Reason, Signature: b.Signature}
}

func anchorRevocationRecord(r anchors.Revocation) journal.Record {
	return journal.Record{
		Kind: kindAnchorRevoke, Subjects: []journal.Subject{anchorSubject(r.Anchor)}, Critical: true,
		Body: journal.Encode(anchorRevocationBody{r.Anchor, r.Issuer, r.At.UnixMilli(), r.Reason, r.Signature}),
	}
}

func (checker) anchorRevocation(b anchorRevocationBody) (want journal.Record, entries []journal.Entry, err error) {
	revocation := b.revocation()
	if err := revocation.Verify(); err != nil {
		return want, nil, err
	}
	want = anchorRevocationRecord(revocation)
	return want, []journal.Entry{{Topic: revokedTopic(b.Anchor), Value: want.Body}}, nil
}
