package journal

import (
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/p2p/internal/block"
	"github.com/idmesh/idmesh/p2p/internal/membership"
)

// This file makes public the parts of packages block and membership that callers need.

type (
	// BlockID is the SHA-256 of a block's header. It is written as a CIDv1.
	BlockID = block.ID
	// Head names a block by its Height and ID, and with it all that the block follows.
	Head = block.Head
	// MeshID is the SHA-256 of a mesh's signed [Genesis].
	MeshID = block.MeshID
	// Genesis is the founder's signed statement that a mesh exists.
	Genesis = block.Genesis
	// Record is one replicated statement: its Kind, Subjects and Body, and whether
	// it is Critical, so that an answer which ignored it could be a wrong yes.
	Record = block.Record
	// A Subject is something that a record is about: a type byte, then a value.
	Subject = block.Subject
	// A Domain is the prefix under which a node key signs one kind of message.
	Domain = block.Domain
	// Member is a node that has been admitted to the mesh: its ID, Name, URL and
	// Role. NeedsUpgrade means that something critical about it cannot be read.
	Member = membership.Member
	// Role is what a member may do.
	Role = membership.Role
)

// The roles.
const (
	RoleFounder = membership.RoleFounder
	RoleSteward = membership.RoleSteward
	RoleMember  = membership.RoleMember
	RoleEjected = membership.RoleEjected
)

// These bounds decide which blocks and records are valid.
const (
	MaxBlockSize = block.MaxSize
	MaxRecords   = block.MaxRecords  // in a block
	MaxSubjects  = block.MaxSubjects // of a record
	MaxHeads     = block.MaxHeads    // that a block follows or a cut names
)

var (
	// ErrInvalid is wrapped by the error for a block that no node may ever accept.
	ErrInvalid = block.ErrInvalid
	// ErrLabel is wrapped by the errors of [CheckLabel].
	ErrLabel = block.ErrLabel
	// ErrNoMember is wrapped by the error for a name or peer id that is no member's.
	ErrNoMember = membership.ErrNoMember
	// ErrAmbiguous is wrapped by the error of [View.Find] for a name that two claim.
	ErrAmbiguous = membership.ErrAmbiguous
)

// NewGenesis founds a mesh. The name and public URL are the founder's own.
func NewGenesis(founder *identity.PrivateKey, name, url string, now time.Time) (Genesis, error) {
	return block.NewGenesis(founder, name, url, now)
}

// ParseGenesis checks what a genesis's Bytes returned.
func ParseGenesis(raw []byte) (Genesis, error) { return block.ParseGenesis(raw) }

// CheckLabel checks a member's name and its public URL, which may be empty.
func CheckLabel(name, url string) error { return block.CheckLabel(name, url) }

// PeerID returns the peer id of an Ed25519 node key. It panics on another kind.
func PeerID(key identity.PublicKey) peer.ID { return block.PeerID(key) }

// MemberSubject returns the subject of a membership record.
func MemberSubject(id peer.ID) Subject { return block.MemberSubject(id) }

// Encode returns the deterministic CBOR of v (RFC 8949, 4.2.1). It panics if
// v's type has no encoding.
func Encode(v any) []byte { return block.Encode(v) }

// Decode accepts exactly the bytes that [Encode] would write for a T.
func Decode[T any](data []byte) (T, error) { return block.Decode[T](data) }
