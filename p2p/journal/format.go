package journal

import (
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/p2p/internal/block"
	"github.com/idmesh/idmesh/p2p/internal/membership"
)

// This file has the public forms of what packages block and membership define.
// They are types of their own, not aliases, because apidiff takes a type that has
// moved to another package for a different one.

// BlockID is the SHA-256 of a block's header. It is written as a CIDv1.
type BlockID [32]byte

// String returns the CID in Base32.
func (id BlockID) String() string { return block.ID(id).String() }

// MarshalBinary returns the CID's bytes.
func (id BlockID) MarshalBinary() ([]byte, error) { return block.ID(id).MarshalBinary() }

// UnmarshalBinary accepts only what MarshalBinary writes.
func (id *BlockID) UnmarshalBinary(b []byte) error { return (*block.ID)(id).UnmarshalBinary(b) }

// Head names a block, and with it all that the block follows.
type Head struct {
	_      struct{} `cbor:",toarray"`
	Height uint64
	ID     BlockID
}

func publicHead(h block.Head) Head { return Head{Height: h.Height, ID: BlockID(h.ID)} }

func publicHeads(heads []block.Head) (public []Head) {
	for _, h := range heads {
		public = append(public, publicHead(h))
	}
	return public
}

// MeshID is the SHA-256 of a mesh's signed [Genesis].
type MeshID [32]byte

// String returns the id in Base58.
func (id MeshID) String() string { return block.MeshID(id).String() }

// Genesis is the founder's signed statement that a mesh exists.
type Genesis struct{ signed block.Genesis }

// Bytes returns the signed encoding.
func (g Genesis) Bytes() []byte { return g.signed.Bytes() }

// MeshID returns the id of the mesh that g founds.
func (g Genesis) MeshID() MeshID { return MeshID(g.signed.MeshID()) }

// Founder returns the first founder's peer id. [View.Founder] has the present one.
func (g Genesis) Founder() peer.ID { return g.signed.Founder() }

// A Subject is something that a record is about: a type byte, then a value.
type Subject []byte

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

func publicRecord(r block.Record) Record {
	subjects := make([]Subject, len(r.Subjects))
	for i, s := range r.Subjects {
		subjects[i] = Subject(s)
	}
	return Record{Kind: r.Kind, Subjects: subjects, Critical: r.Critical, Body: r.Body}
}

// A Domain is the prefix under which a node key signs one kind of message, so
// that no signature serves two purposes.
type Domain string

// Sign signs message under the domain.
func (d Domain) Sign(key *identity.PrivateKey, message []byte) []byte {
	return block.Domain(d).Sign(key, message)
}

// Verify checks a signature by the key that signer's peer id holds.
func (d Domain) Verify(signer peer.ID, message, signature []byte) error {
	return block.Domain(d).Verify(signer, message, signature)
}

// Role is what a member may do.
type Role string

// The roles.
const (
	RoleFounder = Role(membership.RoleFounder)
	RoleSteward = Role(membership.RoleSteward)
	RoleMember  = Role(membership.RoleMember)
	RoleEjected = Role(membership.RoleEjected)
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

func publicMember(m membership.Member) Member {
	return Member{m.ID, m.Name, m.URL, Role(m.Role), m.NeedsUpgrade}
}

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
	g, err := block.NewGenesis(founder, name, url, now)
	return Genesis{g}, err
}

// ParseGenesis checks what [Genesis.Bytes] returned.
func ParseGenesis(raw []byte) (Genesis, error) {
	g, err := block.ParseGenesis(raw)
	return Genesis{g}, err
}

// CheckLabel checks a member's name and its public URL, which may be empty.
func CheckLabel(name, url string) error { return block.CheckLabel(name, url) }

// PeerID returns the peer id of an Ed25519 node key. It panics on another kind.
func PeerID(key identity.PublicKey) peer.ID { return block.PeerID(key) }

// MemberSubject returns the subject of a membership record.
func MemberSubject(id peer.ID) Subject { return Subject(block.MemberSubject(id)) }

// Encode returns the deterministic CBOR of v (RFC 8949, 4.2.1). It panics if
// v's type has no encoding.
func Encode(v any) []byte { return block.Encode(v) }

// Decode accepts exactly the bytes that [Encode] would write for a T.
func Decode[T any](data []byte) (T, error) { return block.Decode[T](data) }
