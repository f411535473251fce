package p2p

import (
	"bytes"
	"fmt"
	"log/slog"
	"math"
	"net"
	"os"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/protocol"
	ma "github.com/multiformats/go-multiaddr"
	"github.com/prometheus/client_golang/prometheus"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/identitytest"
	"github.com/idmesh/idmesh/p2p/journal"
)

const (
	// patience bounds every wait. Only a failing test uses it up.
	patience = 45 * time.Second
	never    = 24 * time.Hour
)

// notes indexes a record by its first word.
type notes struct{}

func (notes) Version() int { return 1 }

func (notes) Index(_ peer.ID, r journal.Record) ([]journal.Entry, error) {
	word, _, _ := bytes.Cut(r.Body, []byte(" "))
	return []journal.Entry{{Topic: slices.Concat(word, []byte{0})}}, nil
}

// node is a real mesh over a real journal, which a test can stop and restart.
type node struct {
	*Mesh // nil while stopped

	t        *testing.T
	name     string
	key      *identity.PrivateKey
	id       peer.ID
	ip       string
	dir      string
	welcome  Welcome
	store    *journal.Journal
	registry *prometheus.Registry
	logged   lines

	// These take effect at the next start.
	listen, announced []ma.Multiaddr
	timing            timing

	skew     atomic.Int64           // of its clock
	onCommit atomic.Pointer[func()] // runs in the journal's writer, before a commit
}

// testTiming has no deadline that a busy machine could miss, and no periodic swap
// that could cover for a fault in what a test is about.
func testTiming() timing {
	timing := standardTiming()
	timing.startWait, timing.askWait, timing.leaseGrace = patience, patience, patience
	timing.swapInterval, timing.leaseTurn, timing.outsiderGrace = never, never, never
	timing.statementInterval = func(int) time.Duration { return 100 * time.Millisecond }
	return timing
}

// quiet stops gossiped statements, and so the swaps that they prompt.
func quiet(n *node) { n.timing.statementInterval = func(int) time.Duration { return never } }

// unlisted leaves a node with no address of its own.
func unlisted(n *node) { n.listen = nil }

var loopbacks atomic.Int32

// ownLoopback returns an address that no other test listens on, where the
// system has more than one. A port that a node frees then stays free.
func ownLoopback() string {
	ip := fmt.Sprintf("127.%d.%d.%d", 1+os.Getpid()/256%250, os.Getpid()%256, 1+loopbacks.Add(1)%250)
	l, err := net.Listen("tcp", ip+":0")
	if err != nil {
		return "127.0.0.1"
	}
	_ = l.Close()
	return ip
}

func tcpAt(ip string) []ma.Multiaddr { return []ma.Multiaddr{ma.StringCast("/ip4/" + ip + "/tcp/0")} }
func quicAt(ip string) []ma.Multiaddr {
	return []ma.Multiaddr{ma.StringCast("/ip4/" + ip + "/udp/0/quic-v1")}
}

func keyOf(t *testing.T, name string) *identity.PrivateKey { return identitytest.Key(t.Name() + name) }

func newNode(t *testing.T, name, ip string) *node {
	n := &node{t: t, name: name, key: keyOf(t, name), ip: ip, dir: t.TempDir(), listen: tcpAt(ip), timing: testTiming()}
	n.id = journal.PeerID(n.key.Public())
	t.Cleanup(func() {
		n.shut()
		if t.Failed() {
			t.Logf("%s is %s, and logged:\n%s", name, n.id, n.logged.tail(30))
		}
	})
	return n
}

// found starts the founder, a, of a new mesh.
func found(t *testing.T, options ...func(*node)) *node {
	t.Helper()
	n := newNode(t, "a", ownLoopback())
	n.welcome.Genesis = must(journal.NewGenesis(n.key, n.name, "", time.Now()))(t)
	return n.start(options...)
}

// enrol has a new node join by an invite of n, and does not start it.
func (n *node) enrol(name string) *node {
	n.t.Helper()
	joiner := newNode(n.t, name, n.ip)
	joiner.timing = n.timing
	joiner.welcome = must(Join(n.t.Context(), joiner.key, n.invitation(), name, ""))(n.t)
	return joiner
}

func (n *node) invitation() Invite {
	n.t.Helper()
	return must(n.Invite(time.Hour, "", ""))(n.t)
}

// meshOf starts nodes a, b, c and so on, all in step and in gossip's reach of
// each other.
func meshOf(t *testing.T, size int, options ...func(*node)) []*node {
	t.Helper()
	nodes := []*node{found(t, options...)}
	for i := 1; i < size; i++ {
		joiner := nodes[0].enrol(string(rune('a' + i)))
		converge(t, nodes...)
		nodes = append(nodes, joiner.start(options...))
	}
	converge(t, nodes...)
	for i, n := range nodes {
		for _, other := range nodes[:i] {
			linked(n, other)
		}
	}
	return nodes
}

func pair(t *testing.T, options ...func(*node)) (a, b *node) {
	t.Helper()
	nodes := meshOf(t, 2, options...)
	return nodes[0], nodes[1]
}

func trio(t *testing.T, options ...func(*node)) (a, b, c *node) {
	t.Helper()
	nodes := meshOf(t, 3, options...)
	return nodes[0], nodes[1], nodes[2]
}

func (n *node) now() time.Time { return time.Now().Add(time.Duration(n.skew.Load())) }

func (n *node) open() *journal.Journal {
	n.t.Helper()
	if n.store == nil {
		n.store = must(journal.Open(journal.Options{
			Dir: n.dir, Genesis: n.welcome.Genesis, Roots: n.welcome.Roots, Key: n.key, Indexer: notes{},
			Now: func() time.Time {
				if hook := n.onCommit.Load(); hook != nil {
					(*hook)()
				}
				return n.now()
			},
		}))(n.t)
	}
	return n.store
}

func (n *node) options() Options {
	n.registry = prometheus.NewRegistry()
	return Options{
		Journal: n.open(), Key: n.key, Listen: n.listen, Announce: n.announced, Contacts: n.welcome.Contacts, Metrics: n.registry,
		Logger: slog.New(slog.NewTextHandler(&n.logged, &slog.HandlerOptions{Level: slog.LevelDebug})),
	}
}

func (n *node) start(options ...func(*node)) *node {
	n.t.Helper()
	for _, option := range options {
		option(n)
	}
	n.timing.now = n.now
	n.Mesh = must(start(n.t.Context(), n.options(), n.timing))(n.t)
	return n
}

// leave takes the node off the network. Its journal can still be used.
func (n *node) leave() {
	n.t.Helper()
	if n.Mesh != nil {
		check(n.t, n.Close())
		n.Mesh = nil
	}
}

// shut stops the node as a process stops.
func (n *node) shut() {
	n.t.Helper()
	n.leave()
	if n.store != nil {
		check(n.t, n.store.Close())
		n.store = nil
	}
}

func (n *node) restart(options ...func(*node)) {
	n.t.Helper()
	n.shut()
	n.start(options...)
}

// backUp stops the node and copies its journal. The result puts the copy back.
func (n *node) backUp() (restore func()) {
	n.t.Helper()
	n.shut()
	copied := n.t.TempDir()
	check(n.t, os.CopyFS(copied, os.DirFS(n.dir)))
	return func() {
		n.shut()
		n.dir = copied
	}
}

func note(text string) []journal.Record { return []journal.Record{{Kind: "note", Body: []byte(text)}} }

// write appends a block for each text.
func (n *node) write(texts ...string) {
	n.t.Helper()
	for _, text := range texts {
		check(n.t, n.open().Append(note(text)))
	}
}

// bulk returns texts of about a size, whose first words are prefix0, prefix1 and so on.
func bulk(prefix string, count, size int) []string {
	texts := make([]string, count)
	for i := range texts {
		texts[i] = fmt.Sprint(prefix, i, " ", strings.Repeat("x", size))
	}
	return texts
}

// has reports whether a record that begins with word is held and counts.
func (n *node) has(word string) (counts bool) {
	err := n.store.Read(func(s *journal.Snapshot) error {
		for fact := range s.Facts([]byte(word + "\x00")) {
			counts = counts || fact.Counts
		}
		return nil
	})
	if err != nil {
		n.t.Error(err)
	}
	return counts
}

func (n *node) await(word string) {
	n.t.Helper()
	eventually(n.t, n.name+" holds "+word, func() bool { return n.has(word) })
}

// ownBlocks returns the node's log, oldest first.
func (n *node) ownBlocks() (blocks [][]byte) {
	n.t.Helper()
	var want []journal.BlockID
	for _, head := range n.open().View().Log(n.id).Heads {
		want = append(want, head.ID)
	}
	for block, err := range n.store.Missing(n.id, want, nil) {
		check(n.t, err)
		blocks = append(blocks, block)
	}
	return blocks
}

// plant stores blocks behind the mesh's back, so that nothing announces them.
func (n *node) plant(blocks ...[]byte) {
	n.t.Helper()
	for _, raw := range blocks {
		must(n.open().Add(n.t.Context(), must(n.store.Check(raw))(n.t)))(n.t)
	}
}

// swapAll returns after a whole round with each connected member.
func (n *node) swapAll() {
	n.t.Helper()
	check(n.t, n.Ask(n.t.Context(), func() bool { return false }))
}

// count reads a counter as a scraper would, by its name and any label's value.
func (n *node) count(name string, label ...string) int {
	n.t.Helper()
	for _, family := range must(n.registry.Gather())(n.t) {
		if family.GetName() != "idmesh_p2p_"+name+"_total" {
			continue
		}
		for _, metric := range family.GetMetric() {
			if len(label) == 0 || metric.GetLabel()[0].GetValue() == label[0] {
				return int(metric.GetCounter().GetValue())
			}
		}
	}
	n.t.Fatalf("there is no counter %s%v", name, label)
	return 0
}

func (n *node) asOf(origin *node) time.Time { return n.AsOf(n.store.View(), origin.id) }

func (n *node) addrInfo() peer.AddrInfo { return peer.AddrInfo{ID: n.id, Addrs: n.Addresses()} }

// linked waits until two nodes know each other's addresses, and can swap and
// gossip both ways.
func linked(x, y *node) {
	x.t.Helper()
	reaches := func(from, to *node) bool {
		p := from.Peer(to.id)
		return p.Connected && slices.Contains(from.blocks.ListPeers(), to.id) && slices.Contains(from.heads.ListPeers(), to.id) &&
			slices.EqualFunc(slices.DeleteFunc(slices.Clone(p.Addresses), isRelayed), to.Addresses(), ma.Multiaddr.Equal)
	}
	eventually(x.t, x.name+" and "+y.name+" are linked", func() bool { return reaches(x, y) && reaches(y, x) })
}

func apart(x, y *node) {
	x.t.Helper()
	eventually(x.t, x.name+" and "+y.name+" are apart", func() bool { return !x.Peer(y.id).Connected && !y.Peer(x.id).Connected })
}

// setBlocked has two nodes block or unblock each other.
func setBlocked(x, y *node, blocked bool) {
	x.t.Helper()
	check(x.t, x.SetBlocked(y.id, blocked))
	check(x.t, y.SetBlocked(x.id, blocked))
	if blocked {
		apart(x, y)
	}
}

func converge(t *testing.T, nodes ...*node) {
	t.Helper()
	eventually(t, "the digests are equal", func() bool {
		digest := nodes[0].store.View().Digest()
		return !slices.ContainsFunc(nodes, func(n *node) bool { return n.store.View().Digest() != digest })
	})
}

// bareHost is a libp2p host that speaks nothing unless a test does.
func bareHost(t *testing.T, key *identity.PrivateKey) host.Host {
	t.Helper()
	h := must(newHost(key, nil, nil))(t)
	t.Cleanup(func() { check(t, h.Close()) })
	return h
}

// exchange sends one request and reads one answer.
func exchange[T any](t *testing.T, h host.Host, to peer.ID, p protocol.ID, message any) (answer T, err error) {
	s, err := request(t.Context(), h, to, p, message)
	if err != nil {
		return answer, err
	}
	defer func() { s.finish(err) }()
	return receive[T](s, maxAnswer)
}

func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(patience); !holds(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func must[T any](value T, err error) func(testing.TB) T {
	return func(t testing.TB) T {
		t.Helper()
		check(t, err)
		return value
	}
}

func wantError(t *testing.T, err error, text string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), text) {
		t.Fatalf("got the error %v, want one with %q", err, text)
	}
}

// lines collects a node's log.
type lines struct {
	mu  sync.Mutex
	all []string
}

func (l *lines) Write(p []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.all = append(l.all, string(p))
	return len(p), nil
}

func (l *lines) String() string { return l.tail(math.MaxInt) }

func (l *lines) tail(count int) string {
	l.mu.Lock()
	defer l.mu.Unlock()
	return strings.Join(l.all[max(0, len(l.all)-count):], "")
}

func (n *node) awaitLog(text string) {
	n.t.Helper()
	eventually(n.t, n.name+" logs "+text, func() bool { return strings.Contains(n.logged.String(), text) })
}
