package journal

import (
	"maps"
	"slices"

	"github.com/libp2p/go-libp2p/core/peer"
)

// appointment names one term of a steward.
type appointment struct {
	steward peer.ID
	number  uint64
}

// census works out the roster from the blocks held.
//
//  1. Every record of the founder counts. The founder cannot be ejected, and
//     only the founder can rename the founder.
//  2. Only the founder appoints and dismisses. An appointment also admits.
//  3. A steward's record counts if it names an appointment of that steward,
//     and its block is inside every cut of that appointment's dismissals and
//     of the steward's ejections.
//  4. A steward cannot eject anyone the founder ever appointed. So a steward's
//     standing follows from the founder's log alone, and nothing is circular.
//  5. An ejection beats any admission. If the founder ejected the member, only
//     the founder's cuts apply; a block counts if it is inside all that apply.
type census struct {
	s       *Snapshot
	founder peer.ID

	seats     map[peer.ID]*seat
	labels    map[peer.ID]label
	ejections map[peer.ID][][]Head // the founder's
	bySteward map[peer.ID][][]Head
	// notices holds the first proof of each ejection, and appointed where each
	// term began.
	notices   map[peer.ID]map[peer.ID]position
	appointed map[appointment]position
	terms     map[appointment]reach // the steward's blocks that count under each
}

func takeCensus(s *Snapshot, g Genesis) *roster {
	c := census{
		s: s, founder: g.Founder(),
		seats:     map[peer.ID]*seat{},
		labels:    map[peer.ID]label{g.Founder(): {0, true, g.body.Name, g.body.URL}},
		ejections: map[peer.ID][][]Head{},
		bySteward: map[peer.ID][][]Head{},
		notices:   map[peer.ID]map[peer.ID]position{},
		appointed: map[appointment]position{},
		terms:     map[appointment]reach{},
	}
	c.admit(c.founder).Role = RoleFounder
	c.readFounder()
	c.readStewards()
	c.applyEjections()
	c.markUnknown()
	return c.roster()
}

func (c *census) admit(id peer.ID) *seat {
	if c.seats[id] == nil {
		c.seats[id] = &seat{Member: Member{ID: id, Role: RoleMember}}
	}
	return c.seats[id]
}

func (c *census) eachDecree(origin peer.ID, use func(decree, position)) {
	for f := range c.s.facts(spaceDecrees, prefixed([]byte(origin)), nil) {
		r := Stored[Record](c.s, f.Value)
		d := Stored[decree](c.s, r.Body)
		d.kind = r.Kind
		use(d, f.at)
	}
}

// name applies an admission or a renaming.
func (c *census) name(d decree, byFounder bool) {
	if d.kind == kindAdmit {
		c.admit(d.Peer)
	}
	if l := (label{d.Revision, byFounder, d.Name, d.URL}); l.beats(c.labels[d.Peer]) {
		c.labels[d.Peer] = l
	}
}

func (c *census) readFounder() {
	dismissals := map[appointment][][]Head{}
	c.eachDecree(c.founder, func(d decree, at position) {
		term := appointment{d.Peer, d.Appointment}
		switch {
		case d.kind == kindAdmit || d.kind == kindRename:
			c.name(d, true)
		case d.Peer == c.founder:
		case d.kind == kindAppoint:
			c.admit(d.Peer)
			c.terms[term], c.appointed[term] = nil, at
		case d.kind == kindDismiss:
			dismissals[term] = append(dismissals[term], d.Cut)
		case d.kind == kindEject:
			c.ejections[d.Peer] = append(c.ejections[d.Peer], d.Cut)
			c.notice(d.Peer, map[peer.ID]position{c.founder: at})
		}
	})
	for term := range c.terms {
		seat := c.seats[term.steward]
		seat.everAppointed = append(seat.everAppointed, term.number)
		if len(dismissals[term]) == 0 {
			seat.Role = RoleSteward
			seat.appointments = append(seat.appointments, term.number)
		}
		c.terms[term] = c.inside(seat, slices.Concat(dismissals[term], c.ejections[term.steward]))
	}
}

func (c *census) readStewards() {
	for _, steward := range slices.Collect(maps.Values(c.seats)) {
		if !steward.everSteward() {
			continue
		}
		c.eachDecree(steward.ID, func(d decree, at position) {
			switch target := c.seats[d.Peer]; {
			case !c.terms[appointment{steward.ID, d.Appointment}].contains(at), d.Peer == c.founder:
			case d.kind == kindAdmit || d.kind == kindRename:
				c.name(d, false)
			case d.kind == kindEject && (target == nil || !target.everSteward()):
				c.bySteward[d.Peer] = append(c.bySteward[d.Peer], d.Cut)
				c.notice(d.Peer, map[peer.ID]position{c.founder: c.appointed[appointment{steward.ID, d.Appointment}], steward.ID: at})
			}
		})
	}
}

func (c *census) notice(ejected peer.ID, proof map[peer.ID]position) {
	if c.notices[ejected] == nil {
		c.notices[ejected] = proof
	}
}

func (c *census) applyEjections() {
	for id, seat := range c.seats {
		cuts := c.ejections[id]
		if len(cuts) == 0 {
			cuts = c.bySteward[id]
		}
		if len(cuts) > 0 {
			seat.Role, seat.appointments = RoleEjected, nil
			seat.kept = c.s.measure(c.s.log(id), c.inside(seat, cuts))
			seat.notice = map[peer.ID]Head{}
			for origin, at := range c.notices[id] {
				seat.notice[origin] = Head{Height: at.Height, ID: c.s.info(c.s.log(origin), at).ID}
			}
		}
	}
}

// inside returns the blocks of a member that lie inside all the cuts.
//
// Until a head of a cut is held, nobody can tell what it follows, and every
// lower block is taken to be inside. That is never more than counted before
// the cut was known, whereas counting none would hide rotations and
// revocations for as long as the head takes to arrive.
func (c *census) inside(member *seat, cuts [][]Head) reach {
	l := c.s.log(member.ID)
	all := l.whole()
	for _, cut := range cuts {
		var held []position
		var below uint64
		for _, head := range cut {
			if at, ok := c.s.locate(l, head.ID); ok {
				held = append(held, at)
				member.cutHeld = append(member.cutHeld, Head{Height: at.Height, ID: head.ID})
			} else if head.Height > 0 {
				below = max(below, head.Height-1)
				member.cutLacking = max(member.cutLacking, head.Height)
			}
		}
		all.intersect(l.extend(l.upTo(below), held))
	}
	return all
}

// markUnknown cannot read which appointment a record names, so any term that
// covers its block gives it authority.
func (c *census) markUnknown() {
	if !c.s.hasUnknown {
		return
	}
	for id, seat := range c.seats {
		for f := range c.s.facts(spaceUnknown, prefixed(MemberSubject(id)), nil) {
			seat.NeedsUpgrade = seat.NeedsUpgrade || f.Origin == c.founder
			for term, blocks := range c.terms {
				seat.NeedsUpgrade = seat.NeedsUpgrade || term.steward == f.Origin && blocks.contains(f.at)
			}
		}
	}
}

func (c *census) roster() *roster {
	r := &roster{seats: c.seats, order: slices.Sorted(maps.Keys(c.seats)), names: map[string][]peer.ID{}}
	for _, id := range r.order {
		seat := c.seats[id]
		seat.label = c.labels[id]
		seat.Name, seat.URL = seat.label.name, seat.label.url
		slices.Sort(seat.appointments)
		if seat.Name != "" {
			r.names[fold(seat.Name)] = append(r.names[fold(seat.Name)], id)
		}
	}
	return r
}
