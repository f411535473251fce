package membership

import (
	"errors"
	"fmt"
	"strings"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/idmesh/idmesh/p2p/internal/block"
	"github.com/idmesh/idmesh/p2p/internal/logshape"
)

// Errors of [List.Find].
var (
	ErrNoMember  = errors.New("no such member")
	ErrAmbiguous = errors.New("more than one member has that name")
)

// Role is what a member may do.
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

// Standing is all that the membership records say about one member.
type Standing struct {
	Member
	Revision      uint64   // of its name and URL
	Appointments  []uint64 // those in force, ascending
	EverAppointed []uint64
	everFounder   bool

	Kept       logshape.Extent        // the blocks that count, if it is ejected
	Notice     map[peer.ID]block.Head // the blocks that prove its ejection
	CutHeld    []block.Head           // heads that its cuts name and that are held
	CutLacking uint64                 // the highest such head that is not held, or 0
	cutPending bool                   // one is not held, whatever height it claims
}

// EverSteward reports whether the member is or was a steward.
func (s *Standing) EverSteward() bool { return len(s.EverAppointed) > 0 }

// List is the present and former members. It never changes.
type List struct {
	ByID    map[peer.ID]*Standing
	Order   []peer.ID // ascending
	Founder peer.ID   // the present one
	// LacksHandover is set while a block that a root names is not held.
	LacksHandover bool
	// NeedsUpgrade is as in [Member], for a record about the whole mesh.
	NeedsUpgrade bool
	names        map[string][]peer.ID
}

// Counts reports whether a block of origin's log counts.
func (l *List) Counts(origin peer.ID, at logshape.Position) bool {
	s := l.ByID[origin]
	return s != nil && (s.Role != RoleEjected || s.Kept.Reach.Contains(at))
}

// AffectedBy reports whether one more block of origin could change the list.
// governs is whether it has a membership record, or a critical one of an unknown kind.
func (l *List) AffectedBy(origin peer.ID, governs bool) bool {
	s := l.ByID[origin]
	return s != nil && (s.cutPending || governs && (s.everFounder || s.EverSteward()))
}

// Find returns the member with a name, in any letter case, or a peer id.
func (l *List) Find(name string) (Member, error) {
	if strings.HasPrefix(name, block.PeerIDPrefix) {
		if id, err := peer.Decode(name); err == nil && l.ByID[id] != nil {
			return l.ByID[id].Member, nil
		}
	}
	// Some letters beyond ASCII have a lower case within it.
	switch ids := l.names[strings.ToLower(name)]; {
	case len(ids) == 0 || block.CheckLabel(name, "") != nil:
		return Member{}, fmt.Errorf("%w: %.80q", ErrNoMember, name)
	case len(ids) > 1:
		return Member{}, fmt.Errorf("%w: %q is claimed by %s; use a peer id", ErrAmbiguous, name, ids)
	default:
		return l.ByID[ids[0]].Member, nil
	}
}

// Handle returns what [List.Find] would find id by.
func (l *List) Handle(id peer.ID) string {
	if s := l.ByID[id]; s != nil && len(l.names[strings.ToLower(s.Name)]) == 1 {
		return s.Name
	}
	return id.String()
}
