package registry

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/idmesh/idmesh/anchors"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/p2p/journal"
)

// world writes random logs. Its homes sign with real keys but heed no rule, and
// their logs fork, so every status comes about.
type world struct {
	*rand.Rand
	t       *testing.T
	keys    []string
	steps   map[string][]worldStep // by handle
	anchors []*anchors.Attestation
	logs    map[string][]forged
}

type worldStep struct {
	record journal.Record
	key    string // the agent's key after it, or ""
}

var (
	worldHomes  = []string{"n1", "n2", "n3"}
	worldAgents = []string{"a", "b", "c", "d", "e", "f"}
)

func pick[T any](w *world, list []T) T { return list[w.IntN(len(list))] }

// latest is usually the last of a list, and sometimes an earlier one.
func latest[T any](w *world, list []T) T {
	if w.IntN(8) == 0 {
		return pick(w, list)
	}
	return list[len(list)-1]
}

// someKey is usually a new key, and sometimes one that is in use.
func (w *world) someKey() string {
	if len(w.keys) == 0 || w.IntN(4) > 0 {
		w.keys = append(w.keys, fmt.Sprint("k", len(w.keys)))
		return w.keys[len(w.keys)-1]
	}
	return pick(w, w.keys)
}

func (w *world) step(home string) journal.Record {
	agent, key := pick(w, worldAgents), w.someKey()
	steps := w.steps[agent+"@"+home]
	var after []journal.Record
	var last worldStep
	if len(steps) > 0 {
		last = latest(w, steps)
		after = append(after, last.record)
	}
	var r journal.Record
	switch roll := w.IntN(8); {
	case last.key == "":
		b := registration(home, agent, key, after...)
		if roll < 2 {
			b.Expires = epoch.UnixMilli()
		}
		r = b.record(kindRegister)
	case roll == 0:
		r, key = forcing(agent, last.key, after...), ""
	case roll == 1:
		r, key = registration(home, agent, last.key, after...).record(kindProve), last.key
	default:
		b := rotation(agent, last.key, key, after...)
		if roll > 3 {
			b.Nonce, b.Proof = proofBy(key, home, agent, identity.RotationNonce(pub(last.key)))
		}
		r = b.record(kindRotate)
	}
	w.steps[agent+"@"+home] = append(steps, worldStep{r, key})
	return r
}

func (w *world) record(home string) journal.Record {
	issuer := "issuer of " + pick(w, worldHomes)
	switch roll := w.IntN(16); {
	case roll == 0:
		return keyRevocationRecord(identity.SignRevocation(secret(w.someKey())))
	case roll == 1:
		return journal.Record{Kind: pick(w, []string{kindRotate, "later"}), Body: []byte("?")}
	case roll < 5 && len(w.anchors) > 0:
		return revocationBy(w.t, issuer, pick(w, w.anchors), w.Int64N(4))
	case roll < 8:
		a, err := anchors.Issue(secret(issuer), anchors.Request{Subject: pub(w.someKey()), Type: anchors.KYBVerified, Payload: []byte("{}")}, epoch)
		must(w.t, err)
		w.anchors = append(w.anchors, a)
		return anchorRecord(a)
	}
	return w.step(home)
}

func (w *world) write(home string, records ...journal.Record) {
	var after []forged
	if log := w.logs[home]; len(log) > 0 {
		after = append(after, latest(w, log))
		if other := latest(w, log); other.id != after[0].id {
			after = append(after, other)
		}
	}
	w.logs[home] = append(w.logs[home], forge(home, after, records...))
}

func (w *world) govern(kind, node string, fields map[int]any) {
	fields[1] = []byte(idOf(node))
	w.write("n1", journal.Record{Kind: kind, Subjects: []journal.Subject{journal.MemberSubject(idOf(node))}, Critical: true, Body: journal.Encode(fields)})
}

func newWorld(t *testing.T, seed uint64) *world {
	w := &world{Rand: rand.New(rand.NewPCG(seed, 2)), t: t, steps: map[string][]worldStep{}, logs: map[string][]forged{}}
	w.govern("member.admit", "n2", map[int]any{3: "n2"})
	w.govern("member.admit", "n3", map[int]any{3: "n3"})
	for range 36 {
		home := pick(w, worldHomes)
		w.write(home, w.record(home), w.record(home))
	}
	cut := w.logs["n3"][len(w.logs["n3"])*2/3]
	w.govern("member.eject", "n3", map[int]any{6: []journal.Head{{Height: cut.height, ID: cut.id}}})
	return w
}

// deliver gives a node every block, many twice, in an order of its own.
func (w *world) deliver(n *testNode) {
	var blocks []forged
	for _, home := range worldHomes {
		blocks = append(blocks, w.logs[home]...)
	}
	for range len(blocks) / 2 {
		blocks = append(blocks, pick(w, blocks))
	}
	for len(blocks) > 0 {
		w.Shuffle(len(blocks), func(i, k int) { blocks[i], blocks[k] = blocks[k], blocks[i] })
		blocks = slices.DeleteFunc(blocks, func(b forged) bool {
			err := n.add(b.raw)
			if !errors.Is(err, journal.ErrGap) {
				must(w.t, err)
			}
			return err == nil
		})
	}
}

// answers asks a node about everything in the world.
func (w *world) answers(n *testNode, seen map[string]bool) string {
	var out strings.Builder
	v := n.journal.View()
	fmt.Fprintln(&out, v.Digest(), v.Members())
	words := slices.Clone(w.keys)
	for _, home := range worldHomes {
		log := v.Log(idOf(home))
		fmt.Fprintln(&out, log)
		seen["fork"], seen["skipped"] = seen["fork"] || log.Forks > 0, seen["skipped"] || log.Skipped > 0
		for _, agent := range worldAgents {
			words = append(words, agent+"@"+home)
		}
	}
	for _, word := range words {
		r, err := n.ask(word, NoLimit)
		seen[string(r.Status)] = true
		fmt.Fprintln(&out, word, err, r.Status, r.Successor, r.Agents)
		for _, a := range r.Anchors {
			seen["revoked anchor"] = seen["revoked anchor"] || a.Revocation != nil
			fmt.Fprintln(&out, string(a.JSON), a.Revocation)
		}
	}
	return out.String()
}

type reindexer struct{ Indexer }

func (reindexer) Version() int { return -1 }

func TestAnyOrderOfBlocksGivesTheSameAnswers(t *testing.T) {
	seen := map[string]bool{}
	for seed := range uint64(16) {
		w := newWorld(t, seed)
		var want string
		check := func(n *testNode, how string) {
			if got := w.answers(n, seen); want == "" {
				want = got
			} else if got != want {
				t.Fatalf("seed %d: %s gives other answers:\n%s\nwant:\n%s", seed, how, got, want)
			}
			must(t, n.journal.Close())
		}
		var n *testNode
		for i := range 3 {
			n = newNode(t, "observer")
			n.elapsed.Store(int64(time.Duration(i) * time.Hour)) // nor may the local clock matter
			w.deliver(n)
			check(n, "another order")
		}
		n.open(reindexer{NewIndexer(genesis.MeshID())})
		check(n, "a rebuilt index")
	}
	for _, outcome := range []string{
		"revoked", "conflict", "rotated", "active", "expired", "orphaned", "unproven", "unregistered", "fork", "skipped", "revoked anchor",
	} {
		if !seen[outcome] {
			t.Errorf("no world came to %q, so the test does not cover it", outcome)
		}
	}
}
