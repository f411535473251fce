package reference

import (
	"maps"
	"slices"
)

type issuerRotation struct {
	Old          key    `cbor:"1,keyasint"`
	New          key    `cbor:"2,keyasint"`
	OldSignature []byte `cbor:"3,keyasint"`
	NewSignature []byte `cbor:"4,keyasint"`
}

func (x *issuerRotation) valid(m *Mesh, r *record) bool {
	text := m.lines("idmesh-issuer-rotate:1", r.block.Origin[:], "old:"+x.Old.did(), "new:"+x.New.did())
	return m.must("issuer rotation: is between two Ed25519 keys", x.Old.isEd25519() && x.New.isEd25519() && x.Old != x.New) &&
		m.envelope(r, critical, keySubject(x.New), keySubject(x.Old)) &&
		m.must("issuer rotation: is signed by both keys", x.Old.signed(text, x.OldSignature) && x.New.signed(text, x.NewSignature))
}

type anchorLink struct {
	Anchor    Hash   `cbor:"1,keyasint"`
	Subject   key    `cbor:"2,keyasint"`
	First     Hash   `cbor:"3,keyasint"`
	Follows   bool   `cbor:"4,keyasint,omitempty"`
	Inherited bool   `cbor:"5,keyasint,omitempty"`
	Home      []byte `cbor:"6,keyasint,omitempty"`
	Agent     string `cbor:"7,keyasint,omitempty"`
}

func (l *anchorLink) valid(m *Mesh, r *record) bool {
	return m.envelope(r, !critical) &&
		m.must("anchor link: has an Ed25519 key and short names", l.Subject.isEd25519() && len(l.Home) <= 128 && len(l.Agent) <= 128)
}

type anchorImport struct {
	Anchors []Hash `cbor:"1,keyasint"`
}

func (*anchorImport) valid(m *Mesh, r *record) bool { return m.envelope(r, !critical) }

// Trusted is an entry of a reader's trust list, for every type of anchor.
type Trusted struct {
	Key    []byte
	Member string // a peer id, or "" for a key that is trusted at no member
}

// Believed returns what a reader with a trust list believes: the keys, as did:keys, and
// the listed anchors.
func (m *Mesh) Believed(list []Trusted) (keys []string, anchors map[Hash]bool) {
	found, anchors, late := map[string]bool{}, map[Hash]bool{}, map[Hash]bool{}
	for _, entry := range list {
		var line []key
		for k := key(entry.Key); m.must("trust: does not go round", !slices.Contains(line, k)); {
			if line = append(line, k); m.when("trust: ends at a revoked key", m.signedRevocation(k)) {
				break
			}
			m.when("trust: is inherited", len(line) > 1)
			found[k.did()] = true
			rotations := m.rotationsFrom(k, entry.Member)
			inTime := map[Hash]bool{}
			for _, r := range m.records {
				if a, ok := r.body.(*attestation); ok && a.issuer == k && r.block.Counts {
					inTime[a.id] = m.beforeAll(r, rotations) || inTime[a.id]
				}
			}
			for id, ok := range inTime {
				anchors[id], late[id] = true, late[id] || !ok
			}
			if k = m.heir(k, rotations); k == "" {
				break
			}
		}
	}
	maps.DeleteFunc(anchors, func(id Hash, _ bool) bool { return late[id] })
	return slices.Sorted(maps.Keys(found)), anchors
}

func (m *Mesh) rotationsFrom(k key, member string) []*record {
	return filter(m.held(keySubject(k), "issuer.rotate"), func(r *record) bool {
		return r.body.(*issuerRotation).Old == k &&
			m.must("trust: heeds only the trusted member's rotations", r.block.Origin.String() == member) &&
			m.must("trust: heeds only counting rotations", r.block.Counts)
	})
}

// heir returns the key that inherits the trust in k, or "".
func (m *Mesh) heir(k key, rotations []*record) key {
	if len(rotations) == 0 {
		return ""
	}
	next := rotations[0].body.(*issuerRotation).New
	byHolder := func(b *Block) bool { return m.holds(b.Origin, k) }
	if m.must("trust: passes to no more than one successor", every(rotations, func(r *record) bool { return r.body.(*issuerRotation).New == next })) &&
		m.must("trust: does not pass through an unreadable key", !m.unreadable(keySubject(k), byHolder)) {
		return next
	}
	return ""
}

// beforeAll reports whether an anchor's record comes before each of some rotations.
func (m *Mesh) beforeAll(anchor *record, rotations []*record) bool {
	return every(rotations, func(rotation *record) bool {
		if anchor.block == rotation.block {
			return m.must("trust: an anchor is earlier in the rotation's block", slices.Index(m.records, anchor) < slices.Index(m.records, rotation))
		}
		followed := map[CID]bool{}
		m.markWithPrevious(rotation.block, followed)
		return m.must("trust: an anchor is in a block that the rotation follows", followed[anchor.block.CID]) &&
			m.when("trust: stays for an anchor before the rotation", true)
	})
}
