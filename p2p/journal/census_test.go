package journal

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
)

// roles writes the roster as "name:role", in order of name.
func roles(v *View) string {
	var words []string
	for _, m := range v.Members() {
		words = append(words, m.Name+":"+string(m.Role))
	}
	slices.Sort(words)
	return strings.Join(words, " ")
}

func TestMembershipRules(t *testing.T) {
	// A's log is a1 a2 a3, with a fork x2 after a1.
	a := chain("A", note("a1"), note("a2"), note("a3"))
	a = append(a, block("A", a[:1], note("x2")))
	// S, as steward 1, admits A, writes a note, and admits B.
	s := chain("S", admit("A", 1), note("s"), admit("B", 1))
	founder := func(records ...Record) []*Block { return chain("F", records...) }
	withStewards := func(records ...Record) []*Block {
		return founder(append([]Record{admit("A", 0), admit("S", 0), appoint("S", 1), admit("T", 0), appoint("T", 2)}, records...)...)
	}
	const stewards = " F:founder S:steward T:steward"

	for _, c := range []struct {
		rule         string
		logs         [][]*Block
		roles, notes string
	}{
		{"an outsider's blocks do not count", [][]*Block{a}, "F:founder", ""},
		{"all branches of a member count", [][]*Block{a, founder(admit("A", 0))}, "A:member F:founder", "a1 a2 a3 x2"},
		{"a member admits and ejects nobody",
			[][]*Block{founder(admit("A", 0), admit("B", 0)), chain("A", admit("C", 0), admit("C", 1), eject("B", 0), appoint("A", 1))},
			"A:member B:member F:founder", ""},
		{"a steward admits", [][]*Block{s, founder(admit("S", 0), appoint("S", 1))}, "A:member B:member F:founder S:steward", "s"},
		{"only under its own appointment",
			[][]*Block{s, founder(admit("S", 0), appoint("S", 2), admit("T", 0), appoint("T", 1))}, "F:founder S:steward T:steward", "s"},
		{"a steward appoints nobody", [][]*Block{withStewards(), chain("S", appoint("A", 1), dismiss("T", 2))}, "A:member" + stewards, ""},
		{"a dismissal stops only membership records past its cut",
			[][]*Block{s, founder(admit("S", 0), appoint("S", 1), dismiss("S", 1, s[0]))}, "A:member F:founder S:member", "s"},
		{"a dismissal beats its appointment, even if it comes first",
			[][]*Block{s, founder(admit("S", 0), dismiss("S", 1), appoint("S", 1))}, "F:founder S:member", "s"},
		{"a new appointment does not revive the old one's records",
			[][]*Block{s, founder(admit("S", 0), appoint("S", 1), dismiss("S", 1), appoint("S", 2))}, "F:founder S:steward", "s"},
		{"ejecting a steward cuts its admissions",
			[][]*Block{s, founder(admit("S", 0), appoint("S", 1), eject("S", 0, s[0]))}, "A:member F:founder S:ejected", ""},
		{"an ejection keeps what leads to its cut",
			[][]*Block{a, founder(admit("A", 0), eject("A", 0, a[1]))}, "A:ejected F:founder", "a1 a2"},
		{"a cut can keep several branches",
			[][]*Block{a, founder(admit("A", 0), eject("A", 0, a[1], a[3]))}, "A:ejected F:founder", "a1 a2 x2"},
		{"an ejection is final",
			[][]*Block{a, founder(admit("A", 0), eject("A", 0), admit("A", 0), appoint("A", 1))}, "A:ejected F:founder", ""},
		{"a block must lie inside all stewards' cuts",
			[][]*Block{a, withStewards(), chain("S", eject("A", 1, a[2])), chain("T", eject("A", 2, a[3]))}, "A:ejected" + stewards, "a1"},
		{"the founder's cut stands",
			[][]*Block{a, withStewards(eject("A", 0, a[2])), chain("S", eject("A", 1, a[0]))}, "A:ejected" + stewards, "a1 a2 a3"},
		{"the founder can move its cut earlier",
			[][]*Block{a, founder(admit("A", 0), eject("A", 0, a[2]), eject("A", 0, a[0]))}, "A:ejected F:founder", "a1"},
		{"until a cut's head is held, lower blocks count",
			[][]*Block{a[:2], founder(admit("A", 0), eject("A", 0, a[2]))}, "A:ejected F:founder", "a1 a2"},
		{"a steward ejects neither the founder nor anyone ever appointed",
			[][]*Block{withStewards(dismiss("T", 2)), chain("S", eject("F", 1), eject("T", 1), eject("S", 1))},
			"A:member F:founder S:steward T:member", ""},
		{"the founder cannot eject itself", [][]*Block{founder(eject("F", 0), note("f"))}, "F:founder", "f"},
		{"the latest name stands, and at a tie the founder's",
			[][]*Block{withStewards(rename("A", "byF", 1, 0)), chain("S", rename("A", "aaa", 1, 1), rename("T", "U", 1, 1))},
			"F:founder S:steward U:steward byF:member", ""},
		{"a steward cannot rename the founder", [][]*Block{withStewards(), chain("S", rename("F", "G", 9, 1))}, "A:member" + stewards, ""},
	} {
		t.Run(c.rule, func(t *testing.T) {
			t.Parallel()
			blocks := slices.Concat(c.logs...)
			var digests []Digest
			for range 2 {
				j := open(t, "observer")
				deliver(t, j, blocks...)
				if got := roles(j.View()); got != c.roles {
					t.Errorf("roles are %q, want %q", got, c.roles)
				}
				if got := counting(t, j); got != c.notes {
					t.Errorf("counting notes are %q, want %q", got, c.notes)
				}
				digests = append(digests, j.View().Digest())
				slices.Reverse(blocks)
			}
			if digests[0] != digests[1] {
				t.Error("the digest depends on the order of arrival")
			}
		})
	}
}

func TestNameWithTwoClaimantsResolvesForNeither(t *testing.T) {
	j := open(t, "observer")
	deliver(t, j, chain("F", admit("S", 0), appoint("S", 1), admit("A", 0))...)
	if m, err := j.View().Find("a"); err != nil || m.ID != idOf("A") {
		t.Fatalf("got %v, %v", m, err)
	}
	deliver(t, j, chain("S", decree{kind: kindAdmit, Peer: idOf("B"), Name: "a", Appointment: 1}.record())...)

	_, err := j.View().Find("A")
	wantErr(t, err, ErrAmbiguous)
	for _, name := range []string{"A", "B"} {
		id := idOf(name)
		if m, _ := j.View().Find(j.View().Handle(id)); m.ID != id || !strings.Contains(err.Error(), id.String()) {
			t.Errorf("%s is not found by its handle, or not listed in %q", name, err)
		}
	}
}

func TestUnknownCriticalMembershipNeedsAuthority(t *testing.T) {
	about := func(name string, critical bool) Record {
		return Record{Kind: "member.suspend", Subjects: []Subject{MemberSubject(idOf(name))}, Critical: critical}
	}
	s := chain("S", about("B", true), about("C", true))
	j := open(t, "observer")
	deliver(t, j, slices.Concat(s, chain("D", about("D", true), about("F", true)), chain("F",
		admit("A", 0), admit("B", 0), admit("C", 0), admit("D", 0), appoint("S", 1), dismiss("S", 1, s[0]),
		about("A", true), about("D", false)))...)
	for name, want := range map[string]bool{"A": true, "B": true, "C": false, "D": false, "F": false} {
		if m, _ := j.View().Member(idOf(name)); m.NeedsUpgrade != want {
			t.Errorf("%s: NeedsUpgrade is %v", name, m.NeedsUpgrade)
		}
	}
}

// tangle returns a random log with forks and merges, and each block's ancestors.
func tangle(random *rand.Rand, name string, size int) (blocks []*Block, ancestors map[*Block]map[*Block]bool) {
	ancestors = map[*Block]map[*Block]bool{}
	for i := range size {
		parents := slices.Clone(blocks[max(0, i-1):])
		if i > 0 && random.IntN(3) == 0 {
			parents = nil
			for _, k := range random.Perm(i)[:min(i, random.IntN(4))] {
				parents = append(parents, blocks[k])
			}
		}
		b := block(name, parents, note(fmt.Sprintf("%s%02d", name, i)))
		ancestors[b] = map[*Block]bool{b: true}
		for _, p := range parents {
			for ancestor := range ancestors[p] {
				ancestors[b][ancestor] = true
			}
		}
		blocks = append(blocks, b)
	}
	return blocks, ancestors
}

// The branches are a compressed picture of a graph. This holds what follows from
// them against the graph itself.
func TestCutsAndCatchUpAgreeWithTheGraph(t *testing.T) {
	for seed := range uint64(12) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			t.Parallel()
			random := rand.New(rand.NewPCG(seed, 1))
			blocks, ancestors := tangle(random, "A", 24)
			x, y := blocks[12+random.IntN(12)], blocks[12+random.IntN(12)]
			var inBoth []string
			var inXOnly []*Block
			for i, b := range blocks {
				if ancestors[x][b] && ancestors[y][b] {
					inBoth = append(inBoth, fmt.Sprintf("A%02d", i))
				} else if ancestors[x][b] {
					inXOnly = append(inXOnly, b)
				}
			}
			all := slices.Concat(blocks, chain("F", admit("A", 0), eject("A", 0, x), eject("A", 0, y)))
			random.Shuffle(len(all), func(i, k int) { all[i], all[k] = all[k], all[i] })
			j := open(t, "observer")
			deliver(t, j, all...)

			if got, want := counting(t, j), strings.Join(inBoth, " "); got != want {
				t.Errorf("counting: got %q, want %q", got, want)
			}
			if got := j.View().Log(idOf("A")).Records; got != uint64(len(inBoth)) {
				t.Errorf("%d records count, want %d", got, len(inBoth))
			}

			// A peer that holds y and asks for x gets just the difference, in order.
			other := open(t, "other")
			deliver(t, other, slices.DeleteFunc(slices.Clone(blocks), func(b *Block) bool { return !ancestors[y][b] })...)
			sent := 0
			for raw, err := range j.Missing(idOf("A"), []BlockID{x.id}, []BlockID{y.id, {1}}) {
				must(t, err)
				if added, err := add(other, &Block{raw: raw}); added != 1 {
					t.Fatalf("block %d was held or came too early: %v", sent, err)
				}
				sent++
			}
			if sent != len(inXOnly) {
				t.Errorf("%d blocks were sent, want %d", sent, len(inXOnly))
			}
		})
	}
}
