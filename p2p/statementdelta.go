package p2p

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"slices"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/idmesh/idmesh/p2p/journal"
)

// A request for all statements carries a summary of those that the asker holds, and
// the peer sends only newer ones. In an idle mesh a newer statement mostly differs
// in its sequence, time and signature alone, and then travels as a delta, at a sixth
// of its size. A peer that does not know summaries ignores them and sends everything.

// summary describes the statement that a node holds of each present member, in the
// order of [presentMembers].
type summary struct {
	// Members is the hash of that list. Nodes whose lists differ cannot use a summary.
	Members [sha256.Size]byte `cbor:"1,keyasint"`
	// A statement's sequence is Base minus its entry in Ages, modulo 2^64. Sequences
	// follow the clock, so these numbers are small.
	Base uint64  `cbor:"2,keyasint"`
	Ages []int64 `cbor:"3,keyasint"`
	// Checksums has checksumLength bytes for each entry in Ages.
	Checksums []byte `cbor:"4,keyasint"`
}

// delta turns the statement at Index in a summary into a newer one of its origin.
type delta struct {
	_     struct{} `cbor:",toarray"`
	Index uint64
	// Advance is what the sequence has grown by.
	Advance uint64
	// TimeOffset is the time minus a thousandth of the sequence, and so mostly 0.
	TimeOffset int64
	Signature  []byte
}

const checksumLength = 4

// contentChecksum covers all of a statement's fields but its sequence and time. It is
// zero for a statement that cannot be rebuilt from its fields, such as one with a
// field of a later version. An origin that makes two of its statements collide only
// makes itself look stale, since the rebuilt statement then fails its signature.
type contentChecksum [checksumLength]byte

func checksumOf(s statement) contentChecksum {
	if !bytes.Equal(s.withSignature(s.signature), s.raw) {
		return contentChecksum{}
	}
	s.Sequence, s.Time = 0, 0
	sum := sha256.Sum256(journal.Encode(s))
	return contentChecksum(sum[:checksumLength])
}

// presentMembers returns the members that are not ejected, in byte order, and the
// hash of their ids.
func presentMembers(v *journal.View) (ids []peer.ID, hash [sha256.Size]byte) {
	for _, member := range v.Members() {
		if member.Role != journal.RoleEjected {
			ids = append(ids, member.ID)
		}
	}
	slices.Sort(ids)
	var joined []byte
	for _, id := range ids {
		joined = append(joined, id...)
	}
	return ids, sha256.Sum256(joined)
}

// summarise also returns the statements that the summary describes, since deltas
// apply to those and the store may change meanwhile. A member of which no statement
// is held has sequence 0. So has this node, which gets its own statement back and
// can thus notice a copy of itself.
func (st *statementStore) summarise() (*summary, []statement) {
	ids, hash := presentMembers(st.journal.View())
	sum := &summary{Members: hash, Base: uint64(st.now().UnixMicro())}
	var held []statement
	for _, id := range ids[:min(len(ids), maxSummarised)] {
		state := st.get(id)
		held = append(held, state.latest)
		sum.Ages = append(sum.Ages, int64(sum.Base-state.latest.Sequence))
		sum.Checksums = append(sum.Checksums, state.checksum[:]...)
	}
	return sum, held
}

// newerThan returns the present members' statements that the maker of a summary
// lacks. Without a usable summary, that is all of them.
func (st *statementStore) newerThan(sum *summary) (whole [][]byte, deltas []delta) {
	ids, hash := presentMembers(st.journal.View())
	if sum == nil || sum.Members != hash || len(sum.Checksums) != checksumLength*len(sum.Ages) {
		sum = &summary{}
	}
	for i, id := range ids {
		var theirSequence uint64
		var theirChecksum contentChecksum
		if i < len(sum.Ages) {
			theirSequence, theirChecksum = sum.Base-uint64(sum.Ages[i]), contentChecksum(sum.Checksums[i*checksumLength:])
		}
		state := st.get(id)
		switch s := state.latest; {
		case s.Sequence <= theirSequence:
		case state.checksum == theirChecksum && theirChecksum != contentChecksum{}:
			deltas = append(deltas, delta{
				Index: uint64(i), Advance: s.Sequence - theirSequence, TimeOffset: s.Time - int64(s.Sequence/1000), Signature: s.signature,
			})
		default:
			whole = append(whole, s.raw)
		}
	}
	return whole, deltas
}

// apply returns the signed statement that d stands for, which has yet to be verified.
func (d delta) apply(held []statement) ([]byte, error) {
	if d.Index >= uint64(len(held)) || held[d.Index].raw == nil {
		return nil, errors.New("a delta refers to a statement that was not in the summary")
	}
	s := held[d.Index]
	s.Sequence += d.Advance
	s.Time = int64(s.Sequence/1000) + d.TimeOffset
	return s.withSignature(d.Signature), nil
}
