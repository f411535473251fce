// Package histories makes seeded random histories of a mesh, for tests. It
// encodes and signs by docs/protocol.md, with no code of the product or of the
// reference evaluator, and does not know what any answer should be.
//
// Its members write what no honest node would: they fork their logs, act without
// authority, reuse keys and publish malformed records.
package histories

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"time"
)

// Now is the time at which a history is meant to be judged.
var Now = time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)

// History is a mesh's blocks, and all that one might ask about them.
type History struct {
	Genesis []byte
	Blocks  [][]byte // each after those it names; some are invalid
	Roots   [][]byte // that a node has accepted before any block, as from its inviter
	Writers []int    // for each block, the index in Nodes of its origin

	Nodes    []string // peer ids, the founder's first
	Names    []string // that members may have
	AgentIDs []string // that any node may have
	Keys     []string // did:keys, and wallets' addresses
	Anchors  [][32]byte
	Trusted  []TrustedKey // each key once

	// Story has a line for each record, or "" if it was left out.
	Story []string
}

type generator struct {
	*rand.Rand
	History
	omit []int
	mesh [32]byte

	nodes   []*node
	agents  []*agent
	keys    []*signer
	wallets []*registration
	issuers []*signer
	anchors []anchor
	roots   roots

	recoveryKeys []recoveryKey

	// oddness is the chance that a value is picked from the edges of its range.
	oddness float64
	// oddities describes the values that were, for the record being made.
	oddities []string
}

type action struct {
	weight int
	act    func()
}

// New returns the history of a seed. The records at some indexes of its Story can
// be omitted, which changes nothing else but the ids of blocks.
func New(seed uint64, omit ...int) History {
	g := &generator{Rand: rand.New(rand.NewPCG(seed, 0)), omit: omit}
	g.Names, g.AgentIDs = slices.Clone(memberNames), slices.Clone(agentIDs)
	g.found()
	actions := []action{
		{3, g.admit}, {4, g.rename}, {3, g.eject}, {2, g.appoint}, {2, g.dismiss},
		{14, g.register}, {12, g.rotate}, {4, g.prove}, {4, g.forceRevoke}, {2, g.end}, {4, g.profile}, {4, g.token},
		{4, g.registerWallet}, {2, g.revokeWallet}, {3, g.revokeKey},
		{8, g.issueAnchor}, {5, g.revokeAnchor}, {3, g.proveIssuer}, {6, g.unknownKind},
	}
	if seed >= Rooted {
		actions = g.rootActions()
	}
	var deck []func()
	for _, a := range actions {
		// Each history favours some kinds, so that their records meet more often.
		deck = append(deck, slices.Repeat([]func(){a.act}, a.weight*pick(g, 1, 1, 1, 4))...)
	}
	for range 60 + g.IntN(300) {
		g.oddness = pick(g, 0, 0, 0.25)
		pick(g, deck...)()
	}
	g.succession(seed)
	for _, n := range g.nodes {
		g.seal(n)
	}
	for range 10 {
		g.oddBlock(pick(g, g.nodes...))
	}
	g.recoveries(seed)
	return g.History
}

func pick[T any](g *generator, choices ...T) T { return choices[g.IntN(len(choices))] }

func (g *generator) chance(p float64) bool { return g.Float64() < p }

// odd reports whether to do something unusual, and notes that in the story.
func (g *generator) odd(what string) bool { return g.chance(1.0/3) && g.oftenOdd(what) }

// oftenOdd is odd for a case that few records can reach.
func (g *generator) oftenOdd(what string) bool {
	if !g.chance(g.oddness) {
		return false
	}
	g.note("%s", what)
	return true
}

// note records an oddity. A second one would mostly hide it, so that gets rare.
func (g *generator) note(format string, args ...any) {
	g.oddities = append(g.oddities, fmt.Sprintf(format, args...))
	g.oddness /= 8
}

// usually returns usual, or now and then a value from either side of a limit.
func usually[T any](g *generator, usual T, edges ...T) T {
	if !g.chance(g.oddness) {
		return usual
	}
	edge := pick(g, edges...)
	text := fmt.Sprint(edge)
	g.note("%.50q (%d bytes)", text, len(text))
	return edge
}

func (g *generator) bytes(n int) []byte {
	data := make([]byte, n)
	for i := range data {
		data[i] = byte(g.Uint32())
	}
	return data
}

func (g *generator) time() int64 {
	const lastOf9999 = 253402300799999
	return usually(g, Now.UnixMilli()-1-g.Int64N(4), 0, 1, -1, lastOf9999, lastOf9999+1)
}

// expiry returns a time around Now, or 0 for never.
func (g *generator) expiry() int64 {
	if g.chance(0.6) {
		return 0
	}
	return g.time() + 2
}
