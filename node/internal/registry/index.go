package registry

import (
	"bytes"
	"errors"
	"fmt"
	"slices"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/idmesh/idmesh/anchors"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/p2p/journal"
)

// Indexer checks the records of one mesh. It judges each record alone, by its
// signatures and shape; how records bear on each other is decided when reading.
type Indexer struct {
	mesh   string
	verify identity.Verifier // of anchors and proofs, which are most of a mesh
}

// NewIndexer returns the indexer to open a mesh's journal with.
func NewIndexer(mesh journal.MeshID) Indexer {
	return Indexer{mesh.String(), identity.PublicKey.Verify}
}

// knowing returns an indexer that does not verify again one signature, which
// the caller has just made or verified for the record that it is about to write.
func (x Indexer) knowing(key identity.PublicKey, signature []byte) Indexer {
	return Indexer{x.mesh, func(k identity.PublicKey, message, s []byte) bool {
		return k == key && bytes.Equal(s, signature) || x.verify(k, message, s)
	}}
}

// Version implements [journal.Indexer].
func (Indexer) Version() int { return indexVersion }

// ListedTopics implements [journal.ListingIndexer].
func (Indexer) ListedTopics() []string { return listedTopics }

// Index implements [journal.Indexer].
func (x Indexer) Index(origin peer.ID, r journal.Record) ([]journal.Entry, error) {
	// Each kind returns the record as it should have been written, so that an
	// envelope cannot say one thing to old nodes and its body another to new.
	var want journal.Record
	var entries []journal.Entry
	var err error
	switch r.Kind {
	case kindRegister, kindRotate, kindProve, kindForceRevoke:
		want, entries, err = x.step(origin, r)
	case kindEnd:
		want, entries, err = indexEnd(origin, r)
	case kindProfile:
		want, entries, err = indexProfile(origin, r)
	case kindToken:
		want, entries, err = indexToken(origin, r)
	case kindWallet:
		want, entries, err = x.wallet(origin, r)
	case kindWalletRevoke:
		want, entries, err = x.walletRevocation(r)
	case kindKeyRevoke:
		want, entries, err = indexKeyRevocation(r)
	case kindAnchor:
		want, entries, err = x.anchor(r)
	case kindAnchorRevoke:
		want, entries, err = indexAnchorRevocation(r)
	case kindIssuer:
		want, entries, err = x.issuer(origin, r)
	default:
		return nil, journal.ErrUnknownKind
	}
	if err != nil {
		return nil, err
	}
	sameSubject := func(a, b journal.Subject) bool { return bytes.Equal(a, b) }
	if r.Critical != want.Critical || !slices.EqualFunc(r.Subjects, want.Subjects, sameSubject) || !bytes.Equal(r.Body, want.Body) {
		return nil, errors.New("the record is not in its one valid form")
	}
	if slices.Contains(revokingKinds, r.Kind) {
		entries = append(entries, journal.Entry{Topic: revocationsTopic, WithRecord: true})
	}
	return append(entries, journal.Entry{Topic: changesTopic, Value: []byte(r.Kind), WithRecord: true}), nil
}

// IndexAll implements [journal.BatchIndexer]. It first assumes that signatures
// are good, and then judges again, singly, each record for which one was not.
func (x Indexer) IndexAll(origin peer.ID, records []journal.Record) []journal.Verdict {
	var batch identity.Batch
	hopeful := Indexer{x.mesh, batch.Assume}
	verdicts := make([]journal.Verdict, len(records))
	starts := make([]int, len(records)+1) // of each record's signatures
	for i, r := range records {
		verdicts[i].Entries, verdicts[i].Err = hopeful.Index(origin, r)
		starts[i+1] = batch.Len()
	}
	good := batch.Verify()
	for i, r := range records {
		if slices.Contains(good[starts[i]:starts[i+1]], false) {
			verdicts[i].Entries, verdicts[i].Err = x.Index(origin, r)
		}
	}
	return verdicts
}

var revokingKinds = []string{kindKeyRevoke, kindWalletRevoke, kindAnchorRevoke, kindForceRevoke, kindEnd}

var actions = map[string]identity.Action{
	kindRegister: identity.Register, kindRotate: identity.Rotate,
	kindProve: identity.Prove, kindForceRevoke: identity.ForceRevoke,
}

func (x Indexer) step(home peer.ID, r journal.Record) (want journal.Record, entries []journal.Entry, err error) {
	b, err := journal.Decode[stepBody](r.Body)
	if err != nil {
		return want, nil, err
	}
	action := actions[r.Kind]
	if err := x.checkStep(home, action, b); err != nil {
		return want, nil, err
	}
	proven := b.Proof != nil
	entries = []journal.Entry{agentFact{Step: &stepFact{
		stepID(r), b.After, action, b.Key, b.Ends, proven, b.Time, b.Expires,
	}}.about(home, b.Agent)}
	switch {
	case proven:
		entries = append(entries, keyFact{Type: factProof, Agent: b.Agent}.about(b.Key))
	case action == identity.Rotate:
		entries = append(entries, keyFact{Type: factClaim, Agent: b.Agent}.about(b.Key))
	}
	if action == identity.Rotate {
		entries = append(entries, keyFact{Type: factSuccessor, Key: b.Key}.about(b.Ends[0]))
	}
	return b.record(r.Kind), entries, nil
}

func (x Indexer) checkStep(home peer.ID, action identity.Action, b stepBody) error {
	agent, err := identity.ParseAgentID(b.Agent)
	switch {
	case err != nil:
		return err
	case b.Time <= 0 || b.Time > maxTime || b.Expires < 0 || b.Expires > maxTime:
		return errors.New("a time is out of range")
	case len(b.After) > journal.MaxHeads || len(b.Reason) > maxReason:
		return errors.New("it follows too many steps, or its reason is too long")
	case !bytes.Equal(journal.Encode(b), journal.Encode(b.only(action))):
		return errors.New("the step has a field that its kind does not")
	case action == identity.ForceRevoke:
		return nil
	case b.Key.Algorithm() != identity.Ed25519:
		return errors.New("a signing key must be Ed25519")
	case action == identity.Rotate:
		rotation, err := identity.VerifyRotation(identity.Signed{Text: b.Statement, Signature: b.Signature})
		if err != nil {
			return err
		}
		if rotation.New != b.Key || !slices.Equal(b.Ends, []identity.PublicKey{rotation.Old}) {
			return errors.New("the rotation is of other keys")
		}
		if b.Proof == nil {
			return nil
		}
		if b.Nonce != identity.RotationNonce(rotation.Old) {
			return errors.New("the nonce is not that of the rotation")
		}
	}
	binding := identity.Binding{Mesh: x.mesh, Home: home.String(), Agent: agent, Key: b.Key}
	return binding.VerifyWith(identity.Proof{Nonce: b.Nonce, Signature: b.Proof}, x.verify)
}

func indexKeyRevocation(r journal.Record) (want journal.Record, entries []journal.Entry, err error) {
	b, err := journal.Decode[keyRevocationBody](r.Body)
	if err != nil {
		return want, nil, err
	}
	revocation, err := identity.VerifyRevocation(identity.Signed{Text: b.Statement, Signature: b.Signature})
	if err != nil {
		return want, nil, err
	}
	return keyRevocationRecord(revocation), []journal.Entry{keyFact{Type: factRevocation, Key: revocation.Key}.about(revocation.Key)}, nil
}

func (x Indexer) anchor(r journal.Record) (want journal.Record, entries []journal.Entry, err error) {
	a, err := anchors.ParseWith(r.Body, x.verify)
	if err != nil {
		return want, nil, err
	}
	if a.Subject.IsZero() {
		return want, nil, errors.New("the anchor's subject is not a key")
	}
	return anchorRecord(a), []journal.Entry{
		{Topic: aboutTopic(a.Subject), Value: journal.Encode(factOf(a)), WithRecord: true},
		{Topic: issuedTopic(a.ID), Value: journal.Encode(issuedFact{Issuer: a.Issuer, Subject: a.Subject})},
	}, nil
}

func indexAnchorRevocation(r journal.Record) (want journal.Record, entries []journal.Entry, err error) {
	b, err := journal.Decode[anchorRevocationBody](r.Body)
	if err != nil {
		return want, nil, err
	}
	revocation := b.revocation()
	if err := revocation.Verify(); err != nil {
		return want, nil, err
	}
	return anchorRevocationRecord(revocation), []journal.Entry{{Topic: revokedTopic(b.Anchor), Value: r.Body}}, nil
}

func (x Indexer) issuer(holder peer.ID, r journal.Record) (want journal.Record, entries []journal.Entry, err error) {
	b, err := journal.Decode[issuerBody](r.Body)
	if err != nil {
		return want, nil, err
	}
	if b.Key.Algorithm() != identity.Ed25519 || !b.Key.Verify(issuerText(x.mesh, holder, b.Key), b.Signature) {
		return want, nil, fmt.Errorf("issuer key: %w", identity.ErrSignature)
	}
	return b.record(), []journal.Entry{
		keyFact{Type: factIssuer}.about(b.Key),
		{Topic: issuersTopic(holder), Value: r.Body},
	}, nil
}
