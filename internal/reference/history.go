package reference

import (
	"cmp"
	"maps"
	"slices"
)

// AgentName is an agent's id at its home.
type AgentName struct {
	Home Peer
	ID   string
}

// agent is what an agent's own home says of it.
type agent struct {
	AgentName
	keys, wallets []*claim
	latest        []*claim  // on the keys that its last steps leave it with
	forked        bool      // it has more than one last step
	ended         bool      // by agent.end, or by a signed revocation of its wallet
	disowned      bool      // a used commitment covers a last step
	epoch         uint64    // the highest of its steps
	leading       []*record // the steps on the way to its last ones, each after those it follows
}

// claim is an agent's hold on a key.
type claim struct {
	agent        *agent
	key          key
	proven       bool
	forceRevoked bool
	disowned     bool
	expires      int64
}

// homes returns the counting records of some kinds that an agent's home wrote about it.
func (m *Mesh) homes(name AgentName, kinds ...string) []*record {
	return filter(m.counting(agentSubject(name.ID), kinds...), func(r *record) bool { return r.block.Origin == name.Home })
}

func (r *record) step() *step { return r.body.(*step) }

// keptSteps returns an agent's history, each step after those it follows.
func (m *Mesh) keptSteps(name AgentName) (history []*record) {
	waiting, kept := map[Hash]*record{}, map[Hash]*record{}
	for _, r := range m.homes(name, "agent.register", "agent.prove", "agent.rotate", "agent.revoke") {
		waiting[r.id] = r
	}
	for progress := true; progress; {
		progress = false
		for id, r := range waiting {
			if every(r.step().After, func(id Hash) bool { return kept[id] != nil }) {
				if m.fits(r, kept) {
					kept[id], history, progress = r, append(history, r), true
				}
				delete(waiting, id)
			}
		}
	}
	m.when("history: a step follows only kept steps", len(waiting) > 0)
	return history
}

// fits applies rules 1 to 5 to a step that follows only kept steps.
func (m *Mesh) fits(r *record, kept map[Hash]*record) bool {
	s := r.step()
	var keys []key // a force-revocation leaves none
	for _, id := range s.After {
		if k := kept[id].step().Key; k != "" {
			keys = append(keys, k)
		}
	}
	switch r.kind {
	case "agent.register":
		return m.must("history 1: a registration follows nothing or a force-revocation", len(s.After) <= 1 && len(keys) == 0) &&
			m.must("history 5: a registration brings a new key", !broughtIn(s.Key, s.After, kept))
	case "agent.rotate":
		return m.must("history 2: a rotation follows the key that it ends", len(s.After) == 1 && slices.Equal(keys, s.Ends)) &&
			m.must("history 5: a rotation brings a new key", !broughtIn(s.Key, s.After, kept))
	case "agent.prove":
		return m.must("history 3: a proof follows its key", len(s.After) == 1 && slices.Equal(keys, []key{s.Key}))
	}
	slices.Sort(keys)
	return m.must("history 4: a force-revocation follows a step", len(s.After) > 0) &&
		m.must("history 4: a force-revocation ends the keys that it follows", slices.Equal(slices.Compact(keys), s.Ends))
}

// broughtIn reports whether one of some steps, or a step before them, has a key.
func broughtIn(k key, steps []Hash, kept map[Hash]*record) bool {
	return some(steps, func(id Hash) bool { return kept[id].step().Key == k || broughtIn(k, kept[id].step().After, kept) })
}

func (m *Mesh) readAgent(name AgentName) *agent {
	a := &agent{AgentName: name}
	claims, last := map[key]*claim{}, map[Hash]*step{}
	history := m.keptSteps(name)
	for _, r := range history {
		s := r.step()
		last[r.id] = s
		for _, id := range s.After {
			delete(last, id)
		}
		if r.kind == "agent.revoke" {
			for _, k := range s.Ends {
				claims[k].forceRevoked = true
			}
			continue
		}
		if claims[s.Key] == nil {
			claims[s.Key] = &claim{agent: a, key: s.Key, expires: s.Expires}
		}
		if m.when("claim: a kept step proves it", s.Proof != nil) {
			claims[s.Key].proven = true
		}
	}
	m.applyRecoveries(a, history, claims, last)
	a.keys, a.forked = slices.Collect(maps.Values(claims)), len(last) > 1
	for _, s := range last {
		if s.Key != "" {
			a.latest = append(a.latest, claims[s.Key])
		}
	}

	type binding struct {
		key      key
		operator address
	}
	bindings := map[binding]bool{}
	for _, r := range m.homes(name, "wallet.register") {
		w := r.body.(*wallet)
		bindings[binding{w.Key, w.Operator}] = true
	}
	for b := range bindings {
		a.wallets = append(a.wallets, &claim{agent: a, key: b.key, proven: true})
	}
	slices.SortFunc(a.wallets, func(a, b *claim) int { return cmp.Compare(a.key, b.key) })
	a.ended = m.when("ended: by its home", len(m.homes(name, "agent.end")) > 0) ||
		m.when("ended: by a revocation of its wallet", some(a.wallets, func(c *claim) bool { return m.signedRevocation(c.key) }))
	return a
}
