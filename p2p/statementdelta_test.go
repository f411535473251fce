package p2p

import (
	"bytes"
	"slices"
	"testing"
	"time"

	"github.com/idmesh/idmesh/p2p/journal"
)

// storePair is the statement stores of two nodes that know the same members, of
// which speaker is one.
type storePair struct {
	t             *testing.T
	founder       *node
	asker, answer *statementStore
	first         statement // both hold it
}

func newStorePair(t *testing.T) *storePair {
	n := newNode(t, "a", "127.0.0.1")
	n.welcome.Genesis = must(journal.NewGenesis(n.key, n.name, "", time.Now()))(t)
	p := &storePair{t: t, founder: n, first: sampleStatement(t)}
	p.first.Mesh = n.welcome.Genesis.MeshID()
	check(t, n.open().Admit(p.first.Origin, "speaker", ""))
	p.asker, p.answer = must(openStatementStore(n.store, nil, time.Now))(t), must(openStatementStore(n.store, nil, time.Now))(t)
	p.give(p.asker, p.first.sign(speaker))
	p.give(p.answer, p.first.sign(speaker))
	return p
}

func (p *storePair) give(to *statementStore, raw []byte) {
	to.record(must(parseStatement(p.first.Mesh, raw))(p.t), time.Now(), false)
}

// later returns first, signed again after a change and with a higher sequence.
func (p *storePair) later(change func(*statement)) []byte {
	s := p.first
	s.Sequence++
	change(&s)
	return s.sign(speaker)
}

func TestOnlyLackingStatementsAreSentAndUnchangedOnesAsDeltas(t *testing.T) {
	t.Parallel()
	now := time.Now()
	for name, c := range map[string]struct {
		change       func(*statement)
		atAsker      bool
		whole, delta int
	}{
		"the same":           {change: func(s *statement) { s.Sequence-- }},
		"older":              {change: func(s *statement) { s.Digest[0]++ }, atAsker: true},
		"a new time":         {change: func(s *statement) { s.Sequence, s.Time = uint64(now.UnixMicro()), now.UnixMilli() }, delta: 1},
		"a clock set back":   {change: func(s *statement) { s.Time = -5 }, delta: 1},
		"the last sequence":  {change: func(s *statement) { s.Sequence = 1<<64 - 1 }, delta: 1},
		"other heads":        {change: func(s *statement) { s.Heads = nil }, whole: 1},
		"other addresses":    {change: func(s *statement) { s.PeerRecord = nil }, whole: 1},
		"another run number": {change: func(s *statement) { s.Run++ }, whole: 1},
		"other rules":        {change: func(s *statement) { s.Rules++ }, whole: 1},
	} {
		t.Run(name, func(t *testing.T) {
			p := newStorePair(t)
			raw := p.later(c.change)
			if c.atAsker {
				p.give(p.asker, raw)
			} else {
				p.give(p.answer, raw)
			}
			sum, held := p.asker.summarise()
			sent, deltas := p.answer.newerThan(sum)
			if len(sent) != c.whole || len(deltas) != c.delta {
				t.Fatalf("%d statements and %d deltas were sent", len(sent), len(deltas))
			}
			for _, d := range deltas {
				sent = append(sent, must(d.apply(held))(t))
			}
			if len(sent) > 0 && !bytes.Equal(sent[0], raw) {
				t.Error("the statement did not arrive as it was signed")
			}
		})
	}
}

func TestStatementWithAnUnknownFieldIsSentWhole(t *testing.T) {
	t.Parallel()
	p := newStorePair(t)
	withSequence := func(sequence int) []byte {
		return signBody(statementDomain, journal.Encode(map[int]any{1: p.first.Mesh, 2: p.first.Origin, 3: sequence, 99: "new"}))
	}
	p.give(p.asker, withSequence(7))
	p.give(p.answer, withSequence(8))
	sum, _ := p.asker.summarise()
	if whole, deltas := p.answer.newerThan(sum); len(whole) != 1 || len(deltas) != 0 {
		t.Errorf("%d statements and %d deltas were sent", len(whole), len(deltas))
	}
}

func TestUnusableSummaryGetsEveryStatement(t *testing.T) {
	t.Parallel()
	p := newStorePair(t)
	outdated, _ := p.asker.summarise()
	check(t, p.founder.store.Admit(journal.PeerID(stranger.Public()), "stranger", ""))
	short, _ := p.asker.summarise()
	short.Checksums = short.Checksums[1:]
	for name, sum := range map[string]*summary{"none, as from an older node": nil, "of other members": outdated, "cut short": short} {
		if whole, deltas := p.answer.newerThan(sum); len(whole) != 1 || len(deltas) != 0 {
			t.Errorf("%s: %d statements and %d deltas were sent", name, len(whole), len(deltas))
		}
	}
}

func TestLargestSummaryFitsARequest(t *testing.T) {
	sum := &summary{Base: 1<<64 - 1, Ages: slices.Repeat([]int64{1 << 62}, maxSummarised), Checksums: make([]byte, checksumLength*maxSummarised)}
	if size := len(journal.Encode(headsRequest{All: true, Held: sum})); size > maxRequest {
		t.Errorf("it takes %d bytes", size)
	}
}

// With no gossip, and a and c apart, only a delta from b can refresh c's copy.
func TestDeltaRefreshesACopyAndAForgedOneDoesNot(t *testing.T) {
	t.Parallel()
	a, b, c := trio(t, quiet)
	setBlocked(a, c, true)
	pull := func() { check(t, c.round(t.Context(), b.id, true)) }
	// sentAsDelta has a sign a new statement for b, and returns it as b would send it.
	var held []statement
	var sent delta
	sentAsDelta := func() bool {
		pull()
		check(t, b.round(t.Context(), a.id, false))
		var sum *summary
		sum, held = c.statements.summarise()
		answer := must(exchange[headsAnswer](t, c.host, b.id, headsProtocol, headsRequest{All: true, Held: sum}))(t)
		i := slices.IndexFunc(answer.Deltas, func(d delta) bool { return held[d.Index].Origin == a.id })
		if i >= 0 {
			sent = answer.Deltas[i]
		}
		return i >= 0 && b.asOf(a).After(c.asOf(a))
	}
	eventually(t, "a's statements stop changing", sentAsDelta)

	forged := sent
	forged.TimeOffset += 1000
	check(t, c.acceptDeltas([]delta{forged}, held, b.id, c.now()))
	if got := c.statements.get(a.id).latest; bytes.Equal(got.raw, must(forged.apply(held))(t)) || c.count("invalid_messages") != 1 {
		t.Error("a forged delta was not refused")
	}
	wantError(t, c.acceptDeltas([]delta{{Index: 99}}, held, b.id, c.now()), "not in the summary")

	want := b.asOf(a)
	if pull(); c.asOf(a).Before(want) {
		t.Errorf("c's copy is as of %s, and b's as of %s", c.asOf(a), want)
	}
}
