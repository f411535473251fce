package registry

import (
	"fmt"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/p2p/journal"
)

const (
	kindKeyRevoke = "key.revoke"
	kindIssuer    = "issuer.prove"
)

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

func (checker) keyRevocation(b keyRevocationBody) (want journal.Record, entries []journal.Entry, err error) {
	revocation, err := identity.VerifyRevocation(identity.Signed{Text: b.Statement, Signature: b.Signature})
	if err != nil {
		return want, nil, err
	}
	return keyRevocationRecord(revocation), []journal.Entry{keyFact{Type: factRevocation, Key: revocation.Key}.about(revocation.Key)}, nil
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

func (c checker) issuer(b issuerBody) (want journal.Record, entries []journal.Entry, err error) {
	if b.Key.Algorithm() != identity.Ed25519 || !b.Key.Verify(issuerText(c.mesh, c.origin, b.Key), b.Signature) {
		return want, nil, fmt.Errorf("issuer key: %w", identity.ErrSignature)
	}
	want = b.record()
	return want, []journal.Entry{keyFact{Type: factIssuer}.about(b.Key), {Topic: issuersTopic(c.origin), Value: want.Body}}, nil
}
