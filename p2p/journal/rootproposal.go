package journal

import (
	"cmp"
	"errors"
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
	// Founder is a peer id, or the name that a member has once the cut applies.
	Founder string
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
			if body.Founder, body.Handover, err = s.handover(j.genesis, change.Founder, change.Cut); err != nil {
				return err
			}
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

func (s *Snapshot) handover(g Genesis, to string, cut Cut) (peer.ID, *root.Handover, error) {
	heads, err := s.headsAt(s.members.ByID[s.Founder()], cut)
	if err != nil {
		return "", nil, fmt.Errorf("%w. For a root, --before with --by-arrival leaves out all that came later, on any branch and whatever its date", err)
	}
	// A handover to nobody shows the members as the cut leaves them.
	next, err := s.successor(to, s.membersUnder(g, root.Body{Handover: &root.Handover{Cut: heads}}))
	if err != nil {
		return "", nil, err
	}
	if next.ID == s.Founder() {
		return "", nil, fmt.Errorf("%w: %s is the founder already; name another member", root.ErrInvalid, to)
	}
	start := s.shape(next.ID).MeasureWhole().Heads
	return next.ID, &root.Handover{
		Cut: heads, Start: start[:min(len(start), MaxHeads)], Name: next.Name, URL: next.URL, Revision: next.Revision,
	}, nil
}

// successor finds the new founder. Names are read under the cut, because a thief may
// have given an honest member's name to a node of his own. A member that the cut leaves
// out, or leaves ejected, is taken only by its peer id.
func (s *Snapshot) successor(nameOrID string, underCut *membership.List) (*membership.Standing, error) {
	kept, err := underCut.Find(nameOrID)
	switch {
	case err == nil && kept.Role == membership.RoleEjected && kept.ID.String() != nameOrID:
		return nil, fmt.Errorf("%w: it keeps the ejection of %s. If a thief made that, cut earlier with --before or --height; "+
			"to name that member all the same, give its peer id", ErrUnclearCut, nameOrID)
	case err == nil:
		return underCut.ByID[kept.ID], nil
	case !errors.Is(err, ErrNoMember):
		return nil, err
	}
	present, err := s.members.Find(nameOrID)
	if err == nil && present.ID.String() != nameOrID {
		err = fmt.Errorf("%w: the name %s was given after it, so that node may be a thief's. "+
			"Give the name that the member had before, or the peer id that its own operator tells you", ErrUnclearCut, nameOrID)
	}
	return s.members.ByID[present.ID], err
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
