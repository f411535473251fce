package journal

import (
	"crypto/sha256"
	"slices"
	"sync"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/idmesh/idmesh/p2p/internal/logshape"
	"github.com/idmesh/idmesh/p2p/internal/membership"
	"github.com/idmesh/idmesh/p2p/root"
)

// View is the journal's state after one commit: its members and the shape of
// each log. It is immutable and needs no disk. A view exists only once its
// blocks are synced, so nothing read from it can be lost afterwards.
type View struct {
	// Blocks are numbered in order of arrival, from first+1 up to sequence.
	first, sequence uint64
	shapes          []*logshape.Log // in order of their first blocks' arrival
	numbers         map[peer.ID]int // into shapes
	members         *membership.List
	roots           root.Chain
	hasUnknown      bool

	superseded chan struct{}
	digestOnce sync.Once
	digest     Digest
}

// newView makes one that has no members yet.
func newView(first, sequence uint64, shapes []*logshape.Log) *View {
	v := &View{first: first, sequence: sequence, shapes: shapes, numbers: map[peer.ID]int{}, members: &membership.List{}, superseded: make(chan struct{})}
	for n, l := range shapes {
		v.numbers[l.Origin] = n
		v.hasUnknown = v.hasUnknown || l.MeasureWhole().Tally.Unknown > 0
	}
	return v
}

// Superseded returns a channel that is closed when there is a newer view.
func (v *View) Superseded() <-chan struct{} { return v.superseded }

// shape returns that of origin's log, which is empty if no block of it is held.
func (v *View) shape(origin peer.ID) *logshape.Log {
	if n, ok := v.numbers[origin]; ok {
		return v.shapes[n]
	}
	return &logshape.Log{Origin: origin}
}

// Find returns the present or former member with a name, in any letter case,
// or a peer id. A former member keeps its name, so that nobody inherits the
// handles of its agents unless it is renamed first.
func (v *View) Find(name string) (Member, error) {
	m, err := v.members.Find(name)
	return publicMember(m), err
}

// Handle returns what [View.Find] would find id by: its name if no other
// member has it, and otherwise its peer id.
func (v *View) Handle(id peer.ID) string { return v.members.Handle(id) }

// Members returns the present and former members, in order of peer id.
func (v *View) Members() []Member {
	members := make([]Member, len(v.members.Order))
	for i, id := range v.members.Order {
		members[i] = publicMember(v.members.ByID[id].Member)
	}
	return members
}

// Member returns a present or former member.
func (v *View) Member(id peer.ID) (Member, bool) {
	if m, ok := v.members.ByID[id]; ok {
		return publicMember(m.Member), true
	}
	return Member{}, false
}

// IsMember reports whether id is a member now.
func (v *View) IsMember(id peer.ID) bool {
	m, ok := v.Member(id)
	return ok && m.Role != RoleEjected
}

// SameMembership reports whether nothing about membership or cuts has changed
// between two views.
func (v *View) SameMembership(other *View) bool { return other != nil && v.members == other.members }

// Log describes the counting blocks of one origin.
type Log struct {
	Heads   []Head // the highest first
	Records uint64
	Skipped uint64
	Forks   int
}

// Height returns that of the highest block.
func (l Log) Height() uint64 {
	if len(l.Heads) == 0 {
		return 0
	}
	return l.Heads[0].Height
}

// Log describes the blocks of origin that count.
func (v *View) Log(origin peer.ID) Log {
	e := v.counting(origin)
	return Log{publicHeads(e.Heads), e.Tally.Records, e.Tally.Skipped, e.Forks}
}

func (v *View) counting(origin peer.ID) (e logshape.Extent) {
	switch m := v.members.ByID[origin]; {
	case m == nil:
	case m.Role == membership.RoleEjected:
		e = m.Kept
	default:
		e = v.shape(origin).MeasureWhole()
	}
	return e
}

// LastBlockTime returns the time of origin's newest block, but no later than
// when it arrived. It is zero if no block is held.
func (v *View) LastBlockTime(origin peer.ID) time.Time {
	var newest int64
	for _, br := range v.shape(origin).Branches {
		newest = max(newest, br.AsOf)
	}
	if newest == 0 {
		return time.Time{}
	}
	return time.UnixMilli(newest).UTC()
}

// Size returns the number of origin's blocks that are held, counting or not.
// It only grows, so of two views the larger holds all that the other does.
func (v *View) Size(origin peer.ID) uint64 {
	var size uint64
	for _, br := range v.shape(origin).Branches {
		size += br.Tip.Height - br.First + 1
	}
	return size
}

// Cuts returns a hash that changes when any block stops counting, or starts to
// count some time after it arrived.
func (v *View) Cuts() [32]byte {
	h := sha256.New()
	for _, l := range v.shapes {
		if !v.IsMember(l.Origin) {
			h.Write(Encode([]any{l.Origin, v.Log(l.Origin).Heads}))
		}
	}
	return [32]byte(h.Sum(nil))
}

// HoldsVoid reports whether any block is held that does not count.
func (v *View) HoldsVoid() bool {
	return slices.ContainsFunc(v.shapes, func(l *logshape.Log) bool {
		for b, br := range l.Branches {
			if !v.members.Counts(l.Origin, logshape.Position{Branch: b, Height: br.Tip.Height}) {
				return true
			}
		}
		return false
	})
}

// Digest is equal for two views exactly when their counting blocks are.
type Digest [32]byte

// Digest hashes the counting heads of every log.
func (v *View) Digest() Digest {
	v.digestOnce.Do(func() {
		h := sha256.New()
		for _, origin := range v.members.Order {
			for _, head := range v.Log(origin).Heads {
				h.Write(head.ID[:])
			}
		}
		v.digest = Digest(h.Sum(nil))
	})
	return v.digest
}
