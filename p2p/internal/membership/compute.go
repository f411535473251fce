// Package membership decides who is a member of a mesh, and which blocks count.
// That is a pure function of the accepted roots and of the blocks that are held,
// whatever their order.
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
	"github.com/idmesh/idmesh/p2p/root"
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
	// Unreadable yields where there are critical records about a subject whose
	// kind this program does not know.
	Unreadable(subject block.Subject) iter.Seq2[peer.ID, logshape.Position]
}

// Compute applies these rules.
//
//  1. The genesis names the first founder, and a root may hand over to another. A
//     founder's record counts if its block is in that founder's tenure.
//  2. A root admits its founder. That overrules the ejections of earlier founders,
//     and ends the appointments that they gave it. Nobody ejects the present
//     founder, and no steward renames it.
//  3. Only a founder appoints and dismisses. An appointment also admits.
//  4. A steward's record counts if it names an appointment of that steward,
//     and its block is inside every cut of that appointment's dismissals and
//     of the steward's ejections.
//  5. A steward cannot eject anyone a founder ever appointed. So a steward's
//     standing follows from the founders' logs alone, and nothing is circular.
//  6. An ejection beats any admission. If a founder ejected the member, only
//     founders' cuts apply; a block counts if it is inside all that apply.
func Compute(g block.Genesis, roots []*root.Root, logs Logs) *List {
	c := computation{
		logs:         logs,
		members:      map[peer.ID]*Standing{},
		labels:       map[peer.ID]label{},
		founderCuts:  map[peer.ID][][]block.Head{},
		stewardsCuts: map[peer.ID][][]block.Head{},
		notices:      map[peer.ID]map[peer.ID]logshape.Position{},
		appointed:    map[term]appointment{},
		terms:        map[term]logshape.Reach{},
	}
	c.readRoots(g, roots)
	c.readFounders()
	c.readStewards()
	c.applyEjections()
	c.members[c.founder].Role = RoleFounder
	list := c.list()
	c.markUnreadable(list)
	return list
}

// term names one appointment of a steward.
type term struct {
	steward peer.ID
	number  uint64
}

// appointment is where a term was given.
type appointment struct {
	tenure int
	at     logshape.Position
}

type computation struct {
	logs          Logs
	founder       peer.ID // the present one
	tenures       []tenure
	lacksHandover bool

	members map[peer.ID]*Standing
	labels  map[peer.ID]label
	// These are the cuts of ejections, by the member that is ejected.
	founderCuts, stewardsCuts map[peer.ID][][]block.Head
	// notices holds the first proof of each ejection, by member and then by origin.
	notices   map[peer.ID]map[peer.ID]logshape.Position
	appointed map[term]appointment
	terms     map[term]logshape.Reach // the steward's blocks that count under each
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
	c.propose(d.Peer, label{d.Revision, byFounder, d.Name, d.URL})
}

func (c *computation) propose(id peer.ID, l label) {
	if l.beats(c.labels[id]) {
		c.labels[id] = l
	}
}

func (c *computation) readFounders() {
	dismissals := map[term][][]block.Head{}
	for n, tenure := range c.tenures {
		for d, at := range c.logs.Decisions(tenure.founder) {
			switch t := (term{d.Peer, d.Appointment}); {
			case !tenure.contains(at):
			case d.Kind == Admit || d.Kind == Rename:
				c.name(d, true)
			case d.Kind == Appoint && d.Peer != tenure.founder:
				c.admit(d.Peer)
				c.appointed[t] = appointment{n, at}
			case d.Kind == Dismiss:
				dismissals[t] = append(dismissals[t], d.Cut)
			case d.Kind == Eject && len(c.startsFrom(n, d.Peer)) == 0:
				c.founderCuts[d.Peer] = append(c.founderCuts[d.Peer], d.Cut)
				c.notice(d.Peer, map[peer.ID]logshape.Position{tenure.founder: at})
			}
		}
	}
	for t, given := range c.appointed {
		steward := c.members[t.steward]
		steward.EverAppointed = append(steward.EverAppointed, t.number)
		// A term ends where its steward becomes the founder. Otherwise a thief could go
		// on as a steward with the key of a founder that has been deposed.
		ends := slices.Concat(dismissals[t], c.startsFrom(given.tenure, t.steward))
		if len(ends) == 0 {
			steward.Role = RoleSteward
			steward.Appointments = append(steward.Appointments, t.number)
		}
		c.terms[t] = c.inside(steward, slices.Concat(ends, c.founderCuts[t.steward]))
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
				given := c.appointed[t]
				c.notice(d.Peer, map[peer.ID]logshape.Position{c.tenures[given.tenure].founder: given.at, steward.ID: at})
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

func (c *computation) markUnreadable(list *List) {
	unreadable := func(subject block.Subject) bool {
		for origin, at := range c.logs.Unreadable(subject) {
			if list.Counts(origin, at) && c.governs(origin, at) {
				return true
			}
		}
		return false
	}
	list.NeedsUpgrade = unreadable(MeshSubject)
	for id, m := range c.members {
		m.NeedsUpgrade = list.NeedsUpgrade || unreadable(block.MemberSubject(id))
	}
}

// governs reports whether a block is a founder's or a steward's. An unreadable record
// may name any appointment, so every term that covers its block gives it authority.
func (c *computation) governs(origin peer.ID, at logshape.Position) bool {
	for t, blocks := range c.terms {
		if t.steward == origin && blocks.Contains(at) {
			return true
		}
	}
	return slices.ContainsFunc(c.tenures, func(t tenure) bool { return t.founder == origin && t.contains(at) })
}

func (c *computation) list() *List {
	list := &List{
		ByID: c.members, Order: slices.Sorted(maps.Keys(c.members)), Founder: c.founder, LacksHandover: c.lacksHandover,
		names: map[string][]peer.ID{},
	}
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
