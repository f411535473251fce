package histories

import (
	"bytes"
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"fmt"
	"slices"
	"strings"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
	"github.com/mr-tron/base58"
)

var agentIDs = []string{"a", "A", "b", "c.d", "_e", "f-1", "g", "h"}

type agent struct {
	home  *node
	id    string
	steps []*step
}

func (a *agent) String() string  { return fmt.Sprintf("%.20s@%v", a.id, a.home) }
func (a *agent) subject() []byte { return subject('a', []byte(a.id)) }

type step struct {
	id  []byte
	key *signer // nil after a force-revocation
}

func (s *step) String() string { return hex.EncodeToString(s.id[:2]) }

// anyAgent returns an agent that may or may not have been written about.
func (g *generator) anyAgent() *agent {
	key, wallet := g.nodes[0].key, g.nodes[1].key
	id := usually(g, pick(g, agentIDs...), "", ".a", "a@b", "0xa", "0Xa", strings.Repeat("_", 128), strings.Repeat("_", 129),
		hex.EncodeToString(key.public), base58.Encode(wallet.public), key.did()[len("did:key:"):],
		pick(g, "aaaa", "1111", "z6Mk", "zQ3s")+strings.Repeat(pick(g, "1", "a", "0"), pick(g, 28, 38, 39, 40, 42, 60, 62, 84)))
	if !slices.Contains(g.AgentIDs, id) {
		g.AgentIDs = append(g.AgentIDs, id)
	}
	a := &agent{home: pick(g, g.nodes...), id: id}
	if i := slices.IndexFunc(g.agents, func(other *agent) bool { return other.home == a.home && other.id == id }); i >= 0 {
		return g.agents[i]
	}
	return a
}

// knownAgent returns an agent that has steps, if there is one.
func (g *generator) knownAgent() *agent {
	if len(g.agents) == 0 {
		return g.anyAgent()
	}
	return pick(g, pick(g, g.agents...), pick(g, g.agents[:min(4, len(g.agents))]...))
}

// someKey returns a new key, or less often one that has been used.
func (g *generator) someKey() *signer {
	if g.odd("a secp256k1 key") {
		return g.newWalletKey()
	}
	if g.odd("a key of small order, or off the curve") {
		return &signer{public: append([]byte{pick[byte](g, 0, 1, 2)}, make([]byte, 31)...), ed: g.nodes[0].key.ed}
	}
	if len(g.keys) > 0 && g.chance(0.25) {
		return pick(g, g.keys...)
	}
	g.keys = append(g.keys, g.newKey())
	return g.keys[len(g.keys)-1]
}

// nextKey is someKey, or now and then one that the agent has had.
func (g *generator) nextKey(a *agent) *signer {
	if len(a.steps) > 0 && g.chance(0.2) {
		return g.keyAfter([]*step{pick(g, a.steps...)})
	}
	return g.someKey()
}

// parents returns the steps for a new one to follow: mostly the latest.
func (g *generator) parents(a *agent) []*step {
	switch {
	case len(a.steps) == 0 || g.odd("no step"):
		return nil
	case g.odd("two steps"):
		return []*step{pick(g, a.steps...), pick(g, a.steps...)}
	case g.chance(0.15):
		return []*step{pick(g, a.steps...)}
	}
	return []*step{a.steps[len(a.steps)-1]}
}

func (g *generator) keyAfter(steps []*step) *signer {
	if len(steps) == 0 || steps[0].key == nil || g.chance(0.08) {
		return g.someKey()
	}
	return steps[0].key
}

func (g *generator) step(a *agent, kind string, after []*step, key *signer, ends []*signer, f fields) {
	subjects := [][]byte{a.subject()}
	if key != nil {
		f[4], subjects = key.public, append(subjects, key.subject())
	}
	var ids, ended [][]byte
	for _, s := range after {
		ids = append(ids, s.id)
	}
	for _, k := range ends {
		ended, subjects = append(ended, k.public), append(subjects, k.subject())
	}
	f[1], f[3] = a.id, g.time()
	if g.oftenOdd("a field that its row may not have") {
		number := pick(g, 6, 7, 9, 11)
		f[number] = fields{6: Now.UnixMilli(), 7: g.bytes(32), 9: []byte("{}"), 11: "lost"}[number]
	}
	usual := g.oddness == 0
	id := g.write(a.home, kind, true, subjects, f.optional(2, ids).optional(5, ended),
		a, "after", len(after), after[:min(4, len(after))], "key", key, "ends", ends, "proof", f[8] != nil, "expires", f[6])
	if usual || g.chance(0.2) { // odd steps are mostly bad, and nothing that follows them is kept
		if a.steps = append(a.steps, &step{id, key}); !slices.Contains(g.agents, a) {
			g.agents = append(g.agents, a)
		}
	}
}

func (g *generator) lines(title string, home *node, rest ...string) string {
	return fmt.Sprintf("%s\nmesh:%s\nhome:%s\n%s", title, base58.Encode(g.mesh[:]), base58.Encode(home.id), strings.Join(rest, "\n"))
}

func (g *generator) proof(a *agent, key *signer, nonce []byte) fields {
	if g.oftenOdd("another nonce") {
		nonce = g.bytes(pick(g, 31, 32, 32))
	}
	challenge := sha256.Sum256([]byte(g.lines("idmesh-register:1", a.home, "agent_id:"+a.id, "key:"+key.did(), "nonce:"+hex.EncodeToString(nonce))))
	message := pick(g, string(challenge[:]), base64.RawURLEncoding.EncodeToString(challenge[:]))
	return fields{7: nonce, 8: g.sign(key, message)}
}

func canonical(v any) string {
	data, err := json.Marshal(v)
	if err == nil {
		err = (*jsontext.Value)(&data).Canonicalize()
	}
	if err != nil {
		panic(err)
	}
	return string(data)
}

// nested returns a JSON value of some depth.
func nested(depth int) jsontext.Value {
	return jsontext.Value(strings.Repeat("[", depth) + strings.Repeat("]", depth))
}

func (g *generator) statement(by *signer, action string, object map[string]any) (text, signature []byte) {
	object["action"] = usually(g, action, "other")
	object["note"] = usually[any](g, "<é>", nested(63), nested(64), 1e21, 1<<53+2, nil)
	if g.chance(0.1) {
		size := pick(g, 2048, 2049)
		g.note("a statement of %d bytes", size)
		object["pad"] = ""
		object["pad"] = strings.Repeat("p", size-len(canonical(object)))
	}
	signed := canonical(object)
	if g.oftenOdd("loose JSON") {
		signed = "{ " + signed[1:]
	}
	return []byte(signed), g.sign(by, signed)
}

func (g *generator) reason() string {
	return usually(g, pick(g, "", "lost", "<\"é\">\n"), strings.Repeat("r", 1024), strings.Repeat("r", 1025))
}

func (g *generator) register() {
	a := g.anyAgent()
	if g.chance(0.3) {
		a = g.knownAgent()
	}
	g.registerAfter(a, pick(g, nil, g.parents(a)))
}

func (g *generator) registerAfter(a *agent, after []*step) {
	key := g.nextKey(a)
	if len(after) > 0 && after[0].key == nil && g.chance(0.2) {
		key = g.keyAfter(a.steps)
	}
	g.step(a, "agent.register", after, key, nil, g.proof(a, key, g.bytes(32)).optional(6, g.expiry()))
}

func (g *generator) prove() {
	a := g.knownAgent()
	after := g.parents(a)
	key := g.keyAfter(after)
	g.step(a, "agent.prove", after, key, nil, g.proof(a, key, g.bytes(32)))
}

func (g *generator) rotate() {
	a := g.knownAgent()
	after := g.parents(a)
	old, next, f := g.keyAfter(after), g.nextKey(a), fields{}
	if nonce := sha256.Sum256(old.public); g.chance(0.5) {
		f = g.proof(a, next, nonce[:])
	}
	named := usually(g, next, old)
	f[9], f[10] = g.statement(old, "rotate", map[string]any{"old_public_key": g.spell(old), "new_public_key": g.spell(named)})
	g.step(a, "agent.rotate", after, next, []*signer{old}, f.optional(6, g.expiry()))
}

func (g *generator) forceRevoke() {
	a := g.knownAgent()
	after := pick(g, g.parents(a), g.parents(a), slices.Concat(g.parents(a), a.steps[:min(1, len(a.steps))]), a.steps[max(0, len(a.steps)-3):])
	if g.chance(0.1) {
		after = nil
	}
	if len(after) > 0 && g.oftenOdd("many steps") {
		after = slices.Repeat(after[:1], pick(g, 64, 65, 65))
	}
	var ends []*signer
	for _, s := range after {
		if s.key != nil && !slices.Contains(ends, s.key) {
			ends = append(ends, s.key)
		}
	}
	if g.chance(0.1) {
		ends = append(ends, g.someKey())
	}
	if !g.odd("unsorted keys") {
		slices.SortFunc(ends, func(a, b *signer) int { return bytes.Compare(a.public, b.public) })
	}
	g.step(a, "agent.revoke", after, nil, ends, fields{}.optional(11, g.reason()))
	if g.chance(0.5) {
		g.registerAfter(a, g.parents(a))
	}
}

func (g *generator) end() {
	a := pick(g, g.knownAgent, g.anyAgent)()
	if len(g.wallets) > 0 && g.chance(0.4) {
		a = pick(g, g.wallets...).agent
	}
	g.write(a.home, "agent.end", true, [][]byte{a.subject()}, fields{1: a.id, 2: g.time()}.optional(3, g.reason()), a)
}

func (g *generator) revision() int { return usually(g, 1+g.IntN(2), 0) }

func (g *generator) profile() {
	a := g.knownAgent()
	var many []string
	for i := range 65 {
		many = append(many, fmt.Sprint("c", 100+i))
	}
	capabilities := usually(g, pick(g, nil, []string{"read"}, []string{"write", "read é"}), many, many[1:], []string{"a", "a"},
		[]string{""}, []string{"a,b"}, []string{"\xff"}, []string{"a\u0085"}, []string{"a\u202e"}, []string{strings.Repeat("é", 64)}, []string{strings.Repeat("c", 129)})
	long := "https://" + strings.Repeat("e", 1024-8)
	endpoint := usually(g, pick(g, "", "https://a.example/hook", "nats://b", "mqtts://c"), long, long+"e", "tcps://a", "ftp://a", "HTTP://a", "ws://", "ws://a b", "ws://%", "wſ://a", "htt\u212a://a", "ws://é")
	f := fields{1: a.id, 2: g.revision()}.optional(3, capabilities).optional(4, endpoint)
	g.write(a.home, "agent.profile", false, [][]byte{a.subject()}, f, a, f[2])
}

func (g *generator) token() {
	a := g.knownAgent()
	f := fields{1: a.id, 2: g.revision(), 3: pick(g, "base", "algorand"), 4: "eip155:1", 5: pick(g, "final", "burned")}
	f.optional(6+g.IntN(4), pick(g, "", "7"))
	if number := pick(g, 3, 5, 3+g.IntN(7)); g.chance(g.oddness * 2) {
		f[number] = pick(g, "", "", "a b", "\xff", strings.Repeat("t", 128), strings.Repeat("t", 129))
		g.note("field %d as %.20q", number, f[number])
	}
	g.write(a.home, "agent.token", false, [][]byte{a.subject()}, f, a, f[2], f[3])
}

// registration is that of a wallet.
type registration struct {
	agent         *agent
	key, operator *signer
	body          fields
}

func (g *generator) newRegistration(a *agent) *registration {
	w := &registration{agent: a, key: g.newWalletKey(), operator: g.newWalletKey()}
	if len(g.wallets) > 0 {
		other := pick(g, g.wallets...)
		w.agent, w.key, w.operator = pick(g, w.agent, w.agent, other.agent), pick(g, w.key, w.key, other.key), pick(g, w.operator, other.operator)
	}
	if g.odd("an Ed25519 wallet") {
		w.key = g.newKey()
	}
	proof := g.sign(w.key, g.lines("idmesh-wallet:1", w.agent.home, "agent_id:"+w.agent.id, "operator:"+w.operator.checksummed()))
	w.body = fields{1: w.agent.id, 2: g.time(), 3: w.key.public, 4: w.operator.address(), 5: proof}
	return w
}

func (g *generator) registerWallet() {
	w := g.newRegistration(pick(g, g.anyAgent, g.knownAgent)())
	if len(g.oddities) == 0 {
		g.wallets = append(g.wallets, w)
	}
	g.write(w.agent.home, "wallet.register", true, [][]byte{w.agent.subject(), w.key.subject()}, w.body, w.agent, w.key, "operator", w.operator)
	if len(w.agent.steps) > 0 && g.chance(0.2) {
		g.write(w.agent.home, "wallet.later", true, [][]byte{w.key.subject()}, []byte{}, w.key)
	}
}

func (g *generator) revokeWallet() {
	var w *registration
	if len(g.wallets) > 0 && g.chance(0.7) {
		w = pick(g, g.wallets...)
	} else {
		a := g.anyAgent()
		if g.oftenOdd("a home that is no node") {
			a = &agent{id: a.id, home: &node{id: g.strangeID()}}
		}
		w = g.newRegistration(a)
	}
	text := g.lines("idmesh-revoke:1", w.agent.home, "agent_id:"+w.agent.id, "address:"+w.key.checksummed())
	f := fields{1: w.agent.home.id, 2: w.body, 3: g.sign(usually(g, w.operator, w.key), text)}
	g.write(pick(g, g.nodes...), "wallet.revoke", true, [][]byte{w.key.subject()}, f, w.agent, w.key, "operator", w.operator)
}

func (g *generator) revokeKey() {
	key := g.someKey()
	switch {
	case len(g.wallets) > 0 && g.chance(0.3):
		key = pick(g, g.wallets...).key
	case g.chance(0.5):
		key = g.keyAfter(g.parents(g.knownAgent()))
	case g.chance(0.3):
		key = g.issuer()
	}
	text, signature := g.statement(key, "revoke", map[string]any{"public_key": g.spell(key)})
	g.write(pick(g, g.nodes...), "key.revoke", true, [][]byte{key.subject()}, fields{1: text, 2: signature}, key)
}

// unknownKind writes a record from a later version, mostly at a node that has
// authority over its subject.
func (g *generator) unknownKind() {
	a, member := g.knownAgent(), pick(g, g.nodes...)
	key := g.keyAfter(g.parents(a))
	type target struct {
		by      *node
		subject []byte
		story   any
	}
	targets := []target{{a.home, a.subject(), a}, {a.home, key.subject(), key}}
	if g.chance(0.3) { // rarely, since it hides the statuses of all the member's agents
		targets = append(targets, target{g.governor(), subject('m', member.id), member})
	}
	if len(g.wallets) > 0 {
		w := pick(g, g.wallets...)
		wallet := target{w.agent.home, w.key.subject(), w.key}
		targets = append(targets, wallet, wallet)
	}
	if len(g.anchors) > 0 {
		anchor := pick(g, g.anchors...)
		targets = append(targets, target{pick(g, g.nodes[:3]...), subject('n', anchor.id), anchor},
			target{pick(g, g.nodes[:3]...), anchor.issuer.subject(), anchor.issuer})
	}
	t := pick(g, targets...)
	subjects := [][]byte{t.subject}
	if g.chance(g.oddness * 2) {
		more := pick(g, slices.Repeat(subjects, 7), slices.Repeat(subjects, 8), [][]byte{{}}, [][]byte{g.bytes(192)}, [][]byte{g.bytes(193)})
		subjects = append(subjects, more...)
		g.note("%d more subjects of %d bytes", len(more), len(more[0]))
	}
	kind := usually(g, pick(g, "later.kind", "member.later", "agent.later"), "", strings.Repeat("k", 64), strings.Repeat("k", 65))
	critical := g.chance(0.7)
	g.write(pick(g, t.by, t.by, t.by, member), kind, critical, subjects, g.bytes(g.IntN(4)), t.story, "critical", critical)
}
