package reference

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"math/bits"
	"slices"
)

type genesisBody struct {
	_       struct{} `cbor:",toarray"`
	Founder Peer
	Name    string
	URL     string
	Time    int64
}

func (m *Mesh) readGenesis(raw []byte) bool {
	var genesis struct {
		_               struct{} `cbor:",toarray"`
		Body, Signature []byte
	}
	m.ID = sha256.Sum256(raw)
	g := &m.genesis
	return decode(raw, &genesis) && decode(genesis.Body, g) && g.Founder.valid() && isName(g.Name) && isURL(g.URL) &&
		g.Founder.key().signed("idmesh-genesis:1\n"+string(genesis.Body), genesis.Signature)
}

// CID names a block.
type CID [36]byte

const cidPrefix = "\x01\x51\x12\x20" // version 1, cbor, SHA-256 of 32 bytes

func (c CID) valid() bool { return string(c[:4]) == cidPrefix }

// Head is a block's height and CID.
type Head struct {
	_      struct{} `cbor:",toarray"`
	Height uint64
	CID    CID
}

// Block is a block that is held.
type Block struct {
	Head
	Origin Peer
	Counts bool

	previous   []CID
	records    [][]byte
	badRecords int
}

func (m *Mesh) readBlocks(raws [][]byte) {
	var blocks []*Block
	for _, raw := range raws {
		if b, ok := m.parseBlock(raw); ok {
			blocks = append(blocks, b)
		}
	}
	slices.SortFunc(blocks, func(a, b *Block) int { return cmp.Compare(a.Height, b.Height) })
	for _, b := range blocks {
		if m.Blocks[b.CID] != nil || !m.follows(b) {
			continue
		}
		m.Blocks[b.CID] = b
		for _, raw := range b.records {
			r, ok := m.parseRecord(b, raw)
			if !ok {
				b.badRecords++
				continue
			}
			m.records = append(m.records, r)
			for _, subject := range r.subjects {
				m.about[subject] = append(m.about[subject], r)
			}
		}
	}
}

// parseBlock applies the rules that need no other block.
func (m *Mesh) parseBlock(raw []byte) (*Block, bool) {
	var block struct {
		_                 struct{} `cbor:",toarray"`
		Header, Signature []byte
		Records           [][]byte
	}
	var h struct {
		_        struct{} `cbor:",toarray"`
		Version  uint64
		Mesh     Hash
		Origin   Peer
		Height   uint64
		Previous []CID
		Time     int64
		Root     Hash
	}
	ok := m.must("block: is well encoded", decode(raw, &block) && decode(block.Header, &h)) &&
		m.must("block: has version 1", h.Version == 1) &&
		m.must("block 1: is at most 256 KiB", len(raw) <= 256<<10) &&
		m.must("block 1: has a record", len(block.Records) >= 1) &&
		m.must("block 1: has at most 1,024 records", len(block.Records) <= 1024) &&
		m.must("block 2: has the mesh id", h.Mesh == m.ID) &&
		m.must("block 2: has the root", h.Root == treeHash(block.Records)) &&
		m.must("block 2: is signed", h.Origin.valid() && h.Origin.key().signed("idmesh-block:1\n"+string(block.Header), block.Signature)) &&
		m.must("block 3: names at most 64", len(h.Previous) <= 64) &&
		m.must("block 3: names them in order", ascending(h.Previous))
	hash := sha256.Sum256(block.Header)
	head := Head{Height: h.Height, CID: CID([]byte(cidPrefix + string(hash[:])))}
	return &Block{Head: head, Origin: h.Origin, previous: h.Previous, records: block.Records}, ok
}

func ascending(ids []CID) bool {
	for i := 1; i < len(ids); i++ {
		if bytes.Compare(ids[i-1][:], ids[i][:]) >= 0 {
			return false
		}
	}
	return true
}

// follows applies the rules about the blocks that b names.
func (m *Mesh) follows(b *Block) bool {
	var highest uint64
	for _, id := range b.previous {
		p := m.Blocks[id]
		if !m.must("block: is stored after those it names", p != nil) || !m.must("block 3: names its own origin's", p.Origin == b.Origin) {
			return false
		}
		highest = max(highest, p.Height)
	}
	return m.must("block 3: is one higher", b.Height == highest+1)
}

// treeHash is that of RFC 6962, section 2.1.
func treeHash(leaves [][]byte) Hash {
	switch len(leaves) {
	case 0:
		return sha256.Sum256(nil)
	case 1:
		return sha256.Sum256(slices.Concat([]byte{0}, leaves[0]))
	}
	split := 1 << (bits.Len(uint(len(leaves)-1)) - 1)
	left, right := treeHash(leaves[:split]), treeHash(leaves[split:])
	return sha256.Sum256(slices.Concat([]byte{1}, left[:], right[:]))
}

// record is a record that is not bad.
type record struct {
	block    *Block
	id       Hash
	kind     string
	subjects []string
	critical bool
	body     any // of the kind's type in records.go, or nil if the kind is unknown
}

func (m *Mesh) parseRecord(b *Block, raw []byte) (*record, bool) {
	var e struct {
		_        struct{} `cbor:",toarray"`
		Kind     string
		Subjects [][]byte
		Critical bool
		Body     []byte
	}
	ok := m.must("envelope: is well encoded", decode(raw, &e)) &&
		m.must("envelope: has a kind of 1 to 64 bytes", len(e.Kind) >= 1 && len(e.Kind) <= 64) &&
		m.must("envelope: has at most 8 subjects", len(e.Subjects) <= 8) &&
		m.must("envelope: has subjects of 1 to 192 bytes", every(e.Subjects, func(s []byte) bool { return len(s) >= 1 && len(s) <= 192 }))
	r := &record{block: b, id: sha256.Sum256(raw), kind: e.Kind, critical: e.Critical}
	for _, subject := range e.Subjects {
		r.subjects = append(r.subjects, string(subject))
	}
	return r, ok && m.parseBody(r, e.Body)
}

func memberSubject(p Peer) string   { return "m" + string(p[:]) }
func agentSubject(id string) string { return "a" + id }
func anchorSubject(id Hash) string  { return "n" + string(id[:]) }

func keySubject(k key) string {
	if k.isEd25519() {
		return "k" + string(k)
	}
	a := k.address()
	return "w" + string(a[:])
}

// held returns the records of some kinds about a subject, from any block.
func (m *Mesh) held(subject string, kinds ...string) []*record {
	return filter(m.about[subject], func(r *record) bool { return slices.Contains(kinds, r.kind) })
}

// counting is held for the blocks that count.
func (m *Mesh) counting(subject string, kinds ...string) []*record {
	return filter(m.held(subject, kinds...), func(r *record) bool { return r.block.Counts })
}

// unreadable reports whether a counting block has a critical record of an unknown
// kind about a subject, and was written with authority over it.
func (m *Mesh) unreadable(subject string, authority func(*Block) bool) bool {
	return some(m.about[subject], func(r *record) bool {
		return r.body == nil &&
			m.must("unknown kind: is critical", r.critical) &&
			m.must("unknown kind: counts", r.block.Counts) &&
			m.must("unknown kind: has authority", authority(r.block))
	})
}
