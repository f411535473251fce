package reference

import (
	"crypto/sha256"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"github.com/mr-tron/base58"
	"github.com/multiformats/go-multihash"
)

const critical = true

// parseBody reports whether a record keeps the rules of its kind.
func (m *Mesh) parseBody(r *record, data []byte) bool {
	var body interface{ valid(*Mesh, *record) bool }
	switch r.kind {
	case "member.admit", "member.rename", "member.eject", "steward.appoint", "steward.dismiss":
		body = new(membership)
	case "agent.register", "agent.prove", "agent.rotate", "agent.revoke":
		body = new(step)
	case "agent.protect", "agent.recover":
		body = new(commitment)
	case "agent.disown":
		body = new(disowning)
	case "agent.end":
		body = new(agentEnd)
	case "agent.profile":
		body = &profile{encoded: data}
	case "agent.token":
		body = &token{encoded: data}
	case "wallet.register":
		body = new(wallet)
	case "wallet.revoke":
		body = new(walletRevocation)
	case "key.revoke":
		body = new(keyRevocation)
	case "anchor.revoke":
		body = new(anchorRevocation)
	case "issuer.prove":
		body = new(issuerProof)
	case "root.set":
		root, ok := m.parseRoot(data)
		r.body = root
		return ok && m.envelope(r, critical, meshSubject)
	case "root.fence":
		r.body = fence{}
		return m.validFence(r, data)
	case "issuer.rotate":
		body = new(issuerRotation)
	case "anchor.link":
		body = new(anchorLink)
	case "anchor.import":
		body = new(anchorImport)
	case "anchor.issue":
		a, ok := m.parseAttestation(string(data))
		r.body = a
		return ok && m.envelope(r, !critical, anchorSubject(a.id), keySubject(a.subject))
	default:
		return true
	}
	r.body = body
	return m.must("body: is well encoded", decode(data, body)) && body.valid(m, r)
}

func (m *Mesh) envelope(r *record, flag bool, subjects ...string) bool {
	return m.must("record: has its kind's flag", r.critical == flag) &&
		m.must("record: has its kind's subjects", slices.Equal(r.subjects, subjects))
}

var (
	agentPattern = regexp.MustCompile(`^[A-Za-z0-9_][A-Za-z0-9._-]{0,127}$`)
	keyInHex     = regexp.MustCompile(`^([0-9A-Fa-f]{64}|[0-9A-Fa-f]{66})$`)
)

func (m *Mesh) agentID(id string) bool {
	decoded, notBase58 := base58.Decode(id)
	multibase := notBase58 == nil && len(id) >= 43 && (id[:4] == "z6Mk" || id[:4] == "zQ3s")
	return m.must("agent id: matches the pattern", agentPattern.MatchString(id)) &&
		m.must("agent id: does not begin with 0x", !strings.HasPrefix(strings.ToLower(id), "0x")) &&
		m.must("agent id: is not like a key", !keyInHex.MatchString(id) && !slices.Contains([]int{32, 33, 65}, len(decoded)) && !multibase)
}

func (m *Mesh) time(ms int64) bool {
	const lastOf9999 = 253402300799999
	return m.must("time: is after 1970 began and before 9999 ends", ms > 0 && ms <= lastOf9999)
}

func (m *Mesh) reason(text string) bool {
	return m.must("reason: is at most 1,024 bytes", len(text) <= 1024)
}

type step struct {
	Agent     string `cbor:"1,keyasint"`
	After     []Hash `cbor:"2,keyasint,omitempty"`
	Time      int64  `cbor:"3,keyasint"`
	Key       key    `cbor:"4,keyasint,omitempty"`
	Ends      []key  `cbor:"5,keyasint,omitempty"`
	Expires   int64  `cbor:"6,keyasint,omitempty"`
	Nonce     []byte `cbor:"7,keyasint,omitempty"`
	Proof     []byte `cbor:"8,keyasint,omitempty"`
	Statement []byte `cbor:"9,keyasint,omitempty"`
	Signature []byte `cbor:"10,keyasint,omitempty"`
	Reason    string `cbor:"11,keyasint,omitempty"`
}

func (s *step) valid(m *Mesh, r *record) bool {
	subjects := []string{agentSubject(s.Agent)}
	if s.Key != "" {
		subjects = append(subjects, keySubject(s.Key))
	}
	for _, k := range s.Ends {
		subjects = append(subjects, keySubject(k))
	}
	hasKey, hasEnds, hasProof := s.Key != "", s.Ends != nil, s.Nonce != nil || s.Proof != nil
	hasExpiry, hasStatement, hasReason := s.Expires != 0, s.Statement != nil || s.Signature != nil, s.Reason != ""
	var fields bool
	switch r.kind {
	case "agent.register":
		fields = hasKey && hasProof && !hasEnds && !hasStatement && !hasReason
	case "agent.prove":
		fields = hasKey && hasProof && !hasEnds && !hasStatement && !hasReason && !hasExpiry
	case "agent.rotate":
		fields = hasKey && len(s.Ends) == 1 && !hasReason
	case "agent.revoke":
		fields = !hasKey && !hasProof && !hasStatement && !hasExpiry
	}
	rotation := r.kind == "agent.rotate"
	ok := m.must("step: has the fields of its row", fields) && m.envelope(r, critical, subjects...) &&
		m.agentID(s.Agent) && m.time(s.Time) && (!hasExpiry || m.time(s.Expires)) && m.reason(s.Reason) &&
		m.must("step: follows at most 64", len(s.After) <= 64) &&
		m.must("step: has an Ed25519 key", !hasKey || s.Key.isEd25519()) &&
		(!hasProof || m.proof(r.block.Origin, s))
	if !ok || !rotation {
		return ok
	}
	nonce := sha256.Sum256([]byte(s.Ends[0]))
	return m.must("rotation: is from another Ed25519 key", s.Ends[0].isEd25519() && s.Ends[0] != s.Key) &&
		m.must("rotation: has the old key's hash as its nonce", !hasProof || slices.Equal(s.Nonce, nonce[:])) && m.rotationStatement(s)
}

type agentEnd struct {
	Agent  string `cbor:"1,keyasint"`
	Time   int64  `cbor:"2,keyasint"`
	Reason string `cbor:"3,keyasint,omitempty"`
}

func (e *agentEnd) valid(m *Mesh, r *record) bool {
	return m.envelope(r, critical, agentSubject(e.Agent)) && m.agentID(e.Agent) && m.time(e.Time) && m.reason(e.Reason)
}

type profile struct {
	Agent        string   `cbor:"1,keyasint"`
	Revision     uint64   `cbor:"2,keyasint"`
	Capabilities []string `cbor:"3,keyasint,omitempty"`
	Endpoint     string   `cbor:"4,keyasint,omitempty"`
	encoded      []byte
}

var endpointPattern = regexp.MustCompile(`^(?i:(http|ws|grpc|amqp|mqtt)s?|tcp|nats)://[!-~]+$`)

func (p *profile) valid(m *Mesh, r *record) bool {
	isCapability := func(c string) bool {
		return len(c) >= 1 && len(c) <= 128 && !strings.Contains(c, ",") && !strings.ContainsFunc(c, unicode.IsControl)
	}
	different := slices.Compact(slices.Sorted(slices.Values(p.Capabilities)))
	return m.envelope(r, !critical, agentSubject(p.Agent)) && m.agentID(p.Agent) &&
		m.must("profile: has a revision", p.Revision >= 1) &&
		m.must("profile: has up to 64 different capabilities", len(different) == len(p.Capabilities) && len(different) <= 64) &&
		m.must("profile: has well-formed capabilities", every(p.Capabilities, isCapability)) &&
		m.must("profile: has an endpoint or none", p.Endpoint == "" || len(p.Endpoint) <= 1024 && endpointPattern.MatchString(p.Endpoint))
}

// Token is a home's word about an agent's token on one chain.
type Token struct {
	Chain       string `cbor:"3,keyasint"`
	Network     string `cbor:"4,keyasint"`
	Status      string `cbor:"5,keyasint"`
	Contract    string `cbor:"6,keyasint,omitempty"`
	Minter      string `cbor:"7,keyasint,omitempty"`
	ID          string `cbor:"8,keyasint,omitempty"`
	Transaction string `cbor:"9,keyasint,omitempty"`
}

type token struct {
	Agent    string `cbor:"1,keyasint"`
	Revision uint64 `cbor:"2,keyasint"`
	Token
	encoded []byte
}

var tokenField = regexp.MustCompile(`^[!-~]{0,128}$`)

func (t *token) valid(m *Mesh, r *record) bool {
	fields := []string{t.Chain, t.Network, t.Status, t.Contract, t.Minter, t.ID, t.Transaction}
	return m.envelope(r, !critical, agentSubject(t.Agent)) && m.agentID(t.Agent) &&
		m.must("token: has a revision", t.Revision >= 1) &&
		m.must("token: has a chain and a status", t.Chain != "" && t.Status != "") &&
		m.must("token: has short, visible fields", every(fields, tokenField.MatchString))
}

type wallet struct {
	Agent    string  `cbor:"1,keyasint"`
	Time     int64   `cbor:"2,keyasint"`
	Key      key     `cbor:"3,keyasint"`
	Operator address `cbor:"4,keyasint"`
	Proof    []byte  `cbor:"5,keyasint"`
}

func (w *wallet) valid(m *Mesh, r *record) bool {
	return w.validAt(m, r.block.Origin[:]) && m.envelope(r, critical, agentSubject(w.Agent), keySubject(w.Key))
}

func (w *wallet) validAt(m *Mesh, home []byte) bool {
	return m.agentID(w.Agent) && m.time(w.Time) &&
		m.must("wallet: is a secp256k1 key", !w.Key.isEd25519()) &&
		m.must("wallet: has signed", w.Key.signed(m.lines("idmesh-wallet:1", home, "agent_id:"+w.Agent, "operator:"+w.Operator.String()), w.Proof))
}

type walletRevocation struct {
	Home         []byte `cbor:"1,keyasint"`
	Registration wallet `cbor:"2,keyasint"`
	Signature    []byte `cbor:"3,keyasint"`
}

func (v *walletRevocation) valid(m *Mesh, r *record) bool {
	w := v.Registration
	operator := signer(m.lines("idmesh-revoke:1", v.Home, "agent_id:"+w.Agent, "address:"+w.Key.address().String()), v.Signature)
	_, notMultihash := multihash.Cast(v.Home)
	return m.must("wallet revocation: names a peer id", notMultihash == nil) && w.validAt(m, v.Home) && m.envelope(r, critical, keySubject(w.Key)) &&
		m.must("wallet revocation: is signed by the operator", operator != "" && operator.address() == w.Operator)
}

type keyRevocation struct {
	Statement []byte `cbor:"1,keyasint"`
	Signature []byte `cbor:"2,keyasint"`
	key       key
}

func (v *keyRevocation) valid(m *Mesh, r *record) bool {
	keys, ok := m.statement(v.Statement, v.Signature, "revoke", "public_key")
	if !ok {
		return false
	}
	v.key = keys[0]
	return m.envelope(r, critical, keySubject(v.key))
}

type anchorRevocation struct {
	Anchor    Hash   `cbor:"1,keyasint"`
	Issuer    key    `cbor:"2,keyasint"`
	Time      int64  `cbor:"3,keyasint"`
	Reason    string `cbor:"4,keyasint,omitempty"`
	Signature []byte `cbor:"5,keyasint"`
}

func (v *anchorRevocation) valid(m *Mesh, r *record) bool {
	return m.envelope(r, critical, anchorSubject(v.Anchor)) && m.reason(v.Reason) &&
		m.must("anchor revocation: has a time from 0 to 2^53", v.Time >= 0 && v.Time <= 1<<53) &&
		m.must("anchor revocation: is signed by its issuer", v.Issuer.isEd25519() && v.Issuer.signed(v.statement(), v.Signature))
}

type issuerProof struct {
	Key       key    `cbor:"1,keyasint"`
	Time      int64  `cbor:"2,keyasint"`
	Signature []byte `cbor:"3,keyasint"`
}

func (p *issuerProof) valid(m *Mesh, r *record) bool {
	text := m.lines("idmesh-issuer:1", r.block.Origin[:], "key:"+p.Key.did())
	return m.envelope(r, !critical, keySubject(p.Key)) &&
		m.must("issuer proof: is signed by the key", p.Key.isEd25519() && p.Key.signed(text, p.Signature))
}
