package registry

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/idmesh/idmesh/anchors"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/identitytest"
	"github.com/idmesh/idmesh/p2p/journal"
)

// Nodes, keys and agents are all named by words. The founder is "n1".
var (
	secret = identitytest.Key
	epoch  = time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)

	genesis = func() journal.Genesis {
		g, err := journal.NewGenesis(secret("n1"), "n1", "", epoch)
		if err != nil {
			panic(err)
		}
		return g
	}()
)

func pub(name string) identity.PublicKey { return secret(name).Public() }
func idOf(node string) peer.ID           { return journal.PeerID(pub(node)) }

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantErr(t testing.TB, err, want error) {
	t.Helper()
	if !errors.Is(err, want) {
		t.Fatalf("got error %v, want %v", err, want)
	}
}

// testNode is a registry on a real journal, with a clock and a network that the
// test works by hand.
type testNode struct {
	*Registry
	t       testing.TB
	name    string
	dir     string
	elapsed atomic.Int64 // since epoch
	heard   map[peer.ID]time.Time
	onAsk   func() error
}

func (n *testNode) AsOf(_ *journal.View, origin peer.ID) time.Time { return n.heard[origin] }
func (n *testNode) Behind() bool                                   { return false }

func (n *testNode) Ask(_ context.Context, satisfied func() bool) (err error) {
	if n.onAsk != nil {
		err = n.onAsk()
	}
	if satisfied() {
		return nil
	}
	return err
}

func newNode(t testing.TB, name string) *testNode {
	n := &testNode{t: t, name: name, dir: t.TempDir(), heard: map[peer.ID]time.Time{}}
	n.open(NewIndexer(genesis.MeshID()))
	return n
}

func (n *testNode) open(indexer journal.Indexer) {
	now := func() time.Time { return epoch.Add(time.Duration(n.elapsed.Load())) }
	j, err := journal.Open(journal.Options{Dir: n.dir, Genesis: genesis, Key: secret(n.name), Indexer: indexer, Now: now})
	must(n.t, err)
	n.t.Cleanup(func() { must(n.t, j.Close()) })
	n.Registry, err = Open(Options{Journal: j, Mesh: n, Issuer: secret("issuer of " + n.name), Name: n.name, Now: now})
	must(n.t, err)
}

// newMesh returns n1 to n3 as members that have exchanged everything.
func newMesh(t testing.TB) (n1, n2, n3 *testNode) {
	n1, n2, n3 = newNode(t, "n1"), newNode(t, "n2"), newNode(t, "n3")
	must(t, n1.journal.Admit(idOf("n2"), "n2", ""))
	must(t, n1.journal.Admit(idOf("n3"), "n3", ""))
	settle(n1, n2, n3)
	return n1, n2, n3
}

// pull fetches all that another node offers and this one wants.
func (n *testNode) pull(from *testNode) {
	for _, m := range slices.Concat([]journal.Member{{ID: genesis.Founder()}}, from.journal.View().Members()) {
		var want []journal.BlockID
		for _, head := range from.journal.View().Offer(m.ID) {
			if n.journal.View().Wants(m.ID, head.Height) {
				want = append(want, head.ID)
			}
		}
		for raw, err := range from.journal.Missing(m.ID, want, nil) {
			must(n.t, err)
			must(n.t, n.add(raw))
		}
	}
}

func (n *testNode) add(raw []byte) error {
	block, err := n.journal.Check(raw)
	if err == nil {
		_, err = n.journal.Add(context.Background(), block)
	}
	return err
}

// settle lets nodes exchange blocks and republish revocations until nothing changes.
func settle(nodes ...*testNode) {
	for changed := true; changed; {
		changed = false
		for _, n := range nodes {
			before := n.journal.View()
			for _, other := range nodes {
				n.pull(other)
			}
			must(n.t, new(republisher).do(n.Registry, n.journal.View()))
			changed = changed || n.journal.View() != before
		}
	}
}

func (n *testNode) records() (sum uint64) {
	for _, m := range n.journal.View().Members() {
		sum += n.journal.View().Log(m.ID).Records
	}
	return sum
}

func (n *testNode) tryRegister(agent, key string, expires time.Time, admin bool) error {
	id := identitytest.Agent(agent)
	c, err := n.Apply(Application{Agent: id, Key: pub(key), Expires: expires}, admin)
	if err == nil {
		_, err = n.Register(id, c.Value(), c.Prove(secret(key), c.Nonce).Signature, admin)
	}
	return err
}

func (n *testNode) register(agent, key string) {
	n.t.Helper()
	must(n.t, n.tryRegister(agent, key, time.Time{}, true))
}

func (n *testNode) rotate(agent, old, next string, proven bool) error {
	id := identitytest.Agent(agent)
	var proof []byte
	if proven {
		proof = n.binding(id, pub(next)).Prove(secret(next), identity.RotationNonce(pub(old))).Signature
	}
	_, err := n.Rotate(id, identity.SignRotation(secret(old), pub(next)), proof, time.Time{}, KeyLife{})
	return err
}

func (n *testNode) forceRevoke(agent string) {
	n.t.Helper()
	_, err := n.ForceRevoke(identitytest.Agent(agent), "")
	must(n.t, err)
}

func (n *testNode) revoke(key string) error {
	return n.RevokeKey(context.Background(), identity.SignRevocation(secret(key)))
}

func (n *testNode) issue(key string, kind anchors.Type) *anchors.Attestation {
	n.t.Helper()
	n.elapsed.Add(int64(time.Millisecond))
	a, err := n.Issue(anchors.Request{Subject: pub(key), Type: kind, Payload: []byte("{}")}, true)
	must(n.t, err)
	return a
}

// ask resolves "agent@node", or else the key with that name.
func (n *testNode) ask(word string, maxAge time.Duration) (Resolution, error) {
	q, err := identity.ParseQuery(word)
	must(n.t, err)
	if q.Home == "" {
		q = identity.Query{Key: pub(word)}
	}
	return n.Resolve(context.Background(), q, MaxAge{maxAge, NoLimit})
}

func (n *testNode) want(word string, status identity.Status) Resolution {
	n.t.Helper()
	r, err := n.ask(word, NoLimit)
	if err != nil || r.Status != status {
		n.t.Fatalf("at %s, %s is %q (%v), want %s", n.name, word, r.Status, err, status)
	}
	return r
}

// forged is a block made as docs/protocol.md describes, without the journal's
// code, by a node that obeys no rule.
type forged struct {
	raw    []byte
	height uint64
	id     journal.BlockID
}

func forge(node string, after []forged, records ...journal.Record) forged {
	b := forged{height: 1}
	prev := [][]byte{}
	for _, p := range after {
		b.height, prev = max(b.height, p.height+1), append(prev, append([]byte{0x01, 0x51, 0x12, 0x20}, p.id[:]...))
	}
	slices.SortFunc(prev, bytes.Compare)
	var encoded [][]byte
	for _, r := range records {
		encoded = append(encoded, journal.Encode(r))
	}
	header := journal.Encode([]any{1, genesis.MeshID(), []byte(idOf(node)), b.height, prev, epoch.UnixMilli(), treeHash(encoded)})
	b.id = sha256.Sum256(header)
	b.raw = journal.Encode([]any{header, secret(node).Sign(append([]byte("idmesh-block:1\n"), header...)), encoded})
	return b
}

func treeHash(leaves [][]byte) []byte {
	input := slices.Concat([]byte{0}, leaves[0])
	if len(leaves) > 1 {
		split := 1
		for 2*split < len(leaves) {
			split *= 2
		}
		input = slices.Concat([]byte{1}, treeHash(leaves[:split]), treeHash(leaves[split:]))
	}
	sum := sha256.Sum256(input)
	return sum[:]
}

// The records of a home, made without its checks.

func proofBy(key, home, agent string, nonce identity.Nonce) (identity.Nonce, []byte) {
	binding := identity.Binding{Mesh: genesis.MeshID().String(), Home: idOf(home).String(), Agent: identitytest.Agent(agent), Key: pub(key)}
	return nonce, binding.Prove(secret(key), nonce).Signature
}

func stepAfter(agent string, after []journal.Record) stepBody {
	b := stepBody{Agent: agent, Time: epoch.UnixMilli()}
	for _, r := range after {
		b.After = append(b.After, stepID(r))
	}
	return b
}

func registration(home, agent, key string, after ...journal.Record) stepBody {
	b := stepAfter(agent, after)
	b.Key = pub(key)
	b.Nonce, b.Proof = proofBy(key, home, agent, identity.Nonce{1})
	return b
}

// rotation is signed by old, and has no proof by next.
func rotation(agent, old, next string, after ...journal.Record) stepBody {
	b, signed := stepAfter(agent, after), identity.SignRotation(secret(old), pub(next))
	b.Key, b.Ends, b.Statement, b.Signature = pub(next), []identity.PublicKey{pub(old)}, signed.Text, signed.Signature
	return b
}

func forcing(agent, key string, after ...journal.Record) journal.Record {
	b := stepAfter(agent, after)
	b.Ends = []identity.PublicKey{pub(key)}
	return b.record(kindForceRevoke)
}
