//go:build chaos

package p2p

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"net"
	"runtime/debug"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/libp2p/go-libp2p"
	ma "github.com/multiformats/go-multiaddr"

	"github.com/idmesh/idmesh/p2p/journal"
)

var (
	simulatedNodes = flag.Int("nodes", 40, "the size of the simulated mesh; 200 needs a longer -timeout")
	idleOnly       = flag.Bool("idle", false, "stop the simulation once it has measured the idle mesh")
	simulationSeed = flag.Uint64("seed", 1, "chooses the simulation's writers and faults")
)

// simulation is a mesh of real hosts and journals with the standard timing, on
// a simulated network and clock. Computing and syncing take no time in it.
type simulation struct {
	t       *testing.T
	network simNetwork
	random  *rand.Rand
	nodes   []*node
	sockets []*socket
	written []string
}

func TestChaosSimulatedMeshConverges(t *testing.T) {
	// Each store reserves a memtable that it barely touches. By default the
	// collector would let as much real garbage gather.
	defer debug.SetGCPercent(debug.SetGCPercent(25))
	synctest.Test(t, func(t *testing.T) {
		s := &simulation{t: t, network: simNetwork{delay: 50 * time.Millisecond}, random: rand.New(rand.NewPCG(*simulationSeed, 0))}
		defer s.end()
		s.form(*simulatedNodes)
		idle := s.idle()
		if *idleOnly {
			return
		}
		s.spread(idle)
		s.churn()
		for _, n := range s.nodes {
			if lost := slices.DeleteFunc(slices.Clone(s.written), n.has); len(lost) > 0 {
				t.Errorf("%s lacks %v", n.name, lost)
			}
		}
	})
}

// start gives a node the contacts that an invite by the founder would.
func (s *simulation) start(i int) {
	n, addr := s.nodes[i], &net.UDPAddr{IP: net.IPv4(10, byte(i>>8), byte(i), 1), Port: 7421}
	if founder := s.nodes[0]; i > 0 && n.welcome.Contacts == nil {
		own, _, err := founder.signer.newStatement()
		check(s.t, err)
		n.welcome.Contacts = append(founder.statements.all(), own)
	}
	var attached libp2p.Option
	attached, s.sockets[i] = s.network.attach(addr)
	n.Mesh = must(Start(s.t.Context(), Options{
		Journal: n.open(), Key: n.key, Contacts: n.welcome.Contacts, hostOptions: []libp2p.Option{attached},
		Listen: []ma.Multiaddr{ma.StringCast(fmt.Sprintf("/ip4/%s/udp/%d/quic-v1", addr.IP, addr.Port))},
	}))(s.t)
}

func (s *simulation) end() {
	for _, socket := range s.sockets {
		if socket != nil {
			socket.unplug()
		}
	}
	for _, n := range s.nodes {
		n.shut()
	}
	time.Sleep(time.Hour) // the clock stops with the test, and libp2p's last timers must fire
}

// until returns how long it took for something to hold on every node.
func (s *simulation) until(what string, holds func(*node) bool) time.Duration {
	s.t.Helper()
	began := time.Now()
	for waiting := slices.Clone(s.nodes); ; time.Sleep(10 * time.Millisecond) {
		if waiting = slices.DeleteFunc(waiting, holds); len(waiting) == 0 {
			return time.Since(began)
		}
		if time.Since(began) > 2*time.Minute {
			s.t.Fatalf("gave up waiting until %s on %d nodes, such as %s", what, len(waiting), waiting[0].name)
		}
	}
}

func (s *simulation) converge() time.Duration {
	return s.until("the digests are equal", func(n *node) bool {
		digest := n.store.View().Digest()
		return !slices.ContainsFunc(s.nodes, func(other *node) bool { return other.store.View().Digest() != digest })
	})
}

// write appends a block about the size of one that holds an anchor.
func (s *simulation) write(n *node) (word string) {
	word = fmt.Sprint("w", len(s.written))
	n.write(word + " " + strings.Repeat("x", 500))
	s.written = append(s.written, word)
	return word
}

func (s *simulation) form(size int) {
	s.sockets = make([]*socket, size)
	for i := range size {
		n := newNode(s.t, fmt.Sprint("n", i), "127.0.0.1") // never listened on
		s.nodes = append(s.nodes, n)
		if founder := s.nodes[0]; i == 0 {
			n.welcome.Genesis = must(journal.NewGenesis(n.key, n.name, "", time.Now()))(s.t)
		} else {
			n.welcome.Genesis = founder.welcome.Genesis
			check(s.t, founder.open().Admit(n.id, n.name, ""))
		}
	}
	began := time.Now()
	s.start(0)
	var starting sync.WaitGroup
	for i := 1; i < size; i++ {
		starting.Go(func() { s.start(i) })
		time.Sleep(50 * time.Millisecond)
	}
	last := time.Now()
	starting.Wait()
	s.converge()
	s.t.Logf("%d nodes started over %s, and agreed %s after the last began", size, last.Sub(began), time.Since(last))
	s.until("enough members are connected", func(n *node) bool { return n.Connected() >= min(dialTarget, size-1) })
	time.Sleep(5 * time.Second) // for GossipSub to prune its meshes

	var links []int
	for _, n := range s.nodes {
		links = append(links, n.Connected())
	}
	slices.Sort(links)
	s.t.Logf("connections of a node: least %d, median %d, most %d", links[0], links[size/2], links[size-1])
}

// traffic is what the mean node sent, as UDP payloads.
type traffic struct{ packets, bytes, seconds float64 }

func (s *simulation) measure(during func()) traffic {
	packets, bytes, began := s.network.packets.Load(), s.network.bytes.Load(), time.Now()
	during()
	size := float64(len(s.nodes))
	return traffic{float64(s.network.packets.Load()-packets) / size, float64(s.network.bytes.Load()-bytes) / size, time.Since(began).Seconds()}
}

// idle measures traffic, and each second the age of every node's copy of every log.
func (s *simulation) idle() traffic {
	time.Sleep(swapInterval / 2) // no periodic swap comes sooner after connecting
	var ages []time.Duration
	sent := s.measure(func() {
		for range 30 {
			time.Sleep(time.Second)
			for _, n := range s.nodes {
				for _, origin := range s.nodes {
					if origin != n {
						ages = append(ages, time.Since(n.asOf(origin)))
					}
				}
			}
		}
	})
	slices.Sort(ages)
	s.t.Logf("idle, as_of is %s old at the median, %s at the 99th percentile and %s at worst", ages[len(ages)/2], ages[len(ages)*99/100], ages[len(ages)-1])
	s.t.Logf("idle, a node sends %.0f packets and %.0f bytes a second", sent.packets/sent.seconds, sent.bytes/sent.seconds)
	return sent
}

func (s *simulation) spread(idle traffic) {
	const blocks = 20
	var took []time.Duration
	sent := s.measure(func() {
		for range blocks {
			word := s.write(s.nodes[s.random.IntN(len(s.nodes))])
			took = append(took, s.until(word+" is held", func(n *node) bool { return n.has(word) }))
		}
	})
	slices.Sort(took)
	s.t.Logf("a block reaches every node in %s at the median, and %s at worst, of %d", took[blocks/2], took[blocks-1], blocks)
	share := sent.seconds / idle.seconds
	s.t.Logf("beyond the idle rate, a node sends %.0f packets and %.0f bytes for each block",
		(sent.packets-share*idle.packets)/blocks, (sent.bytes-share*idle.bytes)/blocks)
}

// churn has a tenth of the nodes down at a time. Each vanishes without a word to
// its peers, holding a write that none of them has seen.
func (s *simulation) churn() {
	const rounds = 3
	for range rounds {
		order := s.random.Perm(len(s.nodes))
		down, up := order[:len(order)/10], order[len(order)/10:]
		for _, i := range down {
			s.sockets[i].unplug()
			s.write(s.nodes[i])
			s.nodes[i].shut()
		}
		for range 4 {
			s.write(s.nodes[up[s.random.IntN(len(up))]])
			time.Sleep(500 * time.Millisecond)
		}
		var starting sync.WaitGroup
		for _, i := range down {
			starting.Go(func() { s.start(i) })
		}
		starting.Wait()
	}
	s.t.Logf("after %d rounds of churn, the nodes agreed %s after the last had started", rounds, s.converge())
}
