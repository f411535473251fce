package reference

import (
	"bytes"
	"cmp"
	"maps"
	"math"
	"slices"
)

// Status is that of a key or an agent.
type Status string

// The statuses, and the refusal that can take the place of one.
const (
	Revoked         Status = "revoked"
	Conflict        Status = "conflict"
	Rotated         Status = "rotated"
	Active          Status = "active"
	Expired         Status = "expired"
	Orphaned        Status = "orphaned"
	Unproven        Status = "unproven"
	Unregistered    Status = "unregistered"
	UpgradeRequired Status = "upgrade_required"
)

// KeyStatus is the answer about a key.
type KeyStatus struct {
	Status    Status
	Successor string // a did:key, if the status is rotated
}

// Agent is the answer about an agent that has a key or a wallet.
type Agent struct {
	Status       Status
	Key          string   // the did:key that Status is about, or "" after a fork or a force-revocation
	Wallets      []string // did:keys; a node shows the first
	Ended        bool
	Capabilities []string
	Endpoint     string
	Tokens       []Token // in order of chain
	Epoch        uint64  // the highest of its steps
	OverlapUntil int64   // 0 unless the key before Key overlaps
	// MayRequireUpgrade means that upgrade_required is a right answer too. That
	// depends on which key a node shows for a history in conflict.
	MayRequireUpgrade bool
}

// Anchor is the answer about a listed anchor.
type Anchor struct {
	Subject         string // a did:key
	Expired         bool
	IssuerRevoked   bool
	UpgradeRequired bool
	Revoked         bool
	RevokedAt       int64
	Reason          string
}

func (m *Mesh) decideStatuses() {
	agents, claims := map[AgentName]*agent{}, map[key][]*claim{}
	keys := map[key]bool{}
	for _, r := range m.records {
		switch b := r.body.(type) {
		case *step:
			keys[b.Key] = true
			for _, k := range b.Ends {
				keys[k] = true
			}
			agents[AgentName{r.block.Origin, b.Agent}] = nil
		case *wallet:
			keys[b.Key], agents[AgentName{r.block.Origin, b.Agent}] = true, nil
		case *walletRevocation:
			keys[b.Registration.Key] = true
		case *keyRevocation:
			keys[b.key] = true
		case *issuerProof:
			keys[b.Key] = true
		case *attestation:
			keys[b.subject] = true
		}
	}
	delete(keys, "")
	for name := range agents {
		a := m.readAgent(name)
		agents[name] = a
		for _, c := range slices.Concat(a.keys, a.wallets) {
			claims[c.key] = append(claims[c.key], c)
		}
	}
	for k := range keys {
		if status := m.keyStatus(k, claims[k]); status.Status != "" {
			m.Keys[k.did()] = status
			if !k.isEd25519() {
				m.Keys[k.address().String()] = status
			}
		}
	}
	for name, a := range agents {
		if len(a.keys)+len(a.wallets) > 0 {
			m.Agents[name] = m.describe(a, claims)
		}
	}
	for _, r := range m.records {
		if a, ok := r.body.(*attestation); ok && m.must("anchor: is listed if its block counts", r.block.Counts) {
			m.Anchors[a.id] = m.anchor(a)
		}
	}
}

func (m *Mesh) signedRevocation(k key) bool {
	records := m.held(keySubject(k), "key.revoke", "wallet.revoke")
	m.when("revocation: holds in a block that does not count", len(records) > 0 && !some(records, func(r *record) bool { return r.block.Counts }))
	return len(records) > 0
}

func (m *Mesh) successors(k key) (keys []key) {
	for _, r := range m.counting(keySubject(k), "agent.rotate") {
		if s := r.step(); s.Ends[0] == k && !slices.Contains(keys, s.Key) {
			keys = append(keys, s.Key)
		}
	}
	return keys
}

func (c *claim) isProven() bool { return c.proven }

// current reports whether the claim is on its agent's wallet or latest key.
func (c *claim) current() bool {
	return slices.Contains(c.agent.latest, c) || slices.Contains(c.agent.wallets, c)
}

// inConflict is false for the one wallet of an agent whose signing keys have forked.
func (c *claim) inConflict() bool {
	return len(c.agent.wallets) > 1 || c.agent.forked && c.key.isEd25519()
}

func (m *Mesh) expired(c *claim) bool  { return c.expires != 0 && c.expires <= m.now }
func (m *Mesh) orphaned(c *claim) bool { return m.Members[c.agent.Home].Role == "ejected" }

// firstRows applies the first four rows of the table, and returns "" if none applies.
func (m *Mesh) firstRows(k key, claims []*claim) Status {
	proven := filter(claims, (*claim).isProven)
	switch successors := m.successors(k); {
	case m.when("key: signed its revocation", m.signedRevocation(k)),
		m.when("key: was force-revoked", some(proven, func(c *claim) bool { return c.forceRevoked })),
		m.when("key: was disowned", some(proven, func(c *claim) bool { return c.disowned })):
		return Revoked
	case m.when("key: signed two successors", len(successors) > 1):
		return Conflict
	case m.when("key: signed one successor", len(successors) == 1):
		return Rotated
	case m.when("key: is that of an ended agent", some(proven, func(c *claim) bool { return c.current() && c.agent.ended })):
		return Revoked
	}
	return ""
}

// tableStatus applies the whole table, and returns "" if no row applies.
func (m *Mesh) tableStatus(k key, claims []*claim) Status {
	if status := m.firstRows(k, claims); status != "" {
		return status
	}
	proven := filter(claims, (*claim).isProven)
	good := func(c *claim) bool { return c.current() && !m.expired(c) && !m.orphaned(c) && !c.inConflict() }
	switch {
	case m.when("key: is active", some(proven, good)):
		return Active
	case m.when("key: has a claim in conflict", some(proven, (*claim).inConflict)):
		return Conflict
	case m.when("key: has an expired claim", some(proven, func(c *claim) bool { return m.expired(c) && !m.orphaned(c) })):
		return Expired
	case m.when("key: has an orphaned claim", some(proven, m.orphaned)):
		return Orphaned
	case m.when("key: is only claimed", len(claims) > 0):
		return Unproven
	case m.when("key: is only mentioned", len(m.counting(keySubject(k), "anchor.issue", "issuer.prove")) > 0):
		return Unregistered
	}
	return ""
}

// holds reports whether a member has proved that it holds an issuer key.
func (m *Mesh) holds(p Peer, issuer key) bool {
	return some(m.counting(keySubject(issuer), "issuer.prove"), func(r *record) bool { return r.block.Origin == p })
}

// keyUnreadable reports whether a record of an unknown kind may bear on a key.
func (m *Mesh) keyUnreadable(k key, claims []*claim) bool {
	proven := filter(claims, (*claim).isProven)
	authority := func(b *Block) bool {
		return m.when("unknown kind: about an issuer key", m.holds(b.Origin, k)) || some(proven, func(c *claim) bool { return c.agent.Home == b.Origin })
	}
	return m.when("unknown kind: about a key", m.unreadable(keySubject(k), authority)) ||
		m.when("unknown kind: about a key's agent", some(proven, func(c *claim) bool { return m.agentUnreadable(c.agent.AgentName) }))
}

// agentUnreadable is the same for an agent, leaving its keys aside.
func (m *Mesh) agentUnreadable(a AgentName) bool {
	return m.when("unknown kind: about an agent", m.unreadable(agentSubject(a.ID), func(b *Block) bool { return b.Origin == a.Home })) ||
		m.when("unknown kind: about an agent's home", m.Members[a.Home].UpgradeRequired)
}

// Agent returns the answer about any agent. Its status is "" if a node would not find it.
func (m *Mesh) Agent(name AgentName) Agent {
	if _, known := m.Agents[name]; !known && m.agentID(name.ID) && m.agentUnreadable(name) {
		return Agent{Status: UpgradeRequired}
	}
	return m.Agents[name]
}

func (m *Mesh) keyStatus(k key, claims []*claim) KeyStatus {
	status := m.tableStatus(k, claims)
	switch {
	case status != Revoked && m.keyUnreadable(k, claims):
		return KeyStatus{Status: UpgradeRequired}
	case status == Rotated:
		return KeyStatus{Status: Rotated, Successor: m.successors(k)[0].did()}
	}
	return KeyStatus{Status: status}
}

func (m *Mesh) hasEnded(a *agent, claims map[key][]*claim) bool {
	return a.ended || m.when("ended: with an agent that shares its wallet", some(a.wallets, func(c *claim) bool { return m.firstRows(c.key, claims[c.key]) == Revoked }))
}

// agentStatus is about c, the agent's claim on its latest key or wallet. That is
// nil after a fork or a force-revocation.
func (m *Mesh) agentStatus(a *agent, c *claim, claims map[key][]*claim) Status {
	switch {
	case m.when("agent: has ended", m.hasEnded(a, claims)):
		return Revoked
	case m.when("agent: has a history in conflict", a.forked):
		return Conflict
	case m.when("agent: was force-revoked", c == nil), m.when("agent: was disowned", a.disowned):
		return Revoked
	case m.when("agent: has wallets in conflict", len(a.wallets) > 1):
		return Conflict
	}
	switch status := m.firstRows(c.key, claims[c.key]); {
	case m.when("agent: has its key's status", status != ""):
		return status
	case m.when("agent: is orphaned", m.orphaned(c)):
		return Orphaned
	case m.when("agent: has expired", m.expired(c)):
		return Expired
	case m.when("agent: is unproven", !c.proven):
		return Unproven
	}
	m.when("agent: is active", true)
	return Active
}

func (m *Mesh) describe(a *agent, claims map[key][]*claim) Agent {
	answer := Agent{Ended: m.hasEnded(a, claims)}
	for _, c := range a.wallets {
		answer.Wallets = append(answer.Wallets, c.key.did())
	}
	shown := a.latest
	if m.when("agent: has only a wallet", len(a.keys) == 0) {
		shown = a.wallets
	}
	var c *claim
	if len(shown) > 0 && !a.forked {
		c = shown[0]
		answer.Key = c.key.did()
	}
	answer.Status = m.agentStatus(a, c, claims)
	if answer.Status != Revoked {
		unreadable := func(c *claim) bool { return c != nil && m.keyUnreadable(c.key, claims[c.key]) }
		if m.agentUnreadable(a.AgentName) || m.when("unknown kind: about an agent's key", unreadable(c)) ||
			m.when("unknown kind: about an agent's wallet", some(a.wallets, unreadable)) {
			return Agent{Status: UpgradeRequired}
		}
		answer.MayRequireUpgrade = a.forked && some(a.keys, unreadable)
	}

	answer.Epoch = a.epoch
	if answer.Status == Active {
		answer.OverlapUntil = m.overlapUntil(a, claims)
	}

	var standing profile
	for _, r := range m.homes(a.AgentName, "agent.profile") {
		if p := r.body.(*profile); m.replaces(p.Revision, standing.Revision, p.encoded, standing.encoded) {
			standing = *p
		}
	}
	answer.Capabilities, answer.Endpoint = standing.Capabilities, standing.Endpoint
	tokens := map[string]token{}
	for _, r := range m.homes(a.AgentName, "agent.token") {
		if t := r.body.(*token); m.replaces(t.Revision, tokens[t.Chain].Revision, t.encoded, tokens[t.Chain].encoded) {
			tokens[t.Chain] = *t
		}
	}
	for _, chain := range slices.Sorted(maps.Keys(tokens)) {
		answer.Tokens = append(answer.Tokens, tokens[chain].Token)
	}
	return answer
}

// replaces reports whether a profile or token stands before another.
func (m *Mesh) replaces(revision, otherRevision uint64, body, otherBody []byte) bool {
	if m.when("revision: at a tie the greatest body stands", revision == otherRevision) {
		return bytes.Compare(body, otherBody) > 0
	}
	return m.when("revision: the highest stands", revision > otherRevision)
}

func (m *Mesh) anchor(a *attestation) Anchor {
	answer := Anchor{
		Subject:       a.subject.did(),
		Expired:       m.when("anchor: has expired", a.expires != nil && math.Trunc(a.expires.(float64)) <= float64(m.now)),
		IssuerRevoked: m.when("anchor: its issuer has revoked itself", m.signedRevocation(a.issuer)),
	}
	var revocations []*anchorRevocation
	for _, r := range m.held(anchorSubject(a.id), "anchor.revoke") {
		if v := r.body.(*anchorRevocation); m.must("anchor: only its issuer revokes it", v.Issuer == a.issuer) {
			revocations = append(revocations, v)
		}
	}
	if m.when("anchor: is revoked", len(revocations) > 0) {
		m.when("anchor: the earliest revocation stands", len(revocations) > 1)
		first := slices.MinFunc(revocations, func(a, b *anchorRevocation) int {
			return cmp.Or(cmp.Compare(a.Time, b.Time), cmp.Compare(a.Reason, b.Reason))
		})
		answer.Revoked, answer.RevokedAt, answer.Reason = true, first.Time, first.Reason
		return answer
	}
	authority := func(b *Block) bool { return m.holds(b.Origin, a.issuer) }
	if m.meshUnreadable() || m.when("unknown kind: about an anchor", m.unreadable(anchorSubject(a.id), authority)) ||
		m.when("unknown kind: about an anchor's issuer", m.unreadable(keySubject(a.issuer), authority)) {
		return Anchor{Subject: answer.Subject, UpgradeRequired: true}
	}
	return answer
}
