package membership_test

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/idmesh/idmesh/p2p/internal/block"
	"github.com/idmesh/idmesh/p2p/internal/blocktest"
	"github.com/idmesh/idmesh/p2p/internal/membership"
	"github.com/idmesh/idmesh/p2p/root"
)

// These tests enumerate small histories. In each, a thief holds the founder's node key,
// one of the two root keys that are needed, and keys of his own. He makes any two moves,
// and the root's holders name B as the founder. Every order in which all that can reach a
// node is tried, and after each arrival these properties must hold:
//
//  1. The node has accepted no root but the honest ones.
//  2. Once it has the handover, B is the founder.
//  3. It knows whether it lacks a block that the handover names.
//  4. Once it lacks none, the members, their names and roles, and the honest blocks
//     that count are as if the thief had done nothing.
//  5. The same arrivals in another order give the same.

func TestThiefOfTheFirstFounder(t *testing.T) {
	t.Parallel()
	f1 := sign("F", nil, admit("A", 0), admit("B", 0), admit("S", 0), appoint("S", 1), admit("X", 0))
	f2 := sign("F", []*block.Block{f1}, eject("X", 0))
	b := chain("B", eject("A", 0), admit("N", 0)) // the first is from before B had authority
	theft{
		victim: "F", roots: blocktest.NoRoots.With(blocktest.FirstRoot),
		held:   slices.Concat(chain("A", note("a")), chain("S", admit("C", 1))),
		honest: []*block.Block{f1, f2, b[0], b[1]}, cut: f2, start: b[0],
		want: "A:member B:founder C:member F:member N:member S:steward X:ejected",
	}.enumerate(t)
}

// The victim was a steward before it became the founder, so the thief has that to try too.
func TestThiefOfALaterFounder(t *testing.T) {
	t.Parallel()
	f := sign("F", nil, admit("A", 0), admit("B", 0), admit("S", 0), appoint("S", 1), admit("V", 0), appoint("V", 7))
	v := chain("V", admit("C", 7), eject("F", 0, f))
	b := chain("B", note("b"))
	roots := blocktest.NoRoots.With(blocktest.FirstRoot)
	theft{
		victim: "V", roots: roots.With(blocktest.SignRoot(blocktest.Handover(roots, "V", []*block.Block{f}, v[:1]), "k2 k3")),
		held:   []*block.Block{f},
		honest: []*block.Block{v[0], v[1], b[0]}, cut: v[1], start: b[0],
		want: "A:member B:founder C:member F:ejected S:steward V:member",
	}.enumerate(t)
}

type theft struct {
	victim       string
	roots        root.Chain     // accepted before the theft
	held, honest []*block.Block // the first have reached the node before the theft
	cut, start   *block.Block
	want         string // the roles in the end
}

// event is the arrival of a block or of a root.
type event struct {
	name  string
	block heldBlock
	root  *root.Root
}

// moves returns all that the thief can do next.
func (c theft) moves(t *testing.T, earlier ...event) (moves []event) {
	forkPoints := [][]*block.Block{nil}
	for _, b := range c.honest {
		forkPoints = append(forkPoints, []*block.Block{b})
	}
	for _, e := range earlier {
		if e.root == nil {
			forkPoints = append(forkPoints, []*block.Block{e.block.Block})
		}
	}
	// Appointment 7 is one that he makes, or one that the victim once had.
	records := map[string]block.Record{
		"admit T": admit("T", 7), "eject A": eject("A", 7), "eject B": eject("B", 7), "eject S": eject("S", 7),
		"rename B": rename("B", "mine", 9, 7), "appoint T": appoint("T", 7), "appoint himself": appoint(c.victim, 7), "dismiss S": dismiss("S", 1),
		"jam the mesh": {Kind: "later", Critical: true, Subjects: []block.Subject{membership.MeshSubject}},
	}
	for _, name := range slices.Sorted(maps.Keys(records)) {
		for i, after := range forkPoints {
			if after == nil || after[0].Origin == blocktest.ID(c.victim) {
				moves = append(moves, event{name: fmt.Sprint(name, " at fork ", i), block: open(t, sign(c.victim, after, records[name], note("thief")))})
			}
		}
	}
	for _, name := range []string{"admit T", "eject A"} {
		moves = append(moves, event{name: name + " as T", block: open(t, sign("T", nil, records[name]))})
	}
	first := blocktest.SignRoot(blocktest.Rekey(blocktest.NoRoots, "t1 t2"), "F t1 t2")
	everyKey := "F V k1 t1 t2"
	moves = append(moves,
		event{name: "a rival first root", root: first},
		event{name: "its successor", root: blocktest.SignRoot(blocktest.Handover(blocktest.NoRoots.With(first), "T", nil, nil), everyKey)},
		event{name: "a handover to T", root: blocktest.SignRoot(blocktest.Handover(c.roots, "T", nil, nil), everyKey)},
		event{name: "his own keys", root: blocktest.SignRoot(blocktest.Rekey(c.roots, "k1 t1 t2"), everyKey)},
		event{name: "a replay", root: c.roots.Newest()},
	)
	return moves
}

func (c theft) enumerate(t *testing.T) {
	e := &explorer{t: t, theft: c, withoutThief: map[uint]string{}}
	e.handover = blocktest.SignRoot(blocktest.Handover(c.roots, "B", []*block.Block{c.cut}, []*block.Block{c.start}), "k2 k3")
	honest := []event{{name: "the handover", root: e.handover}}
	for i, b := range c.honest {
		honest = append(honest, event{name: fmt.Sprint("honest block ", i), block: open(t, b)})
	}
	for _, b := range c.held {
		e.held = append(e.held, open(t, b))
	}
	e.honestBits = 1<<len(honest) - 1
	e.explore(honest)
	if got, _, _ := strings.Cut(e.withoutThief[e.honestBits], ";"); got != c.want {
		t.Fatalf("with no thief the roles are %q, want %q", got, c.want)
	}
	histories := 0
	tried := map[string]bool{} // two moves make the same history either way round
	for _, first := range c.moves(t) {
		tried[first.name] = true
		for _, second := range c.moves(t, first) {
			if !tried[second.name] {
				e.explore(append(slices.Clip(honest), first, second))
				histories++
			}
		}
	}
	if t.Logf("%d histories, %d states, of which the thief harms %d", histories, e.states, e.harmed); e.harmed == 0 {
		t.Error("the thief never had any effect, even before the handover")
	}
}

type explorer struct {
	theft
	t          *testing.T
	handover   *root.Root
	held       []heldBlock
	honestBits uint
	// withoutThief has the outcome of each set of honest events.
	withoutThief   map[uint]string
	states, harmed int

	events   []event
	outcomes map[uint]string // by the set that has arrived
	visited  map[string]bool
}

func (e *explorer) explore(events []event) {
	e.events, e.outcomes, e.visited = events, map[uint]string{}, map[string]bool{}
	e.visit(nil, 0, e.roots)
}

// visit checks the state after some arrivals, and goes on with each that can be next.
func (e *explorer) visit(order []int, arrived uint, chain root.Chain) {
	// The rules see the order of arrival only within each log, and among the roots. So
	// orders that agree on those are one state.
	byLog := slices.Clone(order)
	slices.SortStableFunc(byLog, func(a, b int) int { return strings.Compare(e.events[a].log(), e.events[b].log()) })
	state := fmt.Sprint(byLog)
	if e.visited[state] {
		return
	}
	e.visited[state] = true
	blocks := slices.Clone(e.held)
	for _, i := range order {
		if e.events[i].root == nil {
			blocks = append(blocks, e.events[i].block)
		}
	}
	logs := hold(blocks)
	if broken := e.check(logs, arrived, chain); broken != "" {
		var story []string
		for _, i := range order {
			story = append(story, e.events[i].name)
		}
		e.t.Fatalf("after %q: %s", story, broken)
	}
	for i, next := range e.events {
		switch bit := uint(1) << i; {
		case arrived&bit != 0:
		case next.root != nil:
			e.visit(append(slices.Clip(order), i), arrived|bit, chain.With(next.root))
		case !slices.ContainsFunc(next.block.Prev, func(id block.ID) bool { return !logs.holds(id) }):
			e.visit(append(slices.Clip(order), i), arrived|bit, chain)
		}
	}
}

func (e event) log() string {
	if e.root != nil {
		return ""
	}
	return string(e.block.Origin)
}

func (e *explorer) check(logs *heldLogs, arrived uint, chain root.Chain) (broken string) {
	e.states++
	handedOver, honestRoots := arrived&1 != 0, e.roots.Accepted
	if handedOver {
		honestRoots = append(slices.Clip(honestRoots), e.handover)
	}
	list := membership.Compute(blocktest.Genesis, chain.Accepted, logs)
	outcome := e.outcome(list, logs)
	if arrived&^e.honestBits == 0 {
		e.withoutThief[arrived] = outcome
	}
	harmed := outcome != e.withoutThief[arrived&e.honestBits]
	if harmed {
		e.harmed++
	}
	earlier, seen := e.outcomes[arrived]
	e.outcomes[arrived] = outcome
	switch {
	case !slices.Equal(chain.Accepted, honestRoots):
		return "1: it accepted other roots"
	case handedOver && (list.Founder != e.handover.Founder || list.ByID[list.Founder].Role != membership.RoleFounder):
		return "2: B is not the founder: " + outcome
	case handedOver && list.LacksHandover == (logs.holds(e.cut.ID) && logs.holds(e.start.ID)):
		return "3: it is wrong about what it lacks"
	case handedOver && !list.LacksHandover && harmed:
		return fmt.Sprintf("4: %s, and with no thief %s", outcome, e.withoutThief[arrived&e.honestBits])
	case seen && earlier != outcome:
		return fmt.Sprintf("5: %s, and in another order %s", outcome, earlier)
	}
	return ""
}

// outcome gives the roles, and then which of the honest blocks count.
func (e *explorer) outcome(list *membership.List, logs *heldLogs) string {
	var counting []string
	for _, b := range logs.blocks {
		if (slices.Contains(e.honest, b.Block) || slices.Contains(e.theft.held, b.Block)) && list.Counts(b.Origin, b.at) {
			counting = append(counting, string(b.ID[:4]))
		}
	}
	slices.Sort(counting)
	return fmt.Sprintf("%s; %x; %v", roles(list), strings.Join(counting, ""), list.NeedsUpgrade)
}
