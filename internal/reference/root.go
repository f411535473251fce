package reference

import (
	"crypto/sha256"
	"slices"
)

const meshSubject = "*"

// root is a root that is well formed, with good signatures of distinct keys.
type root struct {
	rootBody
	id      Hash
	signers []key
}

type rootBody struct {
	Mesh      Hash      `cbor:"1,keyasint"`
	Number    uint64    `cbor:"2,keyasint"`
	Previous  Hash      `cbor:"3,keyasint"`
	Keys      []key     `cbor:"4,keyasint"`
	Threshold uint64    `cbor:"5,keyasint"`
	Founder   Peer      `cbor:"6,keyasint"`
	Handover  *handover `cbor:"7,keyasint,omitempty"`
}

type handover struct {
	_          struct{} `cbor:",toarray"`
	Cut, Start []Head
	Name, URL  string
	Revision   uint64
}

type rootSignature struct {
	_         struct{} `cbor:",toarray"`
	Key       key
	Signature []byte
}

func (m *Mesh) parseRoot(data []byte) (*root, bool) {
	var signed struct {
		_          struct{} `cbor:",toarray"`
		Body       []byte
		Signatures []rootSignature
	}
	r := &root{}
	if !m.must("root: is well encoded", decode(data, &signed) && decode(signed.Body, &r.rootBody)) {
		return nil, false
	}
	r.id = sha256.Sum256(signed.Body)
	for _, s := range signed.Signatures {
		r.signers = append(r.signers, s.Key)
	}
	distinct := func(keys []key) bool { return len(slices.Compact(slices.Sorted(slices.Values(keys)))) == len(keys) }
	good := func(s rootSignature) bool {
		return s.Key.isEd25519() && s.Key.signed("idmesh-root:1\n"+string(signed.Body), s.Signature)
	}
	h := r.Handover
	return r, m.must("root: has a number from 1 to 256", r.Number >= 1 && r.Number <= 256) &&
		m.must("root: has 1 to 16 Ed25519 keys", len(r.Keys) >= 1 && len(r.Keys) <= 16 && every(r.Keys, key.isEd25519)) &&
		m.must("root: has its keys once each, in order", slices.IsSorted(r.Keys) && distinct(r.Keys)) &&
		m.must("root: has a threshold that its keys can meet", r.Threshold >= 1 && r.Threshold <= uint64(len(r.Keys))) &&
		m.must("root: names a node that is none of its keys", r.Founder.valid() && !slices.Contains(r.Keys, r.Founder.key())) &&
		m.must("root: has a well-formed handover or none", h == nil || isCut(h.Cut) && isCut(h.Start) && isName(h.Name) && isURL(h.URL)) &&
		m.must("root: has at most 32 signatures, one of each key", len(r.signers) <= 32 && distinct(r.signers)) &&
		m.must("root: has only good signatures", every(signed.Signatures, good))
}

func isCut(heads []Head) bool {
	return len(heads) <= 64 && every(heads, func(h Head) bool { return h.CID.valid() })
}

// fence stands for the empty body of a root.fence.
type fence struct{}

func (m *Mesh) validFence(r *record, data []byte) bool {
	return m.must("fence: is critical, names only members and has no body",
		r.critical && len(data) == 0 && len(r.subjects) > 0 && every(r.subjects, func(s string) bool { return s[0] == 'm' }))
}

// signedByThreshold reports whether enough of one root's keys have signed r.
func (r *root) signedByThreshold(of *root) bool {
	return uint64(len(filter(of.Keys, func(k key) bool { return slices.Contains(r.signers, k) }))) >= of.Threshold
}

// validAfter reports whether r is valid as the root after previous, which is nil for the first.
func (m *Mesh) validAfter(previous, r *root) bool {
	if !m.must("root 1: is for this mesh", r.Mesh == m.ID) {
		return false
	}
	if previous == nil {
		return m.must("root 1: the first follows the mesh id", r.Previous == m.ID) &&
			m.must("root 2: the first keeps the founder", r.Founder == m.genesis.Founder && r.Handover == nil) &&
			m.must("root 3: the founder signs the first", slices.Contains(r.signers, m.genesis.Founder.key())) &&
			m.must("root 3: its own keys sign it", r.signedByThreshold(r))
	}
	return m.must("root 1: names the root before", r.Previous == previous.id) &&
		m.must("root 2: has a handover exactly if the founder changes", (r.Handover != nil) == (r.Founder != previous.Founder)) &&
		m.must("root 3: the keys before sign it", r.signedByThreshold(previous)) &&
		m.must("root 3: its own keys sign it", r.signedByThreshold(r))
}

// acceptRoots takes the given roots as the first that were found. It has no notion of
// arrival, so where they leave a choice between roots in blocks, it takes any.
func (m *Mesh) acceptRoots(given [][]byte) {
	var found []*root
	for _, raw := range given {
		if r, ok := m.parseRoot(raw); ok {
			found = append(found, r)
		}
	}
	for _, r := range m.held(meshSubject, "root.set") {
		found = append(found, r.body.(*root))
	}
	m.tenures = []*tenure{{founder: m.genesis.Founder, label: membership{Name: m.genesis.Name, URL: m.genesis.URL}}}
	for previous := (*root)(nil); ; {
		number := uint64(len(m.Roots) + 1)
		valid := filter(found, func(r *root) bool { return r.Number == number && m.validAfter(previous, r) })
		if len(valid) == 0 {
			return
		}
		previous = valid[0]
		m.Roots = append(m.Roots, previous.id)
		if m.when("root 4: a later one is a rival", some(valid, func(r *root) bool { return r.id != previous.id })) {
			m.Contested = append(m.Contested, number)
		}
		if h := previous.Handover; h != nil {
			m.tenures[len(m.tenures)-1].cuts = [][]Head{h.Cut}
			m.tenures = append(m.tenures, &tenure{
				number: len(m.tenures), founder: previous.Founder, start: h.Start, label: membership{Name: h.Name, URL: h.URL, Revision: h.Revision},
			})
		}
	}
}

// tenure is the time for which one member is the founder.
type tenure struct {
	number  int // from 0
	founder Peer
	label   membership // the name that the genesis or the root gives it
	start   []Head
	cuts    [][]Head // none while it lasts, and then one
}

// tenureOf returns the latest tenure that a block is in, or nil.
func (m *Mesh) tenureOf(b *Block) *tenure {
	for _, t := range slices.Backward(m.tenures) {
		if t.founder == b.Origin &&
			m.must("tenure: begins after its start", !m.insideCuts(t.founder, [][]Head{t.start})(b)) &&
			m.must("tenure: ends at its cut", m.insideCuts(t.founder, t.cuts)(b)) {
			return t
		}
	}
	return nil
}

// tenuresOf returns a peer's tenures, from one of the mesh's on.
func (m *Mesh) tenuresOf(p Peer, from int) []*tenure {
	return filter(m.tenures[from:], func(t *tenure) bool { return t.founder == p })
}

func (m *Mesh) founder() Peer { return m.tenures[len(m.tenures)-1].founder }
