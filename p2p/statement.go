package p2p

import (
	"errors"
	"fmt"
	"slices"

	"github.com/fxamacker/cbor/v2"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/record"
	ma "github.com/multiformats/go-multiaddr"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/p2p/journal"
)

const statementDomain journal.Domain = "idmesh-heads:1\n"

// statement is a node's signed report of its own heads and addresses at one time.
type statement struct {
	Mesh   journal.MeshID `cbor:"1,keyasint"`
	Origin peer.ID        `cbor:"2,keyasint"`
	// Sequence orders an origin's statements even if its clock is set back.
	Sequence   uint64         `cbor:"3,keyasint"`
	Time       int64          `cbor:"4,keyasint"` // Unix milliseconds
	Heads      []journal.Head `cbor:"5,keyasint"`
	Digest     journal.Digest `cbor:"6,keyasint"`
	PeerRecord []byte         `cbor:"7,keyasint"` // a signed libp2p envelope
	// Run is a random number that the origin picks at each start.
	Run uint64 `cbor:"8,keyasint,omitempty"`
	// Rules is the highest rules that the origin knows. The first release leaves it out.
	Rules uint64 `cbor:"9,keyasint,omitempty"`

	raw, signature []byte // set by parsing
}

type signedStatement struct {
	_         struct{} `cbor:",toarray"`
	Body      []byte
	Signature []byte
}

func (s statement) sign(key *identity.PrivateKey) []byte {
	return s.withSignature(statementDomain.Sign(key, journal.Encode(s)))
}

func (s statement) withSignature(signature []byte) []byte {
	return journal.Encode(signedStatement{Body: journal.Encode(s), Signature: signature})
}

func parseStatement(mesh journal.MeshID, raw []byte) (statement, error) {
	return parseStatementIf(mesh, raw, func(statement) bool { return true })
}

var errUnwanted = errors.New("the statement is not wanted")

// parseStatementIf returns errUnwanted if wanted refuses the statement. It asks before
// it verifies the signature, which is nearly all of the work.
func parseStatementIf(mesh journal.MeshID, raw []byte, wanted func(unverified statement) bool) (statement, error) {
	s := statement{raw: raw}
	if len(raw) > maxStatement {
		return s, fmt.Errorf("a statement of %d bytes is over the limit of %d", len(raw), maxStatement)
	}
	signed, err := journal.Decode[signedStatement](raw)
	if err != nil {
		return s, err
	}
	if err := cbor.Unmarshal(signed.Body, &s); err != nil {
		return s, err
	}
	s.signature = signed.Signature
	if s.Mesh != mesh || len(s.Heads) > journal.MaxHeads {
		return s, errors.New("the statement is for another mesh, or names too many heads")
	}
	if !wanted(s) {
		return statement{}, errUnwanted
	}
	return s, statementDomain.Verify(s.Origin, signed.Body, signed.Signature)
}

// heldIn reports whether a snapshot holds all the heads of the statement.
func (s statement) heldIn(snapshot *journal.Snapshot) bool {
	return !slices.ContainsFunc(s.Heads, func(h journal.Head) bool { return !snapshot.Holds(s.Origin, h.ID) })
}

// addresses returns those of the statement's peer record, or none if it is bad.
func (s statement) addresses() []ma.Multiaddr {
	var rec peer.PeerRecord
	envelope, err := record.ConsumeTypedEnvelope(s.PeerRecord, &rec)
	if err != nil || rec.PeerID != s.Origin || !s.Origin.MatchesPublicKey(envelope.PublicKey) {
		return nil
	}
	return rec.Addrs[:min(len(rec.Addrs), maxAddresses)]
}
