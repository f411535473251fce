// Package conformance holds the journal and the registry to docs/protocol.md. It
// gives random histories to them and to the reference evaluator, and requires
// equal answers.
package conformance

import (
	"cmp"
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/idmesh/idmesh/internal/reference"
	"github.com/idmesh/idmesh/internal/reference/histories"
)

// quickSeeds is enough to reach every rule. If a change to the rules or to the
// generator leaves one out, make that case more frequent before raising this.
const quickSeeds = 32

// rootedSeeds is the same for histories with roots.
const rootedSeeds = 10

func seeds() (list []uint64) {
	for seed := range uint64(quickSeeds) {
		list = append(list, seed)
	}
	for seed := range uint64(rootedSeeds) {
		list = append(list, histories.Rooted+seed)
	}
	return list
}

func TestNodeAgreesWithReference(t *testing.T) {
	for _, seed := range seeds() {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			t.Parallel()
			compare(t, seed)
		})
	}
}

// shrunk is set by the first failure of a run, since shrinking takes a while.
var shrunk atomic.Bool

// compare delivers a history in three orders. It reports a disagreement with as
// few of the records as still show it.
func compare(t *testing.T, seed uint64) {
	h := histories.New(seed)
	lines := disagreement(t, seed, h)
	if len(lines) == 0 {
		return
	}
	if shrunk.Swap(true) {
		t.Fatalf("%s\nRun this seed alone for the records that cause it.", lines[len(lines)-1])
	}
	question, _, _ := strings.Cut(lines[len(lines)-1], "\n")
	h = shrink(seed, len(h.Story), func(h histories.History) bool {
		return slices.ContainsFunc(disagreement(t, seed, h), func(line string) bool { return strings.HasPrefix(line, question+"\n") })
	})
	story := slices.DeleteFunc(slices.Clone(h.Story), func(line string) bool { return line == "" })
	t.Errorf("seed %d, with only these records (n0 is the founder, and n0/1 its second block):\n%s\n\n%s",
		seed, strings.Join(story, "\n"), strings.Join(disagreement(t, seed, h), "\n"))
}

// disagreement returns the first differences that any order of delivery shows.
func disagreement(t *testing.T, seed uint64, h histories.History) []string {
	random := rand.New(rand.NewPCG(seed, 1))
	whole := expected(evaluate(t, h, h.Blocks), h)
	var first answers
	for round, jitter := range []int{1, 10, len(h.Blocks)} {
		blocks := shuffled(random, h, jitter)
		pause := len(blocks)/3 + random.IntN(len(blocks)/2)
		o := newObserver(t, h)
		o.deliver(blocks[:pause])
		lines := differences(expected(evaluate(t, h, blocks[:pause]), h), o.answers(h))
		if len(lines) > 0 {
			o.discard()
			return slices.Insert(lines, 0, fmt.Sprintf("after %d of %d blocks:", pause, len(blocks)))
		}
		if round == 1 {
			o.restart()
		}
		o.deliver(blocks[pause-2:]) // some come twice
		got := o.answers(h)
		o.discard()
		if lines := differences(whole, got); len(lines) > 0 {
			return lines
		}
		// What the page leaves open must not depend on the order either.
		if first == nil {
			first = got
		} else if lines := differencesBetweenOrders(first, got); len(lines) > 0 {
			return lines
		}
	}
	return nil
}

func evaluate(t *testing.T, h histories.History, blocks [][]byte) *reference.Mesh {
	m, err := reference.Evaluate(h.Genesis, blocks, histories.Now, h.Roots...)
	if err != nil {
		t.Fatal(err)
	}
	return m
}

// shuffled delays each log as a whole, and each block by up to jitter places more.
func shuffled(random *rand.Rand, h histories.History, jitter int) (blocks [][]byte) {
	lags, due := random.Perm(len(h.Nodes)), make([]int, len(h.Blocks))
	for i, writer := range h.Writers {
		due[i] = i + lags[writer]*len(h.Blocks)/4 + random.IntN(jitter)
	}
	order := random.Perm(len(h.Blocks))
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(due[a], due[b]) })
	for _, i := range order {
		blocks = append(blocks, h.Blocks[i])
	}
	return blocks
}

// shrink omits ever smaller runs of records for as long as the history still fails.
func shrink(seed uint64, records int, fails func(histories.History) bool) histories.History {
	var omitted, kept []int
	for i := range records {
		kept = append(kept, i)
	}
	for size := records / 2; size > 0; size /= 2 {
		var needed []int
		for run := range slices.Chunk(kept, size) {
			if fewer := slices.Concat(omitted, run); fails(histories.New(seed, fewer...)) {
				omitted = fewer
			} else {
				needed = append(needed, run...)
			}
		}
		kept = needed
	}
	return histories.New(seed, omitted...)
}

func TestSeedsReachEveryRuleAndStatus(t *testing.T) {
	t.Parallel()
	counts := map[string]int{}
	for _, rule := range rules(t) {
		counts[rule] = 0
	}
	for _, status := range []reference.Status{
		reference.Revoked, reference.Conflict, reference.Rotated, reference.Active,
		reference.Expired, reference.Orphaned, reference.Unproven, reference.UpgradeRequired,
	} {
		counts["status of a key: "+string(status)], counts["status of an agent: "+string(status)] = 0, 0
	}
	counts["status of a key: "+string(reference.Unregistered)] = 0

	for _, seed := range seeds() {
		h := histories.New(seed)
		m := evaluate(t, h, h.Blocks)
		expected(m, h) // some rules apply only when a question is asked
		for rule, n := range m.Applied {
			counts[rule] += n
		}
		for _, key := range m.Keys {
			counts["status of a key: "+string(key.Status)]++
		}
		for _, agent := range m.Agents {
			counts["status of an agent: "+string(agent.Status)]++
		}
	}
	for _, name := range slices.Sorted(maps.Keys(counts)) {
		if counts[name] == 0 {
			t.Errorf("no seed reaches %q", name)
		} else if testing.Verbose() {
			t.Logf("%6d %s", counts[name], name)
		}
	}
}

// rules finds the names of the evaluator's rules in its source, so that a new one
// must be reached too.
func rules(t *testing.T) (names []string) {
	files, _ := filepath.Glob("../../../internal/reference/*.go")
	call := regexp.MustCompile(`m\.(?:must|when)\("([^"]+)"`)
	for _, file := range files {
		source, err := os.ReadFile(file)
		if err != nil {
			t.Fatal(err)
		}
		for _, match := range call.FindAllSubmatch(source, -1) {
			names = append(names, string(match[1]))
		}
	}
	if len(names) == 0 {
		t.Fatal("found no rules in the evaluator's source")
	}
	return names
}
