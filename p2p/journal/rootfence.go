package journal

import (
	"slices"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/idmesh/idmesh/p2p/internal/block"
	"github.com/idmesh/idmesh/p2p/internal/membership"
)

// fencedAtOnce members' fences fit one block, together with a root.
const fencedAtOnce = 4096

func judgeFence(origin peer.ID, r block.Record) indexed {
	if err := membership.CheckFence(r); err != nil {
		return indexed{bad: err}
	}
	fence := indexed{space: spaceFences}
	for _, subject := range r.Subjects {
		fence.entries = append(fence.entries, Entry{Topic: fenceTopic(origin, subject)})
	}
	return fence
}

func fenceTopic(origin peer.ID, s block.Subject) []byte { return slices.Concat([]byte(origin), s) }

func fenceRecords(members ...peer.ID) (records []Record) {
	for _, r := range membership.FenceRecords(members...) {
		records = append(records, publicRecord(r))
	}
	return records
}

// unfenced returns present members that no fence in origin's log names.
func (s *Snapshot) unfenced(origin peer.ID) (ids []peer.ID) {
	for _, id := range s.members.Order {
		if s.IsMember(id) && len(slices.Collect(s.facts(spaceFences, fenceTopic(origin, block.MemberSubject(id)), 0))) == 0 {
			ids = append(ids, id)
		}
	}
	return ids[:min(len(ids), fencedAtOnce)]
}

// FenceMembers names in fences the members that this node has yet to name, such as one
// that a steward admitted before it heard of the root. It does so only at the first
// founder of a mesh with a root, since older nodes obey no other founder.
func (j *Journal) FenceMembers() error {
	if chain := j.View().roots; chain.Newest() == nil || chain.FirstFounder != j.self {
		return nil
	}
	j.governing.Lock()
	defer j.governing.Unlock()
	var records []Record
	if err := j.Read(func(s *Snapshot) error {
		if s.IsMember(j.self) {
			records = fenceRecords(s.unfenced(j.self)...)
		}
		return nil
	}); err != nil {
		return err
	}
	return j.Append(records)
}
