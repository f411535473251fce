package journal

import (
	"encoding/binary"
	"iter"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/idmesh/idmesh/p2p/internal/block"
	"github.com/idmesh/idmesh/p2p/internal/logfile"
	"github.com/idmesh/idmesh/p2p/internal/logshape"
	"github.com/idmesh/idmesh/p2p/internal/membership"
)

// The first byte of a name in the index. The tables' keys are names too; they
// begin with spaceLocal, or are ownerKey or firstKey.
const (
	spaceBlocks = "b" // a list of each block's blockInfo, in order of arrival
	spaceBranch = "h" // log, branch → a list of its blocks' sequences
	spaceID     = "w" // block id → its sequence

	spaceFacts     = "f" // topic → a list of runs of facts
	spaceDecisions = "m" // the same for membership records, by origin
	spaceUnknown   = "u" // the same for critical records of unknown kinds, by subject
	spaceRoots     = "r" // the same for roots, by the id that they follow
	spaceFences    = "n" // the same for fences, by origin and then subject
)

// blockInfo is what is known of a block without reading it.
type blockInfo struct {
	_       struct{} `cbor:",toarray"`
	ID      [32]byte
	Log     int
	At      logshape.Position
	Arrived int64
	Tally   logshape.Tally // of its branch, up to and including it
	Place   logfile.Place
}

func idName(id block.ID) []byte { return append([]byte(spaceID), id[:]...) }

func branchName(log, branch int) []byte {
	return binary.AppendUvarint(binary.AppendUvarint([]byte(spaceBranch), uint64(log)), uint64(branch))
}

func (b *batch) addInfo(info blockInfo) {
	b.writes.Append([]byte(spaceBlocks), Encode(info), false)
	b.writes.Append(branchName(info.Log, info.At.Branch), binary.AppendUvarint(nil, b.sequence), false)
	b.writes.Set(idName(info.ID), b.sequence, false)
}

func (s *Snapshot) infoOf(sequence uint64) blockInfo {
	return Stored[blockInfo](s, s.item(s.index.List([]byte(spaceBlocks)), sequence-s.first-1))
}

func (s *Snapshot) info(origin peer.ID, at logshape.Position) blockInfo {
	n := s.numbers[origin]
	sequence, _ := binary.Uvarint(s.item(s.index.List(branchName(n, at.Branch)), at.Height-s.shapes[n].Branches[at.Branch].First))
	return s.infoOf(sequence)
}

// locate finds a block of origin's log.
func (s *Snapshot) locate(origin peer.ID, id block.ID) (logshape.Position, bool) {
	// Nearly every new block follows a recent tip, which is in memory.
	branches := s.shape(origin).Branches
	for b, br := range slices.Backward(branches) {
		if br.Tip.ID == id {
			return logshape.Position{Branch: b, Height: br.Tip.Height}, true
		}
		if b <= len(branches)-MaxHeads {
			break
		}
	}
	sequence := s.index.Number(idName(id))
	if sequence == 0 {
		return logshape.Position{}, false
	}
	info := s.infoOf(sequence)
	return info.At, info.ID == id && s.shapes[info.Log].Origin == origin
}

// blockAt returns a block's bytes.
func (s *Snapshot) blockAt(origin peer.ID, at logshape.Position) []byte {
	place := s.info(origin, at).Place
	if s.err != nil {
		return nil
	}
	stored, err := s.logs.Block(place)
	s.err = err
	return stored.Raw
}

// Arrival returns when the block of a cursor reached this node, or zero if there
// is none. A restored node gives the same cursors to other blocks, which this
// tells apart.
func (s *Snapshot) Arrival(c Cursor) time.Time {
	if c.sequence() <= s.first || c.sequence() > s.sequence {
		return time.Time{}
	}
	return time.UnixMilli(s.infoOf(c.sequence()).Arrived).UTC()
}

// membershipLogs is a snapshot as the rules of membership see it.
type membershipLogs struct{ s *Snapshot }

func (m membershipLogs) Shape(origin peer.ID) *logshape.Log { return m.s.shape(origin) }

func (m membershipLogs) Locate(origin peer.ID, id block.ID) (logshape.Position, bool) {
	return m.s.locate(origin, id)
}

func (m membershipLogs) Describe(origin peer.ID, at logshape.Position) (block.ID, logshape.Tally) {
	info := m.s.info(origin, at)
	return info.ID, info.Tally
}

func (m membershipLogs) Decisions(origin peer.ID) iter.Seq2[membership.Decision, logshape.Position] {
	return func(yield func(membership.Decision, logshape.Position) bool) {
		for f := range m.s.facts(spaceDecisions, []byte(origin), 0) {
			r := Stored[Record](m.s, f.Value)
			d := Stored[membership.Decision](m.s, r.Body)
			if d.Kind = r.Kind; !yield(d, f.at) {
				return
			}
		}
	}
}

func (m membershipLogs) Unreadable(subject block.Subject) iter.Seq2[peer.ID, logshape.Position] {
	return func(yield func(peer.ID, logshape.Position) bool) {
		for f := range m.s.facts(spaceUnknown, subject, 0) {
			if !yield(f.Origin, f.at) {
				return
			}
		}
	}
}
