// Package membership decides who is a member of a mesh, and which blocks count.
// That is a pure function of the blocks that are held, whatever their order.
package membership

import (
	"cmp"
	"iter"
	"maps"
	"slices"
	"strings"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/idmesh/idmesh/p2p/internal/block"
	"github.com/idmesh/idmesh/p2p/internal/logshape"
)

// Logs is what the rules need to know of the blocks that are held.
type Logs interface {
	// Shape returns an origin's log, which may be empty.
	Shape(origin peer.ID) *logshape.Log
	// Locate finds a block of an origin's log.
	Locate(origin peer.ID, id block.ID) (logshape.Position, bool)
	// Describe returns a block's id, and the tally of its branch up to it.
	Describe(origin peer.ID, at logshape.Position) (block.ID, logshape.Tally)
	// Decisions yields an origin's membership records in order of arrival.
	Decisions(origin peer.ID) iter.Seq2[Decision, logshape.Position]
	// Unreadable yields where there are critical records about a member whose
	// kind this program does not know.
	Unreadable(member peer.ID) iter.Seq2[peer.ID, logshape.Position]
}

// Compute applies these rules.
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
func Compute(g block.Genesis, logs Logs) *List {
	name, url := g.Label()
	c := computation{
		logs: logs, founder: g.Founder(),
		members:      map[peer.ID]*Standing{},
		labels:       map[peer.ID]label{g.Founder(): {0, true, name, url}},
		founderCuts:  map[peer.ID][][]block.Head{},
		stewardsCuts: map[peer.ID][][]block.Head{},
		notices:      map[peer.ID]map[peer.ID]logshape.Position{},
		appointed:    map[term]logshape.Position{},
		terms:        map[term]logshape.Reach{},
	}
	c.admit(c.founder).Role = RoleFounder
	c.readFounder()
	c.readStewards()
	c.applyEjections()
	c.markUnreadable()
	return c.list()
}

// term names one appointment of a steward.
type term struct {
	steward peer.ID
	number  uint64
}

type computation struct {
	logs    Logs
	founder peer.ID

	members map[peer.ID]*Standing
	labels  map[peer.ID]label
	// These are the cuts of ejections, by the member that is ejected.
	founderCuts, stewardsCuts map[peer.ID][][]block.Head
	// notices holds the first proof of each ejection, by member and then by origin.
	notices   map[peer.ID]map[peer.ID]logshape.Position
	appointed map[term]logshape.Position // in the founder's log
	terms     map[term]logshape.Reach    // the steward's blocks that count under each
}

// label is one proposal of a member's name and URL.
type label struct {
	revision  uint64
	byFounder bool
	name, url string
}

// beats orders labels: the later revision, then the founder's, then by text.
func (l label) beats(other label) bool {
	if l.revision != other.revision {
		return l.revision > other.revision
	}
	if l.byFounder != other.byFounder {
		return l.byFounder
	}
	return other.name == "" || cmp.Or(cmp.Compare(l.name, other.name), cmp.Compare(l.url, other.url)) < 0
}

func (c *computation) admit(id peer.ID) *Standing {
	if c.members[id] == nil {
		c.members[id] = &Standing{Member: Member{ID: id, Role: RoleMember}}
	}
	return c.members[id]
}

// name applies an admission or a renaming.
func (c *computation) name(d Decision, byFounder bool) {
	if d.Kind == Admit {
		c.admit(d.Peer)
	}
	if l := (label{d.Revision, byFounder, d.Name, d.URL}); l.beats(c.labels[d.Peer]) {
		c.labels[d.Peer] = l
	}
}

func (c *computation) readFounder() {
	dismissals := map[term][][]block.Head{}
	for d, at := range c.logs.Decisions(c.founder) {
		switch t := (term{d.Peer, d.Appointment}); {
		case d.Kind == Admit || d.Kind == Rename:
			c.name(d, true)
		case d.Peer == c.founder:
		case d.Kind == Appoint:
			c.admit(d.Peer)
			c.appointed[t] = at
		case d.Kind == Dismiss:
			dismissals[t] = append(dismissals[t], d.Cut)
		case d.Kind == Eject:
			c.founderCuts[d.Peer] = append(c.founderCuts[d.Peer], d.Cut)
			c.notice(d.Peer, map[peer.ID]logshape.Position{c.founder: at})
		}
	}
	for t := range c.appointed {
		steward := c.members[t.steward]
		steward.EverAppointed = append(steward.EverAppointed, t.number)
		if len(dismissals[t]) == 0 {
			steward.Role = RoleSteward
			steward.Appointments = append(steward.Appointments, t.number)
		}
		c.terms[t] = c.inside(steward, slices.Concat(dismissals[t], c.founderCuts[t.steward]))
	}
}

func (c *computation) readStewards() {
	for _, steward := range slices.Collect(maps.Values(c.members)) {
		if !steward.EverSteward() {
			continue
		}
		for d, at := range c.logs.Decisions(steward.ID) {
			switch t, target := (term{steward.ID, d.Appointment}), c.members[d.Peer]; {
			case !c.terms[t].Contains(at), d.Peer == c.founder:
			case d.Kind == Admit || d.Kind == Rename:
				c.name(d, false)
			case d.Kind == Eject && (target == nil || !target.EverSteward()):
				c.stewardsCuts[d.Peer] = append(c.stewardsCuts[d.Peer], d.Cut)
				c.notice(d.Peer, map[peer.ID]logshape.Position{c.founder: c.appointed[t], steward.ID: at})
			}
		}
	}
}

func (c *computation) notice(ejected peer.ID, proof map[peer.ID]logshape.Position) {
	if c.notices[ejected] == nil {
		c.notices[ejected] = proof
	}
}

func (c *computation) applyEjections() {
	for id, m := range c.members {
		cuts := c.founderCuts[id]
		if len(cuts) == 0 {
			cuts = c.stewardsCuts[id]
		}
		if len(cuts) == 0 {
			continue
		}
		m.Role, m.Appointments, m.Notice = RoleEjected, nil, map[peer.ID]block.Head{}
		m.Kept = c.logs.Shape(id).Measure(c.inside(m, cuts), func(at logshape.Position) (block.ID, logshape.Tally) { return c.logs.Describe(id, at) })
		for origin, at := range c.notices[id] {
			proof, _ := c.logs.Describe(origin, at)
			m.Notice[origin] = block.Head{Height: at.Height, ID: proof}
		}
	}
}

// inside returns the blocks of a member that lie inside all the cuts.
//
// Until a head of a cut is held, nobody can tell what it follows, and every
// lower block is taken to be inside. That is never more than counted before
// the cut was known, whereas counting none would hide rotations and
// revocations for as long as the head takes to arrive.
func (c *computation) inside(m *Standing, cuts [][]block.Head) logshape.Reach {
	l := c.logs.Shape(m.ID)
	all := l.Whole()
	for _, cut := range cuts {
		var held []logshape.Position
		var below uint64
		for _, head := range cut {
			if at, ok := c.logs.Locate(m.ID, head.ID); ok {
				held = append(held, at)
				m.CutHeld = append(m.CutHeld, block.Head{Height: at.Height, ID: head.ID})
			} else {
				below = max(below, max(head.Height, 1)-1)
				m.CutLacking, m.cutPending = max(m.CutLacking, head.Height), true
			}
		}
		all.Intersect(l.Extend(l.UpTo(below), held))
	}
	return all
}

// markUnreadable cannot tell which appointment a record names, so any term that
// covers its block gives it authority.
func (c *computation) markUnreadable() {
	for id, m := range c.members {
		for origin, at := range c.logs.Unreadable(id) {
			m.NeedsUpgrade = m.NeedsUpgrade || origin == c.founder
			for t, blocks := range c.terms {
				m.NeedsUpgrade = m.NeedsUpgrade || t.steward == origin && blocks.Contains(at)
			}
		}
	}
}

func (c *computation) list() *List {
	list := &List{ByID: c.members, Order: slices.Sorted(maps.Keys(c.members)), names: map[string][]peer.ID{}}
	for _, id := range list.Order {
		m, l := c.members[id], c.labels[id]
		m.Name, m.URL, m.Revision = l.name, l.url, l.revision
		slices.Sort(m.Appointments)
		if name := strings.ToLower(m.Name); name != "" {
			list.names[name] = append(list.names[name], id)
		}
	}
	return list
}
