package journal

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"sort"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
)

// Errors of the methods that change membership.
var (
	ErrNoAuthority = errors.New("this node may not do that")
	ErrTaken       = errors.New("already taken")
	ErrEjected     = errors.New("an ejection is final")
)

// Cut picks a member's last good blocks. The zero value keeps all that count now.
type Cut struct {
	// Height, if set, keeps no block above it.
	Height *uint64
	// Before, if set, keeps no block that reached this node after it. Unlike
	// a block's own time, an intruder cannot forge that.
	Before time.Time
}

// govern runs one membership change. decide sees the roster, which no other
// local change alters until the decrees that it returns are committed.
func (j *Journal) govern(decide func(s *Snapshot, self *seat) ([]decree, error), also ...Change) error {
	j.governing.Lock()
	defer j.governing.Unlock()
	var records []Record
	err := j.Read(func(s *Snapshot) error {
		if err := s.CheckGovernor(j.self); err != nil {
			return err
		}
		self := s.roster.seats[j.self]
		decrees, err := decide(s, self)
		for _, d := range decrees {
			if self.Role == RoleSteward {
				d.Appointment = self.appointments[0]
			}
			records = append(records, d.record())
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
		case fold(m.Name) == fold(name):
			return fmt.Errorf("the name %q is %w by %s", name, ErrTaken, holder)
		case url != "" && fold(m.URL) == fold(url):
			return fmt.Errorf("the URL %q is %w by %s", url, ErrTaken, holder)
		}
	}
	return nil
}

// Admit makes id a member, and commits the changes with it. Admitting a member
// again adds no record.
func (j *Journal) Admit(id peer.ID, name, url string, also ...Change) error {
	return j.govern(func(s *Snapshot, _ *seat) ([]decree, error) {
		if m, known := s.Member(id); known {
			if m.Role == RoleEjected {
				return nil, fmt.Errorf("%w: join with a new node key", ErrEjected)
			}
			return nil, nil
		}
		if _, err := nodeKey(id); err != nil {
			return nil, fmt.Errorf("%w: %w", ErrLabel, err)
		}
		return []decree{{kind: kindAdmit, Peer: id, Name: name, URL: url}}, s.CheckFree(id, name, url)
	}, also...)
}

// change is govern for a decision about someone who is or was a member.
func (j *Journal) change(id peer.ID, decide func(s *Snapshot, self, target *seat) ([]decree, error)) error {
	return j.govern(func(s *Snapshot, self *seat) ([]decree, error) {
		target := s.roster.seats[id]
		if target == nil {
			return nil, fmt.Errorf("%w: %s", ErrNoMember, id)
		}
		return decide(s, self, target)
	})
}

// Rename sets a present or former member's name and public URL.
func (j *Journal) Rename(id peer.ID, name, url string) error {
	return j.change(id, func(s *Snapshot, self, target *seat) ([]decree, error) {
		if target.Role == RoleFounder && self != target {
			return nil, fmt.Errorf("%w: only the founder renames the founder", ErrNoAuthority)
		}
		if target.label.revision+1 == 0 {
			return nil, fmt.Errorf("%w: a steward used the last revision of this name; demote it with an earlier cut", ErrNoAuthority)
		}
		return []decree{{kind: kindRename, Peer: id, Name: name, URL: url, Revision: target.label.revision + 1}}, s.CheckFree(id, name, url)
	})
}

// Eject removes a member for good. Ejecting it again can move the cut earlier,
// and the founder's first cut replaces those of stewards.
func (j *Journal) Eject(id peer.ID, cut Cut) error {
	return j.change(id, func(s *Snapshot, self, target *seat) ([]decree, error) {
		switch {
		case target.Role == RoleFounder:
			return nil, fmt.Errorf("%w: the founder cannot be ejected", ErrNoAuthority)
		case target.everSteward() && self.Role != RoleFounder:
			return nil, fmt.Errorf("%w: only the founder ejects a present or former steward", ErrNoAuthority)
		}
		return []decree{{kind: kindEject, Peer: id, Cut: s.headsAt(target, cut)}}, nil
	})
}

var errFounderOnly = fmt.Errorf("%w: only the founder appoints and dismisses stewards", ErrNoAuthority)

// Promote makes a member a steward.
func (j *Journal) Promote(id peer.ID) error {
	return j.change(id, func(_ *Snapshot, self, target *seat) ([]decree, error) {
		switch {
		case self.Role != RoleFounder:
			return nil, errFounderOnly
		case target.Role == RoleEjected:
			return nil, fmt.Errorf("%w: a former member cannot be promoted", ErrEjected)
		case target.Role != RoleMember:
			return nil, nil
		}
		// A random number stays unique if the founder is restored from a backup.
		return []decree{{kind: kindAppoint, Peer: id, Appointment: rand.Uint64() | 1}}, nil
	})
}

// Demote dismisses a steward, whose membership records past the cut stop
// counting. Demoting it again can move the cut earlier.
func (j *Journal) Demote(id peer.ID, cut Cut) error {
	return j.change(id, func(s *Snapshot, self, target *seat) ([]decree, error) {
		if self.Role != RoleFounder {
			return nil, errFounderOnly
		}
		if !target.everSteward() {
			return nil, fmt.Errorf("%w: %s has never been a steward", ErrNoAuthority, s.Handle(id))
		}
		var decrees []decree
		for _, number := range target.everAppointed {
			decrees = append(decrees, decree{kind: kindDismiss, Peer: id, Appointment: number, Cut: s.headsAt(target, cut)})
		}
		return decrees, nil
	})
}

// headsAt names the blocks that a cut keeps. A height or time can name blocks
// that a steward's cut has voided, so that the founder can overrule it.
func (s *Snapshot) headsAt(target *seat, cut Cut) []Head {
	l := s.log(target.ID)
	kept := l.whole()
	if cut.Height != nil {
		kept = l.upTo(*cut.Height)
	}
	for b, br := range l.branches {
		if kept[b] == 0 {
			continue
		}
		n := sort.Search(int(kept[b]-br.First+1), func(i int) bool {
			at := position{Branch: b, Height: br.First + uint64(i)}
			return cut == (Cut{}) && !s.roster.counts(target.ID, at) || !cut.Before.IsZero() && s.info(l, at).Arrived > cut.Before.UnixMilli()
		})
		if kept[b] = br.First + uint64(n) - 1; n == 0 {
			kept[b] = 0
		}
	}
	heads := s.measure(l, kept).heads
	return heads[:min(len(heads), MaxHeads)]
}
