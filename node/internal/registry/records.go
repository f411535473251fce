package registry

import (
	"errors"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/idmesh/idmesh/anchors"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/p2p/journal"
)

// checker has what is needed, besides a record, to tell whether it is valid.
type checker struct {
	mesh   string
	origin peer.ID
	verify identity.Verifier // of anchors and proofs, which are most of a mesh
	// issued, if set, has just been made by this node, and need not be parsed.
	issued *anchors.Attestation
}

func agentRecord(kind, agent string, critical bool, body any) journal.Record {
	return journal.Record{Kind: kind, Subjects: []journal.Subject{journal.Subject("a" + agent)}, Critical: critical, Body: journal.Encode(body)}
}

func checkAgentID(agent string) error {
	_, err := identity.ParseAgentID(agent)
	return err
}

func checkTime(ms int64) error {
	if ms <= 0 || ms > maxTime {
		return errors.New("a time is out of range")
	}
	return nil
}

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
