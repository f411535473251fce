package journal

import (
	"cmp"
	"slices"

	"github.com/libp2p/go-libp2p/core/peer"
)

// Role is a member's standing.
type Role string

// The roles.
const (
	RoleFounder Role = "founder"
	RoleSteward Role = "steward"
	RoleMember  Role = "member"
	RoleEjected Role = "ejected"
)

// Member is a node that has been admitted to the mesh.
type Member struct {
	ID   peer.ID
	Name string // empty if only an appointment admits it
	URL  string
	Role Role
	// NeedsUpgrade is set if the founder or a steward has said something
	// critical about this member that this program cannot read.
	NeedsUpgrade bool
}

// seat is all that the membership records say about one member.
type seat struct {
	Member
	label         label
	appointments  []uint64 // those in force
	everAppointed []uint64
	kept          extent           // the blocks that count, if ejected
	notice        map[peer.ID]Head // the blocks that prove its ejection
	cutHeld       []Head           // heads that its cuts name and this node holds
	cutLacking    uint64           // the highest such head that it does not hold, or 0
}

func (s *seat) everSteward() bool { return len(s.everAppointed) > 0 }

// roster is the membership. Once in a View it is immutable.
type roster struct {
	seats map[peer.ID]*seat
	order []peer.ID
	names map[string][]peer.ID
}

func (r *roster) counts(origin peer.ID, at position) bool {
	seat := r.seats[origin]
	return seat != nil && (seat.Role != RoleEjected || seat.kept.reach.contains(at))
}

// affectedBy reports whether adding b could change the roster.
func (r *roster) affectedBy(b *Block) bool {
	seat := r.seats[b.Origin()]
	if seat == nil {
		return false
	}
	governs := func(r indexed) bool { return r.space == spaceDecrees || r.space == spaceUnknown }
	return seat.cutLacking > 0 || (seat.Role == RoleFounder || seat.everSteward()) && slices.ContainsFunc(b.records, governs)
}

// label is one proposal of a member's name and URL.
type label struct {
	revision  uint64
	byFounder bool
	name, url string
}

// beats orders labels: the later revision, then the founder's, then by text.
func (l label) beats(other label) bool {
	if l.revision != other.revision {
		return l.revision > other.revision
	}
	if l.byFounder != other.byFounder {
		return l.byFounder
	}
	return other.name == "" || cmp.Or(cmp.Compare(l.name, other.name), cmp.Compare(l.url, other.url)) < 0
}
