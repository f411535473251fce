package histories

import (
	"bytes"
	"crypto/ed25519"
	"crypto/sha256"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/fxamacker/cbor/v2"
	"github.com/mr-tron/base58"
)

// node is the writer of one log.
type node struct {
	key          *signer
	id           []byte
	name         string // in the story
	blocks       []*block
	heads        []*block
	pending      [][]byte // the records of its next block
	pendingLines []int    // their indexes in the story
	appointments []uint64
}

func (n *node) String() string { return n.name }

type block struct {
	name   string
	height uint64
	cid    []byte
}

func (b *block) String() string { return b.name }

// fields is a CBOR map.
type fields map[int]any

// optional sets a field unless its value is zero or empty.
func (f fields) optional(number int, value any) fields {
	if encoded := encode(value); !slices.Contains([]string{"\x00", "\x40", "\x60", "\x80", "\xf6"}, string(encoded)) {
		f[number] = value
	}
	return f
}

var encoder, _ = cbor.CoreDetEncOptions().EncMode() // the library's own options are valid

func encode(v any) []byte {
	data, err := encoder.Marshal(v)
	if err != nil {
		panic(err)
	}
	return data
}

func array(items ...any) []byte { return encode(items) }

// loosen writes the length of a short array or map in two bytes.
func loosen(data []byte) []byte {
	return slices.Concat([]byte{data[0]&0xe0 | 24, data[0] & 0x1f}, data[1:])
}

func subject(kind byte, value []byte) []byte { return slices.Concat([]byte{kind}, value) }

func (g *generator) found() {
	for i := range 6 {
		key := g.newKey()
		n := &node{key: key, id: slices.Concat([]byte{0, 0x24, 8, 1, 0x12, 0x20}, key.public), name: fmt.Sprint("n", i)}
		g.nodes, g.Nodes = append(g.nodes, n), append(g.Nodes, base58.Encode(n.id))
	}
	founder := g.nodes[0]
	body := array(founder.id, pick(g, memberNames...), "", g.time())
	g.Genesis = array(body, g.sign(founder.key, "idmesh-genesis:1\n"+string(body)))
	g.mesh = sha256.Sum256(g.Genesis)
	for _, n := range g.nodes[1:4] {
		g.membership(founder, "member.admit", n, fields{3: pick(g, memberNames...)})
	}
	g.appoint()
}

// write adds a record to a node's log, now and then after spoiling it, and returns
// its hash. The body is fields or bytes.
func (g *generator) write(n *node, kind string, critical bool, subjects [][]byte, body any, story ...any) []byte {
	encoded, isBytes := body.([]byte)
	if !isBytes {
		if encoded = encode(g.spoil(body.(fields))); g.odd("a loose body") {
			encoded = loosen(encoded)
		}
	}
	if g.odd("other subjects") {
		reversed := slices.Clone(subjects)
		slices.Reverse(reversed)
		subjects = pick(g, reversed, subjects[min(1, len(subjects)):], append(subjects, []byte("aother")), append(subjects, subjects...))
	}
	record := array(kind, append([][]byte{}, subjects...), critical != g.odd("the other flag"), encoded)
	if g.chance(0.3) && g.odd("a loose envelope") {
		record = loosen(record)
	}
	hash := sha256.Sum256(record)
	line := fmt.Sprintf("%s %x %v", kind, hash[:2], story)
	if len(g.oddities) > 0 {
		line += " with " + strings.Join(g.oddities, ", ")
	}
	g.oddness, g.oddities = 0, nil
	for range pick(g, 1, 1, 1, 1, 1, 1, 1, 1, 1, 2) {
		g.append(n, record, line)
	}
	return hash[:]
}

func (g *generator) spoil(f fields) fields {
	if !g.chance(g.oddness) {
		return f
	}
	number, value := pick(g, slices.Sorted(maps.Keys(f))...), any(nil)
	if g.chance(0.6) {
		number = 1 + g.IntN(12)
		value = pick[any](g, 0, 1, "", "text", []byte{}, g.bytes(32), []any{}, [][]byte{g.nodes[0].key.public}, nil)
	}
	g.note("field %d as %.12x", number, encode(value))
	if f[number] = value; value == nil {
		delete(f, number)
	}
	return f
}

var filler = array("filler", []any{}, false, []byte{})

func (g *generator) append(n *node, record []byte, line string) {
	if slices.Contains(g.omit, len(g.Story)) {
		record, line = filler, ""
	} else {
		n.pendingLines = append(n.pendingLines, len(g.Story))
	}
	n.pending, g.Story = append(n.pending, record), append(g.Story, line)
	if g.chance(0.4) {
		g.seal(n)
	}
}

// seal puts a node's pending records in a block. That mostly follows all its
// heads, and otherwise forks the log.
func (g *generator) seal(n *node) {
	if len(n.pending) == 0 {
		return
	}
	previous := n.heads
	if len(n.blocks) > 0 && g.chance(0.2) {
		previous = pick(g, []*block{}, []*block{pick(g, n.heads...)}, []*block{pick(g, n.blocks...)})
	}
	d := g.draft(n, previous, n.pending)
	d.time += int64(len(g.Blocks)) // so that no two blocks are the same
	b := g.publish(d)
	b.name = fmt.Sprintf("%v/%d", n, len(n.blocks))
	for _, i := range n.pendingLines {
		g.Story[i] = fmt.Sprintf("%v at height %d after %v: %s", b, b.height, previous, g.Story[i])
	}
	n.heads = slices.DeleteFunc(slices.Clone(n.heads), func(h *block) bool { return slices.Contains(previous, h) })
	n.heads, n.blocks, n.pending, n.pendingLines = append(n.heads, b), append(n.blocks, b), nil, nil
}

// draft is a block before it is encoded.
type draft struct {
	signer             *signer
	version, height    uint64
	mesh, origin, root []byte
	previous, records  [][]byte
	time               int64
	loose              bool
}

func (g *generator) draft(n *node, previous []*block, records [][]byte) *draft {
	d := &draft{signer: n.key, version: 1, height: 1, mesh: g.mesh[:], origin: n.id, previous: [][]byte{}, records: records}
	d.time = Now.Add(-1e12).UnixMilli()
	for _, p := range previous {
		d.height, d.previous = max(d.height, p.height+1), append(d.previous, p.cid)
	}
	slices.SortFunc(d.previous, bytes.Compare)
	return d
}

func (g *generator) publish(d *draft) *block {
	if d.root == nil {
		d.root = merkleRoot(d.records)
	}
	header := array(d.version, d.mesh, d.origin, d.height, d.previous, d.time, d.root)
	if d.loose {
		header = loosen(header)
	}
	signature := ed25519.Sign(d.signer.ed, slices.Concat([]byte("idmesh-block:1\n"), header))
	g.Blocks = append(g.Blocks, array(header, signature, d.records))
	g.Writers = append(g.Writers, slices.Index(g.Nodes, base58.Encode(d.origin)))
	hash := sha256.Sum256(header)
	return &block{height: d.height, cid: slices.Concat([]byte{1, 0x51, 0x12, 0x20}, hash[:])}
}

// merkleRoot hashes pairs from the left, level by level, which gives RFC 6962's tree.
func merkleRoot(records [][]byte) []byte {
	hash := func(parts ...[]byte) []byte {
		sum := sha256.Sum256(slices.Concat(parts...))
		return sum[:]
	}
	var level [][]byte
	for _, record := range records {
		level = append(level, hash([]byte{0}, record))
	}
	for len(level) > 1 {
		var above [][]byte
		for pair := range slices.Chunk(level, 2) {
			if len(pair) == 2 {
				pair = [][]byte{hash([]byte{1}, pair[0], pair[1])}
			}
			above = append(above, pair[0])
		}
		level = above
	}
	if len(level) == 0 {
		return hash()
	}
	return level[0]
}

// oddBlock publishes a block that breaks a rule of blocks, or only just keeps it.
func (g *generator) oddBlock(n *node) {
	d := g.draft(n, n.heads, [][]byte{filler})
	stranger := pick(g, g.nodes...)
	pick(g,
		func() { d.loose = true },
		func() { d.version = 2 },
		func() { d.mesh = g.bytes(32) },
		func() { d.root = g.bytes(32) },
		func() { d.signer = stranger.key },
		func() { d.height = pick(g, 0, d.height-1, d.height+1) },
		func() { d.time = pick[int64](g, -1, 0, 1<<62) },
		func() { d.records = slices.Repeat(d.records, pick(g, 0, 0, 1024, 1025, 1025)) },
		func() { d = g.draft(n, stranger.heads, d.records) },
		func() { d = g.draft(n, slices.Repeat(n.heads, 2), d.records) },
		func() { d = g.draft(n, n.blocks[:min(3, len(n.blocks))], d.records); slices.Reverse(d.previous) },
		func() { d = g.draft(n, []*block{g.unpublished(1)}, d.records) },
		func() {
			var branches []*block
			for i := range pick(g, 64, 65) {
				branch := g.draft(n, nil, d.records)
				branch.time -= int64(i)
				branches = append(branches, g.publish(branch))
			}
			d = g.draft(n, branches, d.records)
		},
		func() {
			padded := func(size int) [][]byte { return [][]byte{array("filler", []any{}, false, make([]byte, size))} }
			d.records = padded(1 << 17)
			trial := *d
			g.publish(&trial)
			d.records = padded(1<<17 + 256<<10 - len(g.Blocks[len(g.Blocks)-1]) + g.IntN(2))
		},
	)()
	g.publish(d)
}

// unpublished returns a block that nobody will ever hold.
func (g *generator) unpublished(height uint64) *block {
	return &block{name: fmt.Sprint("unpublished at height ", height), height: height, cid: slices.Concat([]byte{1, 0x51, 0x12, 0x20}, g.bytes(32))}
}
