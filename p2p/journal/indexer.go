package journal

import (
	"errors"

	"github.com/libp2p/go-libp2p/core/peer"
)

// ErrUnknownKind is how an [Indexer] says that a record is from a later version.
var ErrUnknownKind = errors.New("unknown kind of record")

// Entry is an index entry.
type Entry struct {
	Topic []byte
	Value []byte
	// WithRecord lets [Snapshot.Record] read the record, which spares the index a
	// copy of it.
	WithRecord bool
}

// Verdict is what [Indexer.Index] returns for one record.
type Verdict struct {
	Entries []Entry
	Err     error
}

// BatchIndexer is an [Indexer] that is quicker with a block's records together.
type BatchIndexer interface {
	// IndexAll gives for each record exactly what Index would.
	IndexAll(origin peer.ID, records []Record) []Verdict
}

// ListingIndexer is an [Indexer] that says which topics [Snapshot.FactsFrom] must
// find. The others are cheaper to store. Without it, all can be found.
type ListingIndexer interface {
	// ListedTopics returns their beginnings. It changes only with the version.
	ListedTopics() []string
}

// Indexer gives records their meaning.
type Indexer interface {
	// Version changes whenever Index would give other entries for a record.
	// The journal then rebuilds its index from the blocks.
	Version() int

	// Index checks a record and returns its entries. It must be a pure function
	// that is safe to call concurrently. It returns [ErrUnknownKind] for a kind
	// that it does not know; any other error marks the record as bad, and the
	// record is skipped. So that a block fits a commit, the entries of a
	// record may number MaxSubjects+2, and their topics and values together may
	// take five times its encoded size plus 384 bytes.
	Index(origin peer.ID, r Record) ([]Entry, error)
}
