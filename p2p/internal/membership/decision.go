package membership

import (
	"bytes"
	"errors"
	"fmt"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/idmesh/idmesh/p2p/internal/block"
)

// The kinds of membership record.
const (
	Admit   = "member.admit"
	Rename  = "member.rename"
	Eject   = "member.eject"
	Appoint = "steward.appoint"
	Dismiss = "steward.dismiss"
)

// IsKind reports whether a kind of record is one of those above.
func IsKind(kind string) bool {
	switch kind {
	case Admit, Rename, Eject, Appoint, Dismiss:
		return true
	}
	return false
}

// Decision is a membership record. A kind ignores the fields that it does not use.
type Decision struct {
	Kind string `cbor:"-"`

	Peer peer.ID `cbor:"1,keyasint"`
	// Appointment is the one that the founder makes or ends, or the one under
	// which a steward acts. The founder numbers them at random.
	Appointment uint64       `cbor:"2,keyasint,omitempty"`
	Name        string       `cbor:"3,keyasint,omitempty"`
	URL         string       `cbor:"4,keyasint,omitempty"`
	Revision    uint64       `cbor:"5,keyasint,omitempty"` // of the name and URL
	Cut         []block.Head `cbor:"6,keyasint,omitempty"`
}

// Record returns the decision as it is logged.
func (d Decision) Record() block.Record {
	return block.Record{Kind: d.Kind, Subjects: []block.Subject{block.MemberSubject(d.Peer)}, Critical: true, Body: block.Encode(d)}
}

// Parse checks a membership record's form, and not its author's authority.
func Parse(r block.Record) (Decision, error) {
	d, err := block.Decode[Decision](r.Body)
	if err != nil {
		return d, err
	}
	d.Kind = r.Kind
	if _, err := block.NodeKey(d.Peer); err != nil {
		return d, err
	}
	if !r.Critical || len(r.Subjects) != 1 || !bytes.Equal(r.Subjects[0], block.MemberSubject(d.Peer)) {
		return d, errors.New("the record must be critical, and its subject the member")
	}
	switch {
	case d.Kind == Admit || d.Kind == Rename:
		return d, block.CheckLabel(d.Name, d.URL)
	case (d.Kind == Appoint || d.Kind == Dismiss) && d.Appointment == 0:
		return d, errors.New("it names no appointment")
	case len(d.Cut) > block.MaxHeads:
		return d, fmt.Errorf("the cut names more than %d blocks", block.MaxHeads)
	}
	return d, nil
}
