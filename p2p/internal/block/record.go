package block

import (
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

// ParseRecord checks the envelope, and not the body.
func ParseRecord(raw []byte) (Record, error) {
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
