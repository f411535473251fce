package registry

import (
	"errors"
	"fmt"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/idmesh/idmesh/anchors"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/p2p/journal"
)

const (
	kindIssuerRotate = "issuer.rotate"
	kindAnchorLink   = "anchor.link"
	kindAnchorImport = "anchor.import"
)

// The facts that an issuer.rotate leaves in the topics of its two keys.
const (
	factIssuerSuccessor   keyFactType = iota + 20 // the origin has replaced the issuer key by Key
	factIssuerPredecessor                         // the origin has replaced Key by the issuer key
)

// issuerRotationsTopic has an empty fact for each issuer.rotate.
var issuerRotationsTopic = []byte("R")

// linksTopic holds the links of the anchors about a key.
func linksTopic(subject identity.PublicKey) []byte { return append([]byte("L"), subject.Bytes()...) }

// lineTopic holds the links of the line that begins with an anchor.
func lineTopic(first anchors.ID) []byte { return append([]byte("G"), first[:]...) }

// followedTopic holds the subjects of a member's anchors that follow.
func followedTopic(origin peer.ID) []byte { return []byte("F" + origin) }

// importsTopic leads to a member's anchor.import records.
func importsTopic(origin peer.ID) []byte { return []byte("I" + origin) }

// issuerRotationBody replaces an issuer key at the record's origin. Both keys sign it.
type issuerRotationBody struct {
	Old          identity.PublicKey `cbor:"1,keyasint"`
	New          identity.PublicKey `cbor:"2,keyasint"`
	OldSignature []byte             `cbor:"3,keyasint"`
	NewSignature []byte             `cbor:"4,keyasint"`
}

func issuerRotationText(mesh string, holder peer.ID, old, next identity.PublicKey) []byte {
	return fmt.Appendf(nil, "idmesh-issuer-rotate:1\nmesh:%s\nhome:%s\nold:%s\nnew:%s", mesh, holder, old.DID(), next.DID())
}

func signIssuerRotation(mesh string, holder peer.ID, old, next *identity.PrivateKey) issuerRotationBody {
	text := issuerRotationText(mesh, holder, old.Public(), next.Public())
	return issuerRotationBody{old.Public(), next.Public(), old.Sign(text), next.Sign(text)}
}

func (b issuerRotationBody) record() journal.Record {
	return journal.Record{Kind: kindIssuerRotate, Subjects: []journal.Subject{keySubject(b.New), keySubject(b.Old)}, Critical: true, Body: journal.Encode(b)}
}

func (c checker) issuerRotation(b issuerRotationBody) (want journal.Record, entries []journal.Entry, err error) {
	if b.Old.Algorithm() != identity.Ed25519 || b.New.Algorithm() != identity.Ed25519 || b.Old == b.New {
		return want, nil, errors.New("an issuer's rotation is from one Ed25519 key to another")
	}
	text := issuerRotationText(c.mesh, c.origin, b.Old, b.New)
	if !b.Old.Verify(text, b.OldSignature) || !b.New.Verify(text, b.NewSignature) {
		return want, nil, fmt.Errorf("issuer's rotation: %w", identity.ErrSignature)
	}
	return b.record(), []journal.Entry{
		keyFact{Type: factIssuerSuccessor, Key: b.New}.about(b.Old),
		keyFact{Type: factIssuerPredecessor, Key: b.Old}.about(b.New),
		{Topic: issuerRotationsTopic},
	}, nil
}

// link is an issuer's note that an anchor belongs to a line: one that it was asked
// for, and all those that it has since signed in that one's place. The note is in the
// log, and not in a table, so that peers bring it back after a restore.
type link struct {
	Anchor  [32]byte           `cbor:"1,keyasint"`
	Subject identity.PublicKey `cbor:"2,keyasint"`
	First   [32]byte           `cbor:"3,keyasint"` // names the line
	// Follows asks for a copy for the key that takes Subject's place.
	Follows bool `cbor:"4,keyasint,omitempty"`
	// Inherited means that Subject has the anchor only because it took a key's place.
	Inherited bool `cbor:"5,keyasint,omitempty"`
	// Home and Agent name the agent that the line stays with, once that is known.
	Home  []byte `cbor:"6,keyasint,omitempty"`
	Agent string `cbor:"7,keyasint,omitempty"`
}

func (l link) record() journal.Record {
	return journal.Record{Kind: kindAnchorLink, Body: journal.Encode(l)}
}

func (c checker) link(l link) (want journal.Record, entries []journal.Entry, err error) {
	if l.Subject.Algorithm() != identity.Ed25519 {
		return want, nil, errors.New("an anchor's subject is an Ed25519 key")
	}
	if len(l.Home) > maxLinkField || len(l.Agent) > maxLinkField {
		return want, nil, errors.New("the link's home or agent is too long")
	}
	want = l.record()
	entries = []journal.Entry{{Topic: linksTopic(l.Subject), Value: want.Body}, {Topic: lineTopic(l.First), Value: want.Body}}
	if l.Follows {
		entries = append(entries, journal.Entry{Topic: followedTopic(c.origin), Value: journal.Encode(l.Subject)})
	}
	return want, entries, nil
}

// maxLinkField fits any peer id and agent id. It is part of the protocol.
const maxLinkField = 128

// importBody is a member's note that it has published anchors which it did not issue.
type importBody struct {
	Anchors [][32]byte `cbor:"1,keyasint"`
}

func (b importBody) record() journal.Record {
	return journal.Record{Kind: kindAnchorImport, Body: journal.Encode(b)}
}

func (c checker) imported(b importBody) (want journal.Record, entries []journal.Entry, err error) {
	return b.record(), []journal.Entry{{Topic: importsTopic(c.origin), WithRecord: true}}, nil
}
