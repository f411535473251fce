package membership

import (
	"errors"
	"slices"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/idmesh/idmesh/p2p/internal/block"
	"github.com/idmesh/idmesh/p2p/root"
)

// The kinds of record that a mesh with a root has.
const (
	// SetRoot carries a root, which is as good in any log as in another.
	SetRoot = "root.set"
	// Fence names members, and means nothing to a node that can read it. A node that
	// cannot would go on obeying a deposed founder, and stops answering about them.
	Fence = "root.fence"
)

// MeshSubject is the subject of a record about the whole mesh.
var MeshSubject = block.Subject("*")

// RootRecord returns the record that carries a root.
func RootRecord(r *root.Root) block.Record {
	return block.Record{Kind: SetRoot, Subjects: []block.Subject{MeshSubject}, Critical: true, Body: r.Bytes()}
}

// ParseRoot checks the form of a [SetRoot] record.
func ParseRoot(r block.Record) (*root.Root, error) {
	if !r.Critical || len(r.Subjects) != 1 || !slices.Equal(r.Subjects[0], MeshSubject) {
		return nil, errors.New("the record must be critical, and its subject the mesh")
	}
	return root.Parse(r.Body)
}

// FenceRecords returns as few records as can name the members.
func FenceRecords(members ...peer.ID) (records []block.Record) {
	for chunk := range slices.Chunk(members, block.MaxSubjects) {
		r := block.Record{Kind: Fence, Critical: true}
		for _, id := range chunk {
			r.Subjects = append(r.Subjects, block.MemberSubject(id))
		}
		records = append(records, r)
	}
	return records
}

// CheckFence checks the form of a [Fence] record.
func CheckFence(r block.Record) error {
	notMember := func(s block.Subject) bool { return s[0] != 'm' }
	if !r.Critical || len(r.Body) > 0 || len(r.Subjects) == 0 || slices.ContainsFunc(r.Subjects, notMember) {
		return errors.New("the record must be critical, name members and have no body")
	}
	return nil
}
