package membership_test

import (
	"iter"
	"slices"
	"strings"
	"testing"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/p2p/internal/block"
	"github.com/idmesh/idmesh/p2p/internal/blocktest"
	"github.com/idmesh/idmesh/p2p/internal/logshape"
	"github.com/idmesh/idmesh/p2p/internal/membership"
)

var (
	sign, chain, note    = blocktest.Sign, blocktest.Chain, blocktest.Note
	admit, rename, eject = blocktest.Admit, blocktest.Rename, blocktest.Eject
	appoint, dismiss     = blocktest.Appoint, blocktest.Dismiss
)

func TestMembershipRules(t *testing.T) {
	// A's log is a1 a2 a3, with a fork x2 after a1.
	a := chain("A", note("a1"), note("a2"), note("a3"))
	a = append(a, sign("A", a[:1], note("x2")))
	// S, as steward 1, admits A, writes a note, and admits B.
	s := chain("S", admit("A", 1), note("s"), admit("B", 1))
	founder := func(records ...block.Record) []*block.Block { return chain("F", records...) }
	withStewards := func(records ...block.Record) []*block.Block {
		return founder(append([]block.Record{admit("A", 0), admit("S", 0), appoint("S", 1), admit("T", 0), appoint("T", 2)}, records...)...)
	}
	const stewards = " F:founder S:steward T:steward"

	for _, c := range []struct {
		rule         string
		logs         [][]*block.Block
		roles, notes string
	}{
		{"an outsider's blocks do not count", [][]*block.Block{a}, "F:founder", ""},
		{"all branches of a member count", [][]*block.Block{a, founder(admit("A", 0))}, "A:member F:founder", "a1 a2 a3 x2"},
		{"a member admits and ejects nobody",
			[][]*block.Block{founder(admit("A", 0), admit("B", 0)), chain("A", admit("C", 0), admit("C", 1), eject("B", 0), appoint("A", 1))},
			"A:member B:member F:founder", ""},
		{"a steward admits", [][]*block.Block{s, founder(admit("S", 0), appoint("S", 1))}, "A:member B:member F:founder S:steward", "s"},
		{"only under its own appointment",
			[][]*block.Block{s, founder(admit("S", 0), appoint("S", 2), admit("T", 0), appoint("T", 1))}, "F:founder S:steward T:steward", "s"},
		{"a steward appoints nobody", [][]*block.Block{withStewards(), chain("S", appoint("A", 1), dismiss("T", 2))}, "A:member" + stewards, ""},
		{"a dismissal stops only membership records past its cut",
			[][]*block.Block{s, founder(admit("S", 0), appoint("S", 1), dismiss("S", 1, s[0]))}, "A:member F:founder S:member", "s"},
		{"a dismissal beats its appointment, even if it comes first",
			[][]*block.Block{s, founder(admit("S", 0), dismiss("S", 1), appoint("S", 1))}, "F:founder S:member", "s"},
		{"a new appointment does not revive the old one's records",
			[][]*block.Block{s, founder(admit("S", 0), appoint("S", 1), dismiss("S", 1), appoint("S", 2))}, "F:founder S:steward", "s"},
		{"ejecting a steward cuts its admissions",
			[][]*block.Block{s, founder(admit("S", 0), appoint("S", 1), eject("S", 0, s[0]))}, "A:member F:founder S:ejected", ""},
		{"an ejection keeps what leads to its cut",
			[][]*block.Block{a, founder(admit("A", 0), eject("A", 0, a[1]))}, "A:ejected F:founder", "a1 a2"},
		{"a cut can keep several branches",
			[][]*block.Block{a, founder(admit("A", 0), eject("A", 0, a[1], a[3]))}, "A:ejected F:founder", "a1 a2 x2"},
		{"an ejection is final",
			[][]*block.Block{a, founder(admit("A", 0), eject("A", 0), admit("A", 0), appoint("A", 1))}, "A:ejected F:founder", ""},
		{"a block must lie inside all stewards' cuts",
			[][]*block.Block{a, withStewards(), chain("S", eject("A", 1, a[2])), chain("T", eject("A", 2, a[3]))}, "A:ejected" + stewards, "a1"},
		{"the founder's cut stands",
			[][]*block.Block{a, withStewards(eject("A", 0, a[2])), chain("S", eject("A", 1, a[0]))}, "A:ejected" + stewards, "a1 a2 a3"},
		{"the founder can move its cut earlier",
			[][]*block.Block{a, founder(admit("A", 0), eject("A", 0, a[2]), eject("A", 0, a[0]))}, "A:ejected F:founder", "a1"},
		{"until a cut's head is held, lower blocks count",
			[][]*block.Block{a[:2], founder(admit("A", 0), eject("A", 0, a[2]))}, "A:ejected F:founder", "a1 a2"},
		{"a steward ejects neither the founder nor anyone ever appointed",
			[][]*block.Block{withStewards(dismiss("T", 2)), chain("S", eject("F", 1), eject("T", 1), eject("S", 1))},
			"A:member F:founder S:steward T:member", ""},
		{"the founder cannot eject itself", [][]*block.Block{founder(eject("F", 0), note("f"))}, "F:founder", "f"},
		{"the latest name stands, and at a tie the founder's",
			[][]*block.Block{withStewards(rename("A", "byF", 1, 0)), chain("S", rename("A", "aaa", 1, 1), rename("T", "U", 1, 1))},
			"F:founder S:steward U:steward byF:member", ""},
		{"a steward cannot rename the founder", [][]*block.Block{withStewards(), chain("S", rename("F", "G", 9, 1))}, "A:member" + stewards, ""},
	} {
		t.Run(c.rule, func(t *testing.T) {
			var blocks []heldBlock
			for _, b := range slices.Concat(c.logs...) {
				blocks = append(blocks, open(t, b))
			}
			logs := hold(blocks)
			list := membership.Compute(blocktest.Genesis, nil, logs)
			var notes []string
			for _, b := range logs.blocks {
				if b.records[0].Kind == "note" && list.Counts(b.Origin, b.at) {
					notes = append(notes, string(b.records[0].Body))
				}
			}
			if got := roles(list); got != c.roles {
				t.Errorf("roles are %q, want %q", got, c.roles)
			}
			if slices.Sort(notes); strings.Join(notes, " ") != c.notes {
				t.Errorf("counting notes are %q, want %q", notes, c.notes)
			}
		})
	}
}

func roles(list *membership.List) string {
	var roles []string
	for _, m := range list.ByID {
		roles = append(roles, m.Name+":"+string(m.Role))
	}
	slices.Sort(roles)
	return strings.Join(roles, " ")
}

// heldLogs is blocks in memory.
type heldLogs struct {
	shapes map[peer.ID]*logshape.Log
	blocks []heldBlock
}

type heldBlock struct {
	*block.Block
	at        logshape.Position
	records   []block.Record
	decisions []membership.Decision
}

func open(t *testing.T, b *block.Block) heldBlock {
	_, raws, err := block.Parse(b.Mesh, b.Raw, func(identity.PublicKey, []byte, []byte) bool { return true })
	if err != nil {
		t.Fatal(err)
	}
	opened := heldBlock{Block: b}
	for _, raw := range raws {
		r, _ := block.ParseRecord(raw)
		opened.records = append(opened.records, r)
		if d, err := membership.Parse(r); err == nil {
			opened.decisions = append(opened.decisions, d)
		}
	}
	return opened
}

func hold(blocks []heldBlock) *heldLogs {
	logs := &heldLogs{shapes: map[peer.ID]*logshape.Log{}}
	for _, b := range blocks {
		var parents []logshape.Position
		for _, id := range b.Prev {
			at, _ := logs.Locate(b.Origin, id)
			parents = append(parents, at)
		}
		b.at = logs.Shape(b.Origin).Add(b.Head(), parents, logshape.Tally{})
		logs.blocks = append(logs.blocks, b)
	}
	return logs
}

func (l *heldLogs) holds(id block.ID) bool {
	return slices.ContainsFunc(l.blocks, func(b heldBlock) bool { return b.ID == id })
}

func (l *heldLogs) Shape(origin peer.ID) *logshape.Log {
	if l.shapes[origin] == nil {
		l.shapes[origin] = &logshape.Log{Origin: origin}
	}
	return l.shapes[origin]
}

func (l *heldLogs) Locate(origin peer.ID, id block.ID) (logshape.Position, bool) {
	if i := slices.IndexFunc(l.blocks, func(b heldBlock) bool { return b.Origin == origin && b.ID == id }); i >= 0 {
		return l.blocks[i].at, true
	}
	return logshape.Position{}, false
}

func (l *heldLogs) Describe(origin peer.ID, at logshape.Position) (block.ID, logshape.Tally) {
	return l.blocks[slices.IndexFunc(l.blocks, func(b heldBlock) bool { return b.Origin == origin && b.at == at })].ID, logshape.Tally{}
}

func (l *heldLogs) Decisions(origin peer.ID) iter.Seq2[membership.Decision, logshape.Position] {
	return func(yield func(membership.Decision, logshape.Position) bool) {
		for _, b := range l.blocks {
			for _, d := range b.decisions {
				if b.Origin == origin && !yield(d, b.at) {
					return
				}
			}
		}
	}
}

// Unreadable takes the kind "later" for an unknown one.
func (l *heldLogs) Unreadable(subject block.Subject) iter.Seq2[peer.ID, logshape.Position] {
	return func(yield func(peer.ID, logshape.Position) bool) {
		for _, b := range l.blocks {
			if r := b.records[0]; r.Kind == "later" && slices.Equal(r.Subjects[0], subject) && !yield(b.Origin, b.at) {
				return
			}
		}
	}
}
