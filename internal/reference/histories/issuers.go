package histories

import (
	"math/rand/v2"
	"slices"
	"strings"

	"github.com/mr-tron/base58"
)

// TrustedKey is an issuer key that a reader of the history trusts.
type TrustedKey struct {
	Key    []byte
	Member string // the peer id at which it does, or ""
}

// succession writes the lives of a few issuer keys, with what thieves of those keys might
// add. It has a random stream of its own, so that a change here leaves the rest of
// each history as it was.
func (g *generator) succession(seed uint64) {
	outer := g.Rand
	defer func() { g.Rand = outer }()
	g.Rand = rand.New(rand.NewPCG(seed, 2))
	for _, holder := range []*node{g.nodes[0], pick(g, g.nodes[1:]...)} {
		keys := []*signer{g.issuerKey(holder)}
		for range 8 + g.IntN(12) {
			g.oddness = pick(g, 0, 0, 0, 0.25)
			key, at := pick(g, keys[len(keys)-1], keys[len(keys)-1], pick(g, keys...)), pick(g, holder, holder, holder, pick(g, g.nodes...))
			switch g.IntN(12) {
			case 0, 1, 2, 3:
				next := pick(g, nil, nil, nil, nil, nil, keys[0])
				if next == nil {
					next = g.issuerKey(at)
					keys = append(keys, next)
				}
				g.rotateIssuer(at, key, next)
			case 4:
				pick(g, g.revokeIssuerKey, g.laterKindAbout, g.linkAnchor)(at, key)
			default:
				g.issueAnchorAt(key, at)
			}
		}
		for i, key := range keys {
			if i == 0 || g.chance(0.2) {
				g.Trusted = append(g.Trusted, TrustedKey{key.public, pick(g, "", base58.Encode(holder.id), base58.Encode(holder.id), base58.Encode(holder.id))})
			}
		}
	}
}

// issuerKey makes a key that a node has mostly proved.
func (g *generator) issuerKey(n *node) *signer {
	key, oddness := g.newKey(), g.oddness
	if g.oddness = 0; g.chance(0.9) {
		g.proveIssuerAt(key, n)
	}
	g.oddness = oddness
	return key
}

func (g *generator) rotateIssuer(n *node, old, next *signer) {
	if g.odd("a secp256k1 successor") {
		next = g.newWalletKey()
	}
	text := g.lines("idmesh-issuer-rotate:1", n, "old:"+old.did(), "new:"+next.did())
	f := fields{1: old.public, 2: next.public, 3: g.sign(old, text), 4: g.sign(next, text)}
	if g.oftenOdd("one signature twice") {
		f[pick(g, 3, 4)] = f[pick(g, 3, 4)]
	}
	g.write(n, "issuer.rotate", true, [][]byte{next.subject(), old.subject()}, f, old, "to", next)
}

func (g *generator) revokeIssuerKey(n *node, key *signer) {
	text := canonical(map[string]any{"action": "revoke", "public_key": key.did()})
	g.write(n, "key.revoke", true, [][]byte{key.subject()}, fields{1: []byte(text), 2: g.sign(key, text)}, key)
}

func (g *generator) laterKindAbout(n *node, key *signer) {
	g.write(n, "issuer.later", true, [][]byte{key.subject()}, []byte{}, key)
}

// linkAnchor writes the two notes that change no answer, and so matter only if they are bad.
func (g *generator) linkAnchor(n *node, key *signer) {
	id := g.bytes(32)
	f := fields{1: id, 2: key.public, 3: id}.optional(6, pick(g, nil, n.id, g.bytes(128), g.bytes(129))).optional(7, pick(g, "", "a", strings.Repeat("a", 129)))
	if g.chance(0.5) {
		f[pick(g, 4, 5)] = g.chance(0.8)
	}
	g.write(n, "anchor.link", false, nil, f, key)
	g.oddness = 0.25
	g.write(n, "anchor.import", false, nil, fields{1: slices.Repeat([][]byte{usually(g, id, id[1:])}, g.IntN(3))})
}
