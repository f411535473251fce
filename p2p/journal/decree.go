package journal

import (
	"bytes"
	"errors"
	"fmt"

	"github.com/libp2p/go-libp2p/core/peer"
)

// The kinds of membership record.
const (
	kindAdmit   = "member.admit"
	kindRename  = "member.rename"
	kindEject   = "member.eject"
	kindAppoint = "steward.appoint"
	kindDismiss = "steward.dismiss"
)

func isDecree(kind string) bool {
	switch kind {
	case kindAdmit, kindRename, kindEject, kindAppoint, kindDismiss:
		return true
	}
	return false
}

// decree is the body of a membership record. A kind ignores the fields that it
// does not use.
type decree struct {
	kind string

	Peer peer.ID `cbor:"1,keyasint"`
	// Appointment is the one that the founder makes or ends, or the one under
	// which a steward acts. The founder numbers them at random.
	Appointment uint64 `cbor:"2,keyasint,omitempty"`
	Name        string `cbor:"3,keyasint,omitempty"`
	URL         string `cbor:"4,keyasint,omitempty"`
	Revision    uint64 `cbor:"5,keyasint,omitempty"` // of the name and URL
	Cut         []Head `cbor:"6,keyasint,omitempty"`
}

func (d decree) record() Record {
	return Record{Kind: d.kind, Subjects: []Subject{MemberSubject(d.Peer)}, Critical: true, Body: Encode(d)}
}

func parseDecree(r Record) (decree, error) {
	d, err := Decode[decree](r.Body)
	if err != nil {
		return d, err
	}
	d.kind = r.Kind
	if _, err := nodeKey(d.Peer); err != nil {
		return d, err
	}
	if !r.Critical || len(r.Subjects) != 1 || !bytes.Equal(r.Subjects[0], MemberSubject(d.Peer)) {
		return d, errors.New("the record must be critical, and its subject the member")
	}
	switch {
	case d.kind == kindAdmit || d.kind == kindRename:
		return d, CheckLabel(d.Name, d.URL)
	case (d.kind == kindAppoint || d.kind == kindDismiss) && d.Appointment == 0:
		return d, errors.New("it names no appointment")
	case len(d.Cut) > MaxHeads:
		return d, fmt.Errorf("the cut names more than %d blocks", MaxHeads)
	}
	return d, nil
}
