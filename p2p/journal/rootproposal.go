package journal

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/p2p/internal/membership"
	"github.com/idmesh/idmesh/p2p/root"
)

// RootChange is what the next root is to change. Zero fields stay as they are.
type RootChange struct {
	Keys      []identity.PublicKey
	Threshold uint64
	Founder   peer.ID
	// Cut picks the last blocks in which the present founder has authority.
	Cut Cut
}

// MemberChange is what a root would do to one member. An empty role is no member's.
type MemberChange struct{ Before, After Member }

// ProposeRoot returns the next root, unsigned, and what it would do to the members by
// the blocks that this node holds. It writes nothing, and works on an ejected node too.
func (j *Journal) ProposeRoot(change RootChange) (p root.Proposal, effects []MemberChange, err error) {
	err = j.Read(func(s *Snapshot) (err error) {
		body := s.roots.Next()
		if newest := s.roots.Newest(); newest != nil {
			p.Follows = &newest.Body
		} else if j.self != body.Founder {
			return errFirstRoot
		}
		if len(change.Keys) > 0 {
			body.Keys = root.SortKeys(change.Keys)
		}
		if change.Threshold > 0 {
			body.Threshold = change.Threshold
		}
		if change.Founder != "" {
			if body.Handover, err = s.handover(j.genesis, change.Founder, change.Cut); err != nil {
				return err
			}
			body.Founder = change.Founder
		}
		if p.Root, err = root.New(body); err != nil {
			return err
		}
		if f := p.Follows; f != nil && body.Handover == nil && body.Threshold == f.Threshold && slices.Equal(body.Keys, f.Keys) {
			return fmt.Errorf("%w: it would change nothing", root.ErrInvalid)
		}
		effects = memberChanges(s.members, s.membersUnder(j.genesis, body))
		return s.roots.CheckPlace(body)
	})
	return p, effects, err
}

func (s *Snapshot) handover(g Genesis, to peer.ID, cut Cut) (_ *root.Handover, err error) {
	next := s.members.ByID[to]
	switch {
	case next == nil:
		return nil, fmt.Errorf("%w: %s", ErrNoMember, to)
	case to == s.Founder():
		return nil, fmt.Errorf("%w: %s is the founder already; name another member", root.ErrInvalid, s.Handle(to))
	}
	start := s.shape(to).MeasureWhole().Heads
	h := &root.Handover{Start: start[:min(len(start), MaxHeads)]}
	if h.Cut, err = s.headsAt(s.members.ByID[s.Founder()], cut); err != nil {
		return nil, err
	}
	// A thief may have renamed the new founder, so it gets the name that it has once
	// the cut applies. A handover to nobody shows which that is.
	if underCut := s.membersUnder(g, root.Body{Handover: h}).ByID[to]; underCut != nil {
		next = underCut
	}
	h.Name, h.URL, h.Revision = next.Name, next.URL, next.Revision
	return h, nil
}

// membersUnder returns the members as they would be if a root were accepted.
func (s *Snapshot) membersUnder(g Genesis, next root.Body) *membership.List {
	return membership.Compute(g.signed, append(slices.Clip(s.roots.Accepted), &root.Root{Body: next}), membershipLogs{s})
}

func memberChanges(before, after *membership.List) (changes []MemberChange) {
	in := func(list *membership.List, id peer.ID) Member {
		if m := list.ByID[id]; m != nil {
			return Member{ID: id, Name: m.Name, URL: m.URL, Role: Role(m.Role)}
		}
		return Member{ID: id}
	}
	for _, id := range slices.Compact(slices.Sorted(slices.Values(slices.Concat(before.Order, after.Order)))) {
		if c := (MemberChange{in(before, id), in(after, id)}); c.Before != c.After {
			changes = append(changes, c)
		}
	}
	slices.SortStableFunc(changes, func(a, b MemberChange) int {
		return cmp.Compare(cmp.Or(a.Before.Name, a.After.Name), cmp.Or(b.Before.Name, b.After.Name))
	})
	return changes
}
