package reference

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"maps"
	"regexp"
	"slices"
	"strings"
)

// Member is a present or former member.
type Member struct {
	Name, URL       string
	Role            string // founder, steward, member or ejected
	UpgradeRequired bool
}

// Log describes the counting blocks of one origin.
type Log struct {
	Heads            []Head // the highest first
	Records, Skipped int    // the good records, and the bad
}

type membership struct {
	Peer        Peer   `cbor:"1,keyasint"`
	Appointment uint64 `cbor:"2,keyasint,omitempty"`
	Name        string `cbor:"3,keyasint,omitempty"`
	URL         string `cbor:"4,keyasint,omitempty"`
	Revision    uint64 `cbor:"5,keyasint,omitempty"`
	Cut         []Head `cbor:"6,keyasint,omitempty"`
}

func (b *membership) valid(m *Mesh, r *record) bool {
	names := r.kind == "member.admit" || r.kind == "member.rename"
	return m.envelope(r, critical, memberSubject(b.Peer)) &&
		m.must("membership: is about a node", b.Peer.valid()) &&
		m.must("membership: has a name", !names || isName(b.Name)) &&
		m.must("membership: has a URL or none", !names || isURL(b.URL)) &&
		m.must("membership: has at most 64 heads", names || len(b.Cut) <= 64) &&
		m.must("membership: has CIDs", every(b.Cut, func(h Head) bool { return h.CID.valid() })) &&
		m.must("membership: has an appointment", !strings.HasPrefix(r.kind, "steward.") || b.Appointment != 0)
}

var (
	namePattern = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9._-]{0,62}$`)
	urlPattern  = regexp.MustCompile(`^https?://([A-Za-z0-9.-]+|\[[0-9A-Fa-f:.]+\])(:[0-9]{1,5})?(/[A-Za-z0-9._~-]+)*$`)
)

func isName(name string) bool {
	return namePattern.MatchString(name) && !strings.HasPrefix(strings.ToLower(name), "12d3koow")
}

func isURL(url string) bool { return url == "" || len(url) <= 256 && urlPattern.MatchString(url) }

func (r *record) membership() *membership { return r.body.(*membership) }

// byFounder reports whether a record was written in a founder's tenure.
func (m *Mesh) byFounder(r *record) bool { return m.tenureOf(r.block) != nil }

// founders returns the founders' records of a kind about a peer that count, by rule 1.
func (m *Mesh) founders(kind string, p Peer) []*record {
	return filter(filter(m.held(memberSubject(p), kind), m.byFounder), func(r *record) bool {
		switch kind {
		case "member.eject":
			return m.must("membership 1: no founder ejects itself or a later one", len(m.tenuresOf(p, m.tenureOf(r.block).number)) == 0)
		case "steward.appoint":
			return m.must("membership 1: no founder appoints itself", p != r.block.Origin)
		}
		return true
	})
}

// under returns the founder's records of a kind about one appointment.
func (m *Mesh) under(kind string, steward Peer, appointment uint64) []*record {
	return filter(m.founders(kind, steward), func(r *record) bool { return r.membership().Appointment == appointment })
}

// effective returns the membership records about a peer that count, by rules 1 to 3.
func (m *Mesh) effective(p Peer, kinds ...string) (records []*record) {
	for _, kind := range kinds {
		records = append(records, m.founders(kind, p)...)
	}
	m.when("membership 1: the founder's records count", len(records) > 0)
	return append(records, filter(m.held(memberSubject(p), kinds...), func(r *record) bool {
		return !slices.Contains(records, r) && m.inOffice(r.block, r.membership().Appointment) &&
			m.must("membership 3: a steward does not touch the founder", p != m.founder()) &&
			m.must("membership 3: ejects no steward", r.kind != "member.eject" || len(m.founders("steward.appoint", p)) == 0)
	})...)
}

// promotions returns the starts of the tenures that a steward has had since it was last
// given an appointment.
func (m *Mesh) promotions(steward Peer, appointment uint64) (starts [][]Head) {
	given := 0
	for _, r := range m.under("steward.appoint", steward, appointment) {
		given = max(given, m.tenureOf(r.block).number)
	}
	for _, t := range m.tenuresOf(steward, given) {
		starts = append(starts, t.start)
	}
	return starts
}

// inOffice reports whether a block was written under an appointment, by rule 2.
func (m *Mesh) inOffice(b *Block, appointment uint64) bool {
	steward := b.Origin
	return m.must("membership 2: is under an appointment", len(m.under("steward.appoint", steward, appointment)) > 0) &&
		m.must("membership 2: is inside the dismissals", m.insideAll(steward, m.under("steward.dismiss", steward, appointment))(b)) &&
		m.must("membership 2: is from before it became the founder", m.insideCuts(steward, m.promotions(steward, appointment))(b)) &&
		m.must("membership 2: is inside the ejections", m.insideAll(steward, m.founders("member.eject", steward))(b))
}

// governs reports whether a block is the founder's, or a steward's under any appointment.
func (m *Mesh) governs(b *Block) bool {
	return m.tenureOf(b) != nil ||
		some(m.founders("steward.appoint", b.Origin), func(r *record) bool { return m.inOffice(b, r.membership().Appointment) })
}

// insideAll returns a test of whether a block of origin is inside the cuts of all
// the records, by rule 6.
func (m *Mesh) insideAll(origin Peer, records []*record) func(*Block) bool {
	var cuts [][]Head
	for _, r := range records {
		cuts = append(cuts, r.membership().Cut)
	}
	return m.insideCuts(origin, cuts)
}

func (m *Mesh) insideCuts(origin Peer, cuts [][]Head) func(*Block) bool {
	var tests []func(*Block) bool
	for _, cut := range cuts {
		reached := map[CID]bool{}
		var lacking uint64 // the height of the highest head that is not held
		for _, head := range cut {
			if b := m.Blocks[head.CID]; b != nil && b.Origin == origin {
				m.markWithPrevious(b, reached)
			} else {
				lacking = max(lacking, head.Height)
			}
		}
		tests = append(tests, func(b *Block) bool {
			return m.when("membership 6: leads to a head", reached[b.CID]) ||
				m.when("membership 6: is below a head that is not held", b.Height < lacking)
		})
	}
	return func(b *Block) bool { return every(tests, func(inside func(*Block) bool) bool { return inside(b) }) }
}

func (m *Mesh) markWithPrevious(b *Block, marked map[CID]bool) {
	if !marked[b.CID] {
		marked[b.CID] = true
		for _, id := range b.previous {
			m.markWithPrevious(m.Blocks[id], marked)
		}
	}
}

func (m *Mesh) decideMembership() {
	peers := map[Peer]bool{}
	for _, t := range m.tenures {
		peers[t.founder] = true
	}
	for _, r := range m.records {
		if b, ok := r.body.(*membership); ok {
			peers[b.Peer] = true
		}
	}
	for p := range peers {
		m.decideMember(p)
	}
	for p, member := range m.Members {
		member.UpgradeRequired = m.meshUnreadable() || m.when("unknown kind: about a member", m.unreadable(memberSubject(p), m.governs))
		m.Members[p] = member
	}
}

func (m *Mesh) meshUnreadable() bool {
	return m.when("unknown kind: about the whole mesh", m.unreadable(meshSubject, m.governs))
}

func (m *Mesh) decideMember(p Peer) {
	appointments := m.founders("steward.appoint", p)
	admitted := len(m.tenuresOf(p, 0)) > 0 || len(m.effective(p, "member.admit")) > 0 ||
		m.when("membership: an appointment admits", len(appointments) > 0)
	if !m.must("membership 5: is admitted", admitted) {
		return
	}
	ejections := m.effective(p, "member.eject")
	if own := m.founders("member.eject", p); m.when("membership 4: only the founder's cuts apply", len(own) > 0 && len(own) < len(ejections)) {
		ejections = own
	}
	inside := m.insideAll(p, ejections)
	for _, b := range m.Blocks {
		if b.Origin == p {
			b.Counts = m.must("membership 5: is inside every cut", inside(b))
		}
	}

	member := Member{Role: "member"}
	standing := func(r *record) bool {
		return m.must("membership: an appointment is not dismissed", len(m.under("steward.dismiss", p, r.membership().Appointment)) == 0) &&
			m.must("membership: an appointment ends when its steward becomes the founder", len(m.promotions(p, r.membership().Appointment)) == 0)
	}
	switch {
	case p == m.founder():
		member.Role = "founder"
	case m.when("membership 4: an ejection beats any admission", len(ejections) > 0):
		member.Role = "ejected"
	case m.when("membership: an appointment makes a steward", some(appointments, standing)):
		member.Role = "steward"
	}
	member.Name, member.URL = m.label(p)
	m.Members[p] = member
}

// label returns the name and URL that stand, by rule 7.
func (m *Mesh) label(p Peer) (name, url string) {
	proposals := m.effective(p, "member.admit", "member.rename")
	for _, t := range m.tenuresOf(p, 0) {
		proposals = append(proposals, &record{body: &t.label})
	}
	byFounder := func(r *record) bool { return r.block == nil || m.byFounder(r) }
	if len(proposals) == 0 {
		return "", ""
	}
	proposals = filter(proposals, func(r *record) bool {
		higher := func(other *record) bool { return other.membership().Revision > r.membership().Revision }
		return m.must("membership 7: the highest revision stands", !some(proposals, higher))
	})
	proposals = filter(proposals, func(r *record) bool {
		return m.must("membership 7: then the founder's", byFounder(r) || !some(proposals, byFounder))
	})
	m.when("membership 7: then the first in byte order", len(proposals) > 1)
	first := slices.MinFunc(proposals, func(a, b *record) int {
		return cmp.Or(cmp.Compare(a.membership().Name, b.membership().Name), cmp.Compare(a.membership().URL, b.membership().URL))
	}).membership()
	return first.Name, first.URL
}

// Find returns the member that has a name to itself.
func (m *Mesh) Find(name string) (Peer, bool) {
	claimants := filter(slices.Collect(maps.Keys(m.Members)), func(p Peer) bool { return strings.EqualFold(m.Members[p].Name, name) })
	if len(claimants) == 0 || !m.must("name: has one claimant", len(claimants) == 1) {
		return Peer{}, false
	}
	return claimants[0], true
}

func (m *Mesh) describeLogs() {
	counting := filter(slices.Collect(maps.Values(m.Blocks)), func(b *Block) bool { return b.Counts })
	slices.SortFunc(counting, func(a, b *Block) int {
		return cmp.Or(bytes.Compare(a.Origin[:], b.Origin[:]), cmp.Compare(b.Height, a.Height), bytes.Compare(a.CID[:], b.CID[:]))
	})
	followed := map[CID]bool{}
	var hashes []byte
	for _, b := range counting {
		log := m.Logs[b.Origin]
		if !followed[b.CID] {
			m.when("log: has a fork", len(log.Heads) > 0)
			log.Heads = append(log.Heads, b.Head)
			hashes = append(hashes, b.CID[len(cidPrefix):]...)
		}
		for _, id := range b.previous {
			followed[id] = true
		}
		log.Records += len(b.records) - b.badRecords
		log.Skipped += b.badRecords
		m.Logs[b.Origin] = log
	}
	m.Digest = sha256.Sum256(hashes)
}
