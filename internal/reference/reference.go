// Package reference evaluates a mesh's blocks by the rules of docs/protocol.md,
// as an independent judge of the node. It is for tests: it is slow, keeps
// everything in memory, and shares no code with the product.
//
// Call [Evaluate]. The files follow the page: conventions, blocks, root, membership,
// records, signed (what keys sign), history, recovery, overlap and status. Each rule is a named
// condition, given to must or when, and package conformance fails unless its
// random histories reach every one. Change this package only to follow the page.
// If it disagrees with a node, either the node or the page is wrong.
package reference

import (
	"errors"
	"time"
)

// Mesh is all that follows from a set of blocks at one time. A key or anchor that
// is absent from its map is one that a node does not know. For such an agent, ask
// [Mesh.Agent].
type Mesh struct {
	ID        Hash
	Blocks    map[CID]*Block // the valid blocks whose previous blocks are all held
	Roots     []Hash         // the ids of those that are accepted
	Contested []uint64       // the numbers of those that have a rival
	Members   map[Peer]Member
	Logs      map[Peer]Log
	Digest    Hash
	Keys      map[string]KeyStatus // by did:key, and a wallet also by its EIP-55 address
	Agents    map[AgentName]Agent
	Anchors   map[Hash]Anchor

	// Applied counts, by name, how often each rule decided something.
	Applied map[string]int

	now     int64
	genesis genesisBody
	tenures []*tenure
	records []*record            // of all held blocks, except the bad ones
	about   map[string][]*record // the same, by subject
}

// Evaluate judges blocks, which may come in any order and may be invalid or
// repeated. roots are those that the node had accepted before it held any block.
// It fails only if the genesis is invalid. The result is for one goroutine.
func Evaluate(genesis []byte, blocks [][]byte, now time.Time, roots ...[]byte) (*Mesh, error) {
	m := &Mesh{
		Blocks: map[CID]*Block{}, Members: map[Peer]Member{}, Logs: map[Peer]Log{},
		Keys: map[string]KeyStatus{}, Agents: map[AgentName]Agent{}, Anchors: map[Hash]Anchor{},
		Applied: map[string]int{}, now: now.UnixMilli(), about: map[string][]*record{},
	}
	if !m.readGenesis(genesis) {
		return nil, errors.New("the genesis is invalid")
	}
	m.readBlocks(blocks)
	m.acceptRoots(roots)
	m.decideMembership()
	m.describeLogs()
	m.decideStatuses()
	return m, nil
}

// when returns whether a rule applies, and counts it if so.
func (m *Mesh) when(rule string, applies bool) bool {
	if applies {
		m.Applied[rule]++
	}
	return applies
}

// must returns whether a requirement holds, and counts it if not.
func (m *Mesh) must(rule string, holds bool) bool { return !m.when(rule, !holds) }

func filter[T any](list []T, keep func(T) bool) (kept []T) {
	for _, item := range list {
		if keep(item) {
			kept = append(kept, item)
		}
	}
	return kept
}

func every[T any](list []T, holds func(T) bool) bool { return len(filter(list, holds)) == len(list) }

func some[T any](list []T, holds func(T) bool) bool { return len(filter(list, holds)) > 0 }
