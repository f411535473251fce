package reference

import (
	"crypto/sha256"
	"fmt"
	"maps"
	"slices"
)

// commitment is the body of agent.protect and of agent.recover.
type commitment struct {
	Agent       string `cbor:"1,keyasint"`
	Step        Hash   `cbor:"2,keyasint"`
	Time        int64  `cbor:"3,keyasint"`
	Key         key    `cbor:"4,keyasint"`
	Epoch       uint64 `cbor:"5,keyasint,omitempty"`
	Hash        Hash   `cbor:"6,keyasint"`
	Signature   []byte `cbor:"7,keyasint"`
	RecoveryKey key    `cbor:"8,keyasint,omitempty"`
}

func commitTo(recoveryKey key) Hash {
	return sha256.Sum256([]byte("idmesh-recovery-key:1\n" + recoveryKey))
}

func (m *Mesh) epoch(n uint64) bool { return m.must("epoch: is at most 2^53", n <= 1<<53) }

func (c *commitment) valid(m *Mesh, r *record) bool {
	recovery := r.kind == "agent.recover"
	title, signer := "idmesh-protect:1", c.Key
	if recovery {
		title, signer = "idmesh-recover:1", c.RecoveryKey
	}
	text := m.lines(title, r.block.Origin[:], "agent_id:"+c.Agent, fmt.Sprint("epoch:", c.Epoch), "key:"+c.Key.did(), fmt.Sprintf("commitment:%x", c.Hash))
	return m.must("commitment: has the fields of its row", recovery == (c.RecoveryKey != "") && (!recovery || c.Epoch >= 1)) &&
		m.envelope(r, critical, agentSubject(c.Agent), keySubject(c.Key)) && m.agentID(c.Agent) && m.time(c.Time) && m.epoch(c.Epoch) &&
		m.must("commitment: is signed, and has Ed25519 keys", c.Key.isEd25519() && signer.isEd25519() && signer.signed(text, c.Signature))
}

type disowning struct {
	Home        Peer   `cbor:"1,keyasint"`
	Agent       string `cbor:"2,keyasint"`
	Epoch       uint64 `cbor:"3,keyasint,omitempty"`
	RecoveryKey key    `cbor:"4,keyasint"`
	Signature   []byte `cbor:"5,keyasint"`
}

func commitmentSubject(h Hash) string { return "r" + string(h[:]) }

func (d *disowning) valid(m *Mesh, r *record) bool {
	text := m.lines("idmesh-disown:1", d.Home[:], "agent_id:"+d.Agent, fmt.Sprint("epoch:", d.Epoch))
	return m.envelope(r, critical, commitmentSubject(commitTo(d.RecoveryKey))) && m.agentID(d.Agent) && m.epoch(d.Epoch) &&
		m.must("disowning: is signed, for a node", d.Home.valid() && d.RecoveryKey.isEd25519() && d.RecoveryKey.signed(text, d.Signature))
}

// recoveries is one agent's kept steps, with what rules 1 to 3 make of its commitments.
type recoveries struct {
	steps    map[Hash]*record
	standing []*commitment
	made     []*commitment // those of the standing ones that are recoveries
	used     []*commitment
}

func (c *commitment) uses(other *commitment) bool {
	return commitTo(c.RecoveryKey) == other.Hash && c.Epoch == other.Epoch+1
}

func (m *Mesh) readRecoveries(name AgentName, history []*record) recoveries {
	rs := recoveries{steps: map[Hash]*record{}}
	for _, r := range history {
		rs.steps[r.id] = r
	}
	proves := func(c *commitment) bool {
		r := rs.steps[c.Step]
		return r != nil && r.step().Key == c.Key && r.step().Proof != nil
	}
	for _, r := range m.homes(name, "agent.protect") {
		if c := r.body.(*commitment); m.must("recovery 1: a commitment names a step that proves its key", proves(c)) {
			rs.standing = append(rs.standing, c)
		}
	}
	for progress := true; progress; {
		progress = false
		for _, r := range m.homes(name, "agent.recover") {
			c := r.body.(*commitment)
			if !slices.Contains(rs.made, c) && m.must("recovery 3: a recovery uses a commitment", some(rs.standing, c.uses)) &&
				m.must("recovery 3: a recovery names a first registration of its key", proves(c) && len(rs.steps[c.Step].step().After) == 0) {
				rs.standing, rs.made, progress = append(rs.standing, c), append(rs.made, c), true
			}
		}
	}
	rs.used = filter(rs.standing, func(c *commitment) bool {
		recovers := func(r *record) bool { return r.body.(*commitment).uses(c) }
		disowns := func(r *record) bool {
			d := r.body.(*disowning)
			return AgentName{d.Home, d.Agent} == name && d.Epoch == c.Epoch
		}
		return m.when("recovery 2: a recovery uses it", some(m.homes(name, "agent.recover"), recovers)) ||
			m.when("recovery 2: a disowning uses it", some(m.held(commitmentSubject(c.Hash), "agent.disown"), disowns))
	})
	return rs
}

// reach returns a step and all that next leads to from it.
func reach(from Hash, next func(Hash) []Hash) []Hash {
	found := []Hash{from}
	for i := 0; i < len(found); i++ {
		for _, id := range next(found[i]) {
			if !slices.Contains(found, id) {
				found = append(found, id)
			}
		}
	}
	return found
}

func (rs recoveries) follows(id Hash) []Hash    { return rs.steps[id].step().After }
func (rs recoveries) forceRevokes(id Hash) bool { return rs.steps[id].kind == "agent.revoke" }

func (rs recoveries) comesAfter(id Hash) []Hash {
	ids := slices.Clone(rs.follows(id))
	for _, recovery := range filter(rs.made, func(c *commitment) bool { return c.Step == id }) {
		for _, c := range filter(rs.standing, recovery.uses) {
			ids = append(ids, c.Step)
		}
	}
	return ids
}

func (rs recoveries) epochOf(id Hash) (epoch uint64) {
	for _, c := range rs.made {
		if slices.Contains(reach(id, rs.follows), c.Step) {
			epoch = max(epoch, c.Epoch)
		}
	}
	return epoch
}

func (rs recoveries) usedCovers(id Hash) bool {
	return !rs.forceRevokes(id) && (some(rs.used, func(c *commitment) bool { return c.Step == id }) || some(rs.follows(id), rs.usedCovers))
}

// applyRecoveries marks the disowned claims, and takes the beaten steps out of last.
func (m *Mesh) applyRecoveries(a *agent, history []*record, claims map[key]*claim, last map[Hash]*step) {
	rs := m.readRecoveries(a.AgentName, history)
	for _, c := range rs.made {
		a.epoch = max(a.epoch, c.Epoch)
	}
	m.when("recovery 4: a recovery follows another", a.epoch > 1 && len(rs.made) > 1)
	var past []Hash
	for id := range rs.steps {
		if rs.epochOf(id) == a.epoch {
			past = append(past, reach(id, rs.comesAfter)...)
		}
	}
	for id, r := range rs.steps {
		forcedBeside := func(id Hash) bool { return rs.forceRevokes(id) && !slices.Contains(past, id) }
		beaten := rs.epochOf(id) < a.epoch && m.must("recovery 5: a force-revocation outside the past is not beaten", !some(reach(id, rs.follows), forcedBeside))
		if m.when("recovery 5: a step is beaten", beaten) {
			delete(last, id)
		}
		lost := m.when("recovery 7: a used commitment covers a step", rs.usedCovers(id)) ||
			m.when("recovery 7: a beaten step is outside the past", beaten && !slices.Contains(past, id))
		if lost && m.must("recovery 7: a key that was only claimed is untouched", r.step().Proof != nil) {
			claims[r.step().Key].disowned = true
		}
	}
	ids := slices.Collect(maps.Keys(last))
	a.disowned = some(ids, rs.usedCovers)
	a.leading = filter(history, func(r *record) bool {
		return some(ids, func(id Hash) bool { return slices.Contains(reach(id, rs.follows), r.id) })
	})
	for _, r := range a.leading {
		if r.kind == "agent.register" || r.kind == "agent.rotate" {
			claims[r.step().Key].expires = r.step().Expires
		}
	}
}
