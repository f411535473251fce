package histories

import (
	"bytes"
	"crypto/ed25519"
	"crypto/sha256"
	"fmt"
	"slices"
)

// Rooted is the first of the seeds whose meshes have roots. Their histories are mostly
// about membership, since a change of founder voids so much else.
const Rooted = 1 << 32

// rootDraft is a root before it is encoded.
type rootDraft struct {
	mesh, previous    []byte
	number, threshold int
	keys, signers     []*signer
	founder           *node
	handover          []any
	forged            bool // it has one more signature, of something else
}

// roots is the generator's line of roots, each made to follow the last.
type roots struct {
	newest   *rootDraft
	id       []byte // of newest
	founders []*node
}

func (g *generator) rootActions() []action {
	return []action{
		{8, g.admit}, {6, g.rename}, {5, g.eject}, {6, g.appoint}, {3, g.dismiss}, {4, g.nextRoot}, {8, g.badRoot}, {2, g.fence},
		{4, g.register}, {1, g.issueAnchor}, {1, g.unknownAboutMembers},
	}
}

// founderOrGenesis returns a node that is or was the founder. It draws nothing from the
// generator in a history with no roots.
func (g *generator) founderOrGenesis() *node {
	if len(g.roots.founders) == 0 {
		return g.nodes[0]
	}
	return pick(g, g.nodes[0], g.roots.newest.founder, pick(g, g.roots.founders...))
}

func (g *generator) rootKeys(count int) (keys []*signer) {
	for range count {
		private := ed25519.NewKeyFromSeed(g.bytes(32))
		keys = append(keys, &signer{public: private[32:], ed: private})
	}
	return sortedKeys(keys...)
}

func sortedKeys(keys ...*signer) []*signer {
	return slices.CompactFunc(slices.SortedFunc(slices.Values(keys), func(a, b *signer) int { return bytes.Compare(a.public, b.public) }),
		func(a, b *signer) bool { return a == b })
}

// draftRoot returns a root that is made to follow the newest.
func (g *generator) draftRoot() *rootDraft {
	g.oddness = 0
	d := &rootDraft{mesh: g.mesh[:], previous: g.mesh[:], number: 1, threshold: 2, keys: g.rootKeys(pick(g, 3, 3, 3, 16)), founder: g.nodes[0]}
	last := g.roots.newest
	if last == nil {
		d.signers = []*signer{d.keys[0], d.keys[1], d.founder.key}
		return d
	}
	if d.previous, d.number = g.roots.id, last.number+1; g.chance(0.6) {
		d.keys = last.keys
	}
	d.signers = sortedKeys(last.keys[0], last.keys[1], d.keys[0], d.keys[1])
	if d.founder = pick(g, last.founder, g.nodes[0], g.nodes[2], g.governor(), pick(g, g.nodes...)); d.founder != last.founder {
		cut, _ := g.cut(last.founder)
		start, _ := g.cut(d.founder)
		d.handover = []any{append([]any{}, cut...), append([]any{}, start...), pick(g, memberNames...), "", g.IntN(3)}
	}
	return d
}

func (d *rootDraft) encode() (root, id []byte) {
	keys := [][]byte{}
	for _, k := range d.keys {
		keys = append(keys, k.public)
	}
	body := encode(fields{1: d.mesh, 2: d.number, 3: d.previous, 4: keys, 5: d.threshold, 6: d.founder.id}.optional(7, d.handover))
	signatures := []any{}
	for i, s := range d.signers {
		message := "idmesh-root:1\n" + string(body)
		if d.forged && i == len(d.signers)-1 {
			message += "."
		}
		signatures = append(signatures, []any{s.public, ed25519.Sign(s.ed, []byte(message))})
	}
	hash := sha256.Sum256(body)
	return array(body, signatures), hash[:]
}

func (g *generator) writeRoot(d *rootDraft, story string) (root, id []byte) {
	root, id = d.encode()
	g.write(pick(g, g.nodes...), "root.set", true, [][]byte{[]byte("*")}, root, story, d.number, "founder", d.founder, fmt.Sprintf("%.200x", d.handover))
	return root, id
}

// nextRoot extends the line. Which of two rivals stands depends on their arrival, so a
// root gets a rival only if it, and all before it, are given to the node beforehand.
func (g *generator) nextRoot() {
	d := g.draftRoot()
	root, id := g.writeRoot(d, "root")
	if len(g.Roots) == d.number-1 && g.chance(0.5) {
		g.Roots = append(g.Roots, root)
		g.writeRoot(g.draftRoot(), "perhaps a rival of root")
	}
	g.roots = roots{d, id, append(g.roots.founders, d.founder)}
}

// badRoot writes a root that would be the next, but for one fault.
func (g *generator) badRoot() {
	d := g.draftRoot()
	without := func(s *signer) {
		d.signers = slices.DeleteFunc(d.signers, func(other *signer) bool { return other == s })
	}
	faults := []func(){
		func() { d.mesh = g.bytes(32) },
		func() { d.previous = g.bytes(32) },
		func() { d.number = pick(g, 0, 257) },
		func() { d.threshold = pick(g, 0, len(d.keys)+1) },
		func() { d.keys = pick(g, nil, g.rootKeys(17)) },
		func() { d.keys = pick(g, []*signer{d.keys[1], d.keys[0]}, []*signer{d.keys[0], d.keys[0]}) },
		func() { d.keys = sortedKeys(d.keys[0], d.keys[1], d.founder.key) },
		func() { d.handover = []any{[]any{}, []any{}, "no name", "", 0} },
		func() { d.handover = []any{"too short"} },
		func() { d.signers = append(d.signers, pick(g, d.signers[:1], g.rootKeys(31))...) },
		func() { d.signers, d.forged = append(d.signers, g.rootKeys(1)...), true },
		func() { without(d.keys[0]) },
		func() { d.keys = g.rootKeys(3) },
	}
	swapHandover := func() {
		if d.handover == nil {
			d.handover = []any{[]any{}, []any{}, "ant", "", 0}
		} else {
			d.handover = nil
		}
	}
	unauthorised := func() { // only the new keys sign, as a thief's would
		d.keys = g.rootKeys(3)
		d.signers = d.keys
	}
	faults = append(faults, swapHandover, swapHandover, unauthorised, unauthorised, faults[1])
	fault := g.IntN(len(faults))
	faults[fault]()
	g.writeRoot(d, fmt.Sprint("fault ", fault, " in root"))
}

func (g *generator) fence() {
	subjects := [][]byte{subject('m', pick(g, g.nodes...).id)}
	g.write(g.governor(), "root.fence", true, pick(g, subjects, subjects, nil, [][]byte{[]byte("*")}), g.bytes(pick(g, 0, 0, 1)))
}

func (g *generator) unknownAboutMembers() {
	about := pick(g, []byte("*"), subject('m', pick(g, g.nodes...).id), subject('m', pick(g, g.nodes...).id))
	g.write(g.governor(), "later.kind", true, [][]byte{about}, []byte{}, fmt.Sprintf("%.50x", about))
}
