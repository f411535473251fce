package histories

import (
	"crypto/sha256"
	"fmt"
	"math/rand/v2"
	"slices"
)

// recoveryKey is one to which an agent has committed, with good reason or not.
type recoveryKey struct {
	agent *agent
	key   *signer
	epoch uint64
}

func commitTo(key *signer) []byte {
	sum := sha256.Sum256(slices.Concat([]byte("idmesh-recovery-key:1\n"), key.public))
	return sum[:]
}

// recoveries adds a few agents that use recovery keys and overlaps. It has its own
// random numbers, so that it changes nothing else in a seed's history.
func (g *generator) recoveries(seed uint64) {
	random, others := g.Rand, g.agents
	g.Rand, g.agents = rand.New(rand.NewPCG(seed, 15)), nil
	defer func() { g.Rand, g.agents = random, append(others, g.agents...) }()

	for _, id := range []string{"r1", "r2", "r3"} {
		g.AgentIDs, g.oddness = append(g.AgentIDs, id), 0
		a := &agent{home: pick(g, g.nodes[0], g.nodes[0], pick(g, g.nodes...)), id: id}
		g.registerAfter(a, nil)
		if id != "r3" {
			g.protect(a)
		}
	}
	protect := func() { g.protect(g.knownAgent()) }
	deck := []func(){g.rotate, g.rotate, g.prove, g.forceRevoke, protect, protect, g.recover, g.recover, g.recover, g.disown}
	for range 5 + g.IntN(30) {
		g.oddness = pick(g, 0, 0, 0.3)
		pick(g, deck...)()
	}
	for range 5 {
		g.oddness = 0
		g.rotateWithOverlap(g.knownAgent())
	}
	// An overlap needs an active agent, which few of those still are.
	plain := &agent{home: g.nodes[0], id: "r4"}
	g.AgentIDs = append(g.AgentIDs, plain.id)
	key := g.newKey()
	g.step(plain, "agent.register", nil, key, nil, g.proof(plain, key, g.bytes(32)))
	g.rotateWithOverlap(plain)
	for _, n := range g.nodes {
		g.seal(n)
	}
}

func (g *generator) epoch(usual uint64) uint64 {
	if g.chance(0.08) {
		return usual + uint64(g.IntN(3))
	}
	return usually(g, usual, 0, 1<<53, 1<<53+1, 1<<53+2)
}

// someRecoveryKey mostly returns one of the latest.
func (g *generator) someRecoveryKey() recoveryKey {
	return pick(g, pick(g, g.recoveryKeys...), pick(g, g.recoveryKeys[max(0, len(g.recoveryKeys)-2):]...))
}

// commit writes a commitment on a step. It is a recovery if by is a recovery key.
func (g *generator) commit(a *agent, on *step, key *signer, epoch uint64, by *signer) {
	next := recoveryKey{a, g.newKey(), epoch}
	if len(g.recoveryKeys) > 0 && g.chance(0.1) {
		next.key = g.someRecoveryKey().key
	}
	f := fields{1: a.id, 2: on.id, 3: g.time(), 4: key.public, 6: commitTo(next.key)}.optional(5, epoch)
	kind, title, signer := "agent.protect", "idmesh-protect:1", key
	if by != nil {
		kind, title, signer, f[8] = "agent.recover", "idmesh-recover:1", by, by.public
	}
	if g.oftenOdd("the other kind") {
		kind = map[bool]string{true: "agent.recover", false: "agent.protect"}[by == nil]
	}
	f[7] = g.sign(signer, g.lines(title, a.home, "agent_id:"+a.id, fmt.Sprint("epoch:", epoch), "key:"+key.did(), fmt.Sprintf("commitment:%x", f[6])))
	g.write(a.home, kind, true, [][]byte{a.subject(), key.subject()}, f, a, "on", on, "key", key, "epoch", epoch, "by", by, "to", next.key)
	g.recoveryKeys = append(g.recoveryKeys, next)
}

func (g *generator) protect(a *agent) {
	var epoch uint64
	for _, r := range g.recoveryKeys {
		if r.agent == a {
			epoch = r.epoch
		}
	}
	if on := g.parents(a); len(on) > 0 {
		g.commit(a, on[0], g.keyAfter(on), g.epoch(epoch), nil)
	}
}

func (g *generator) recover() {
	r, oddness := g.someRecoveryKey(), g.oddness
	if g.oddness = 0; g.chance(0.9) {
		g.registerAfter(r.agent, nil)
	}
	g.oddness = oddness
	on := r.agent.steps[len(r.agent.steps)-1:]
	g.commit(r.agent, on[0], g.keyAfter(on), g.epoch(r.epoch+1), r.key)
}

func (g *generator) disown() {
	r := g.someRecoveryKey()
	home, epoch := r.agent.home, g.epoch(r.epoch)
	if g.oftenOdd("another home") {
		home = pick(g, &node{id: g.strangeID()}, &node{id: g.strangeID()}, pick(g, g.nodes...))
	}
	signature := g.sign(usually(g, r.key, g.nodes[0].key), g.lines("idmesh-disown:1", home, "agent_id:"+r.agent.id, fmt.Sprint("epoch:", epoch)))
	f := fields{1: home.id, 2: r.agent.id, 4: r.key.public, 5: signature}.optional(3, epoch)
	g.write(pick(g, g.nodes...), "agent.disown", true, [][]byte{subject('r', commitTo(r.key))}, f, r.agent, "epoch", epoch, "by", r.key)
}

func (g *generator) rotateWithOverlap(a *agent) {
	after := a.steps[len(a.steps)-1:]
	old, next := g.keyAfter(after), g.newKey()
	g.keys = append(g.keys, next)
	nonce, now := sha256.Sum256(old.public), Now.UnixMilli()
	until := pick[any](g, now+1, now+1, now+1e6, now+1e9, 1<<53, now, 1<<53+2, 0, float64(now)+1.5, fmt.Sprint(now+1))
	f := g.proof(a, next, nonce[:])
	f[9], f[10] = g.statement(old, "rotate", map[string]any{"old_public_key": old.did(), "new_public_key": next.did(), "overlap_until_ms": until})
	g.step(a, "agent.rotate", after, next, []*signer{old}, f.optional(6, pick(g, 0, 0, g.expiry())))
	if g.chance(0.35) {
		text, signature := g.statement(old, "revoke", map[string]any{"public_key": old.did()})
		g.write(a.home, "key.revoke", true, [][]byte{old.subject()}, fields{1: text, 2: signature}, old)
	}
}
