package journal

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"strings"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/idmesh/idmesh/p2p/internal/block"
	"github.com/idmesh/idmesh/p2p/internal/membership"
)

// Errors of the methods that change membership.
var (
	ErrNoAuthority = errors.New("this node may not do that")
	ErrTaken       = errors.New("already taken")
	ErrEjected     = errors.New("an ejection is final")
)

// govern runs one membership change. decide sees the members, whom no other
// local change alters until the decisions that it returns are committed.
func (j *Journal) govern(decide func(s *Snapshot, self *membership.Standing) ([]membership.Decision, error), also ...Change) error {
	j.governing.Lock()
	defer j.governing.Unlock()
	var records []Record
	err := j.Read(func(s *Snapshot) error {
		if err := s.CheckGovernor(j.self); err != nil {
			return err
		}
		self := s.members.ByID[j.self]
		decisions, err := decide(s, self)
		for _, d := range decisions {
			if self.Role == membership.RoleSteward {
				d.Appointment = self.Appointments[0]
			}
			records = append(records, publicRecord(d.Record()))
			if d.Kind == membership.Admit && s.roots.Newest() != nil {
				records = append(records, fenceRecords(d.Peer)...)
			}
		}
		return err
	})
	if err != nil {
		return err
	}
	return j.Append(records, also...)
}

// CheckGovernor returns an error unless id is the founder or a steward.
func (v *View) CheckGovernor(id peer.ID) error {
	if m, _ := v.Member(id); m.Role != RoleFounder && m.Role != RoleSteward {
		return fmt.Errorf("%w: only the founder and stewards change the membership", ErrNoAuthority)
	}
	return nil
}

// CheckFree returns an error if the label is bad, or a member other than id has
// its name or URL.
func (v *View) CheckFree(id peer.ID, name, url string) error {
	if err := CheckLabel(name, url); err != nil {
		return err
	}
	for _, m := range v.Members() {
		holder := "another member"
		if m.Role == RoleEjected {
			holder = "a former member, which can be renamed to free it"
		}
		switch {
		case m.ID == id:
		case strings.EqualFold(m.Name, name):
			return fmt.Errorf("the name %q is %w by %s", name, ErrTaken, holder)
		case url != "" && strings.EqualFold(m.URL, url):
			return fmt.Errorf("the URL %q is %w by %s", url, ErrTaken, holder)
		}
	}
	return nil
}

// Admit makes id a member, and commits the changes with it. Admitting a member
// again adds no record.
func (j *Journal) Admit(id peer.ID, name, url string, also ...Change) error {
	return j.govern(func(s *Snapshot, _ *membership.Standing) ([]membership.Decision, error) {
		if m, known := s.Member(id); known {
			if m.Role == RoleEjected {
				return nil, fmt.Errorf("%w: join with a new node key", ErrEjected)
			}
			return nil, nil
		}
		if _, err := block.NodeKey(id); err != nil {
			return nil, fmt.Errorf("%w: %w", ErrLabel, err)
		}
		return []membership.Decision{{Kind: membership.Admit, Peer: id, Name: name, URL: url}}, s.CheckFree(id, name, url)
	}, also...)
}

// decider makes the decisions about someone who is or was a member.
type decider func(s *Snapshot, self, target *membership.Standing) ([]membership.Decision, error)

// about applies a decider to the member id.
func about(id peer.ID, decide decider) func(s *Snapshot, self *membership.Standing) ([]membership.Decision, error) {
	return func(s *Snapshot, self *membership.Standing) ([]membership.Decision, error) {
		target := s.members.ByID[id]
		if target == nil {
			return nil, fmt.Errorf("%w: %s", ErrNoMember, id)
		}
		return decide(s, self, target)
	}
}

func (j *Journal) change(id peer.ID, decide decider) error { return j.govern(about(id, decide)) }

// Rename sets a present or former member's name and public URL.
func (j *Journal) Rename(id peer.ID, name, url string) error {
	return j.change(id, func(s *Snapshot, self, target *membership.Standing) ([]membership.Decision, error) {
		if target.Role == membership.RoleFounder && self != target {
			return nil, fmt.Errorf("%w: only the founder renames the founder", ErrNoAuthority)
		}
		if target.Revision+1 == 0 {
			return nil, fmt.Errorf("%w: a steward used the last revision of this name; demote it with an earlier cut", ErrNoAuthority)
		}
		return []membership.Decision{{Kind: membership.Rename, Peer: id, Name: name, URL: url, Revision: target.Revision + 1}}, s.CheckFree(id, name, url)
	})
}

// Eject removes a member for good. Ejecting it again can move the cut earlier,
// and the founder's first cut replaces those of stewards.
func (j *Journal) Eject(id peer.ID, cut Cut) error { return j.change(id, ejection(cut)) }

func ejection(cut Cut) decider {
	return func(s *Snapshot, self, target *membership.Standing) ([]membership.Decision, error) {
		switch {
		case target.Role == membership.RoleFounder:
			return nil, fmt.Errorf("%w: the founder cannot be ejected until a root has named another", ErrNoAuthority)
		case target.EverSteward() && self.Role != membership.RoleFounder:
			return nil, fmt.Errorf("%w: only the founder ejects a present or former steward", ErrNoAuthority)
		}
		heads, err := s.headsAt(target, cut)
		return []membership.Decision{{Kind: membership.Eject, Peer: target.ID, Cut: heads}}, err
	}
}

var errFounderOnly = fmt.Errorf("%w: only the founder appoints and dismisses stewards", ErrNoAuthority)

// Promote makes a member a steward.
func (j *Journal) Promote(id peer.ID) error {
	return j.change(id, func(_ *Snapshot, self, target *membership.Standing) ([]membership.Decision, error) {
		switch {
		case self.Role != membership.RoleFounder:
			return nil, errFounderOnly
		case target.Role == membership.RoleEjected:
			return nil, fmt.Errorf("%w: a former member cannot be promoted", ErrEjected)
		case target.Role != membership.RoleMember:
			return nil, nil
		}
		// A random number stays unique if the founder is restored from a backup.
		return []membership.Decision{{Kind: membership.Appoint, Peer: id, Appointment: rand.Uint64() | 1}}, nil
	})
}

// Demote dismisses a steward, whose membership records past the cut stop
// counting. Demoting it again can move the cut earlier.
func (j *Journal) Demote(id peer.ID, cut Cut) error { return j.change(id, dismissal(cut)) }

func dismissal(cut Cut) decider {
	return func(s *Snapshot, self, target *membership.Standing) ([]membership.Decision, error) {
		if self.Role != membership.RoleFounder {
			return nil, errFounderOnly
		}
		if !target.EverSteward() {
			return nil, fmt.Errorf("%w: %s has never been a steward", ErrNoAuthority, s.Handle(target.ID))
		}
		heads, err := s.headsAt(target, cut)
		var decisions []membership.Decision
		for _, number := range target.EverAppointed {
			decisions = append(decisions, membership.Decision{Kind: membership.Dismiss, Peer: target.ID, Appointment: number, Cut: heads})
		}
		return decisions, err
	}
}
