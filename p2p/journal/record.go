package journal

import (
	"errors"
	"fmt"

	"github.com/libp2p/go-libp2p/core/peer"
)

// A Subject is something that a record is about: a type byte, then a value.
type Subject []byte

// MemberSubject returns the subject of a membership record.
func MemberSubject(id peer.ID) Subject { return Subject("m" + id) }

// Record is one replicated statement. The envelope is the same for every kind,
// so a node that does not know the kind still knows what it concerns.
type Record struct {
	_        struct{} `cbor:",toarray"`
	Kind     string
	Subjects []Subject
	// Critical means that an answer about a subject which ignored this record
	// could be a wrong yes.
	Critical bool
	Body     []byte
}

func parseRecord(raw []byte) (Record, error) {
	r, err := Decode[Record](raw)
	if err != nil {
		return r, err
	}
	if r.Kind == "" || len(r.Kind) > maxKindSize {
		return r, fmt.Errorf("the kind must be 1 to %d bytes", maxKindSize)
	}
	if len(r.Subjects) > MaxSubjects {
		return r, fmt.Errorf("more than %d subjects", MaxSubjects)
	}
	for _, s := range r.Subjects {
		if len(s) == 0 || len(s) > maxSubjectSize {
			return r, fmt.Errorf("a subject must be 1 to %d bytes", maxSubjectSize)
		}
	}
	return r, nil
}

// ErrUnknownKind is how an [Indexer] says that a record is from a later version.
var ErrUnknownKind = errors.New("unknown kind of record")

// Entry is an index entry. No topic may be the beginning of another.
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

// Indexer gives records their meaning.
type Indexer interface {
	// Version changes whenever Index would give other entries for a record.
	// The journal then rebuilds its index from the blocks.
	Version() int

	// Index checks a record and returns its entries. It must be a pure function
	// that is safe to call concurrently. It returns [ErrUnknownKind] for a kind
	// that it does not know; any other error marks the record as bad, and the
	// record is skipped. So that a block fits a transaction, the entries of a
	// record may number MaxSubjects+2, and their topics and values together may
	// take five times its encoded size plus 384 bytes.
	Index(origin peer.ID, r Record) ([]Entry, error)
}
