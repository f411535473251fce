package journal

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/idmesh/idmesh/p2p/internal/block"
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

func TestNameWithTwoClaimantsResolvesForNeither(t *testing.T) {
	j := open(t, "observer")
	deliver(t, j, chain("F", admit("S", 0), appoint("S", 1), admit("A", 0))...)
	if m, err := j.View().Find("a"); err != nil || m.ID != idOf("A") {
		t.Fatalf("got %v, %v", m, err)
	}
	deliver(t, j, chain("S", admit("B", 1), rename("B", "a", 1))...)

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
func tangle(random *rand.Rand, name string, size int) (blocks []*block.Block, ancestors map[*block.Block]map[*block.Block]bool) {
	ancestors = map[*block.Block]map[*block.Block]bool{}
	for i := range size {
		parents := slices.Clone(blocks[max(0, i-1):])
		if i > 0 && random.IntN(3) == 0 {
			parents = nil
			for _, k := range random.Perm(i)[:min(i, random.IntN(4))] {
				parents = append(parents, blocks[k])
			}
		}
		b := sign(name, parents, note(fmt.Sprintf("%s%02d", name, i)))
		ancestors[b] = map[*block.Block]bool{b: true}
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
			var inXOnly []*block.Block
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
			deliver(t, other, slices.DeleteFunc(slices.Clone(blocks), func(b *block.Block) bool { return !ancestors[y][b] })...)
			sent := 0
			for raw, err := range j.Missing(idOf("A"), []BlockID{BlockID(x.ID)}, []BlockID{BlockID(y.ID), {1}}) {
				must(t, err)
				if added, err := add(other, &block.Block{Raw: raw}); added != 1 {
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
