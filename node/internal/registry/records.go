package registry

import (
	"fmt"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/idmesh/idmesh/anchors"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/p2p/journal"
)

// The kinds of record. A released kind's body and rules never change.
const (
	kindRegister     = "agent.register"
	kindRotate       = "agent.rotate"
	kindProve        = "agent.prove"
	kindForceRevoke  = "agent.revoke"
	kindEnd          = "agent.end"
	kindProfile      = "agent.profile"
	kindToken        = "agent.token"
	kindWallet       = "wallet.register"
	kindWalletRevoke = "wallet.revoke"
	kindKeyRevoke    = "key.revoke"
	kindAnchor       = "anchor.issue"
	kindAnchorRevoke = "anchor.revoke"
	kindIssuer       = "issuer.prove"
)

func agentSubject(id identity.AgentID) journal.Subject { return journal.Subject("a" + id.String()) }
func anchorSubject(id anchors.ID) journal.Subject      { return append([]byte("n"), id[:]...) }
func addressSubject(a identity.Address) journal.Subject {
	return append([]byte("w"), a[:]...)
}

// keySubject names a wallet by its address, which is all that some records and
// queries know of it.
func keySubject(key identity.PublicKey) journal.Subject {
	if key.Algorithm() == identity.Secp256k1 {
		address, _ := key.Address()
		return addressSubject(address)
	}
	return append([]byte("k"), key.Bytes()...)
}

// stepBody is the body of the four agent kinds. Times are Unix milliseconds.
type stepBody struct {
	Agent   string               `cbor:"1,keyasint"`
	After   []identity.StepID    `cbor:"2,keyasint,omitempty"`
	Time    int64                `cbor:"3,keyasint"`
	Key     identity.PublicKey   `cbor:"4,keyasint,omitzero"`
	Ends    []identity.PublicKey `cbor:"5,keyasint,omitempty"`
	Expires int64                `cbor:"6,keyasint,omitempty"`
	// Nonce and Proof are Key's acceptance of the binding.
	Nonce identity.Nonce `cbor:"7,keyasint,omitzero"`
	Proof []byte         `cbor:"8,keyasint,omitempty"`
	// Statement and Signature are the old key's rotation.
	Statement []byte `cbor:"9,keyasint,omitempty"`
	Signature []byte `cbor:"10,keyasint,omitempty"`
	Reason    string `cbor:"11,keyasint,omitempty"`
}

func (b stepBody) record(kind string) journal.Record {
	subjects := []journal.Subject{journal.Subject("a" + b.Agent)}
	if !b.Key.IsZero() {
		subjects = append(subjects, keySubject(b.Key))
	}
	for _, key := range b.Ends {
		subjects = append(subjects, keySubject(key))
	}
	return journal.Record{Kind: kind, Subjects: subjects, Critical: true, Body: journal.Encode(b)}
}

// only returns the fields that an action has.
func (b stepBody) only(action identity.Action) stepBody {
	kept := stepBody{Agent: b.Agent, After: b.After, Time: b.Time}
	if action == identity.ForceRevoke {
		kept.Ends, kept.Reason = b.Ends, b.Reason
		return kept
	}
	if kept.Key = b.Key; b.Proof != nil {
		kept.Nonce, kept.Proof = b.Nonce, b.Proof
	}
	if action != identity.Prove {
		kept.Expires = b.Expires
	}
	if action == identity.Rotate {
		kept.Ends, kept.Statement, kept.Signature = b.Ends, b.Statement, b.Signature
	}
	return kept
}

type keyRevocationBody struct {
	Statement []byte `cbor:"1,keyasint"`
	Signature []byte `cbor:"2,keyasint"`
}

func keyRevocationRecord(r identity.Revocation) journal.Record {
	return journal.Record{
		Kind: kindKeyRevoke, Subjects: []journal.Subject{keySubject(r.Key)}, Critical: true,
		Body: journal.Encode(keyRevocationBody{r.Text, r.Signature}),
	}
}

// anchorRecord's body is the attestation's canonical JSON.
func anchorRecord(a *anchors.Attestation) journal.Record {
	return journal.Record{Kind: kindAnchor, Subjects: []journal.Subject{anchorSubject(a.ID), keySubject(a.Subject)}, Body: a.JSON()}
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

// issuerBody shows that the record's origin holds an issuer key.
type issuerBody struct {
	Key       identity.PublicKey `cbor:"1,keyasint"`
	Time      int64              `cbor:"2,keyasint"`
	Signature []byte             `cbor:"3,keyasint"`
}

func issuerText(mesh string, holder peer.ID, key identity.PublicKey) []byte {
	return fmt.Appendf(nil, "idmesh-issuer:1\nmesh:%s\nhome:%s\nkey:%s", mesh, holder, key.DID())
}

func (b issuerBody) record() journal.Record {
	return journal.Record{Kind: kindIssuer, Subjects: []journal.Subject{keySubject(b.Key)}, Body: journal.Encode(b)}
}

// maxTime is the last millisecond of the year 9999, which RFC 3339 can write.
const maxTime = 253402300799999

// toMillis and fromMillis store the zero time as 0.
func toMillis(t time.Time) int64 {
	if t.IsZero() {
		return 0
	}
	return t.UnixMilli()
}

func fromMillis(ms int64) time.Time {
	if ms == 0 {
		return time.Time{}
	}
	return time.UnixMilli(ms).UTC()
}
