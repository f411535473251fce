package registry

import (
	"bytes"
	"errors"
	"slices"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/p2p/journal"
)

// Indexer checks the records of one mesh. It judges each record alone, by its
// signatures and shape; how records bear on each other is decided when reading.
type Indexer struct{ checker }

// NewIndexer returns the indexer to open a mesh's journal with.
func NewIndexer(mesh journal.MeshID) Indexer {
	return Indexer{checker{mesh: mesh.String(), verify: identity.PublicKey.Verify}}
}

// skipping returns an indexer that does not verify again one signature, which
// the caller has just verified for the record that it is about to write.
func (x Indexer) skipping(key identity.PublicKey, signature []byte) Indexer {
	x.verify = func(k identity.PublicKey, message, s []byte) bool {
		return k == key && bytes.Equal(s, signature) || k.Verify(message, s)
	}
	return x
}

// Version implements [journal.Indexer].
func (Indexer) Version() int { return indexVersion }

// ListedTopics implements [journal.ListingIndexer].
func (Indexer) ListedTopics() []string { return listedTopics }

// Index implements [journal.Indexer].
func (x Indexer) Index(origin peer.ID, r journal.Record) ([]journal.Entry, error) {
	k, known := kinds[r.Kind]
	if !known {
		return nil, journal.ErrUnknownKind
	}
	x.origin = origin
	want, entries, err := k.index(x.checker, r.Body)
	if err != nil {
		return nil, err
	}
	// Nodes that do not know a kind go by its subjects and flag, so those must agree
	// with the body.
	sameSubject := func(a, b journal.Subject) bool { return bytes.Equal(a, b) }
	if r.Critical != want.Critical || !slices.EqualFunc(r.Subjects, want.Subjects, sameSubject) || !bytes.Equal(r.Body, want.Body) {
		return nil, errors.New("the record is not in its one valid form")
	}
	if k.effect == changesNoAnswer {
		return entries, nil
	}
	if k.effect.revokesKeys() || k.effect == signerRevokesAnchor {
		entries = append(entries, journal.Entry{Topic: revocationsTopic, WithRecord: true})
	}
	return append(entries, journal.Entry{Topic: changesTopic, Value: []byte(r.Kind), WithRecord: true}), nil
}

// IndexAll implements [journal.BatchIndexer]. It first assumes that signatures
// are good, and then judges again, singly, each record for which one was not.
func (x Indexer) IndexAll(origin peer.ID, records []journal.Record) []journal.Verdict {
	var batch identity.Batch
	batched := Indexer{checker{mesh: x.mesh, verify: batch.Assume}}
	verdicts := make([]journal.Verdict, len(records))
	starts := make([]int, len(records)+1) // of each record's signatures
	for i, r := range records {
		verdicts[i].Entries, verdicts[i].Err = batched.Index(origin, r)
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
