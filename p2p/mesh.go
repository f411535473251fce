// Package p2p keeps a node's journal in step with those of the other members.
// It moves blocks and knows nothing of what their records mean.
//
// A new node calls [Join] once, and then [Start] each time it runs.
//
// Gossip gives speed and may lose anything. Correctness comes from the logs:
// peers swap heads, and each fetches what it lacks from whoever has it.
// docs/protocol.md gives the messages, which later versions keep speaking.
package p2p

import (
	"cmp"
	"context"
	"errors"
	"io"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/libp2p/go-libp2p"
	pubsub "github.com/libp2p/go-libp2p-pubsub"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/peer"
	ma "github.com/multiformats/go-multiaddr"
	"github.com/prometheus/client_golang/prometheus"
	"golang.org/x/time/rate"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/p2p/journal"
)

// Options are the arguments of [Start].
type Options struct {
	Journal *journal.Journal
	Key     *identity.PrivateKey // the one that the journal was opened with
	// Listen holds TCP and QUIC addresses. With none, the node dials out and
	// is reached through relays.
	Listen []ma.Multiaddr
	// Announce, if set, is given to peers in place of Listen.
	Announce []ma.Multiaddr
	// Contacts is [Welcome.Contacts]. Give it at every start: the node falls
	// back on it for what it has yet to learn from the mesh.
	Contacts [][]byte
	// Offline makes a mesh that neither listens nor dials.
	Offline bool

	Now     func() time.Time      // dates statements and invites; nil is time.Now
	Logger  *slog.Logger          // nil discards
	Metrics prometheus.Registerer // nil discards

	hostOptions []libp2p.Option // put the host on a simulated network
}

// Mesh is a node's presence in its mesh. It is safe for concurrent use.
type Mesh struct {
	journal *journal.Journal
	host    host.Host
	log     *slog.Logger
	metrics *metrics
	timing  timing

	gate       *gate
	statements *statementStore
	signer     *statementSigner
	ownLog     *ownLog
	copies     *copyDetector
	links      links
	dials      dials
	leases     leases
	quotas     quotas
	invites    invites
	relay      io.Closer

	blocks, heads *pubsub.Topic

	caughtUp atomic.Bool

	unknownPeers      *rate.Limiter
	askingUnknownPeer sync.Mutex
	outsidersRoots    *rate.Limiter

	ctx  context.Context // ends at Close
	stop context.CancelFunc
	work sync.WaitGroup
	// Handlers that libp2p calls hold serving for reading, and Close locks it for good.
	// libp2p does not wait for its handlers, and they use the journal and the key.
	serving   sync.RWMutex
	closeOnce func() error
}

// Start connects to the members that it can reach, and returns when it has
// caught up with them or five seconds have passed. A node restored from a
// backup so learns of its own later blocks before it writes, and does not fork.
func Start(ctx context.Context, o Options) (*Mesh, error) {
	t := standardTiming()
	if o.Now != nil {
		t.now = o.Now
	}
	return start(ctx, o, t)
}

func start(ctx context.Context, o Options, t timing) (*Mesh, error) {
	m := &Mesh{journal: o.Journal, log: cmp.Or(o.Logger, slog.New(slog.DiscardHandler)), timing: t}
	m.metrics = newMetrics(o.Metrics)
	m.closeOnce = sync.OnceValue(m.close)
	m.links.init()
	m.dials.init()
	m.leases.init(t)
	m.invites.init()
	m.unknownPeers = rate.NewLimiter(unknownPeerRate, unknownPeerRate)
	m.outsidersRoots = rate.NewLimiter(joinRate, maxOutsiders)
	var err error
	if m.statements, err = openStatementStore(o.Journal, o.Contacts, t.now); err != nil {
		return nil, err
	}
	if m.ownLog, err = openOwnLog(o.Journal, m.log); err != nil {
		return nil, err
	}
	if m.gate, err = openGate(o.Journal, m.statements.contacts, o.Offline); err != nil {
		return nil, err
	}
	if m.host, err = newHost(o.Key, m.gate, o.Announce, o.hostOptions...); err != nil {
		return nil, err
	}
	m.copies = newCopyDetector(o.Key, m.log, t.now)
	m.signer = &statementSigner{
		key: o.Key, journal: o.Journal, ownLog: m.ownLog, run: m.copies.run, host: m.host, now: t.now, relays: map[peer.ID]reservation{},
	}
	m.registerGauges(o.Metrics)
	m.ctx, m.stop = context.WithCancel(context.WithoutCancel(ctx))
	if o.Offline {
		return m, nil
	}
	if err := m.serve(o.Listen); err != nil {
		return nil, errors.Join(err, m.Close())
	}
	if err := m.saveAddresses(); err != nil {
		m.log.Warn("saving this node's addresses", "error", err)
	}
	m.work.Go(m.lookForCopies)
	m.work.Go(m.followRoots)
	m.work.Go(m.searchForRoots)
	m.catchUp(ctx)
	return m, nil
}

// serve sets every handler before it listens, so no peer finds one missing.
func (m *Mesh) serve(addrs []ma.Multiaddr) (err error) {
	m.handle(headsProtocol, m.serveHeads)
	m.handle(blocksProtocol, m.serveBlocks)
	m.setHandler(joinProtocol, m.serveJoin)
	m.setHandler(rootsProtocol, m.serveRoots)
	m.setHandler(copyProtocol, m.serveCopy)
	if m.relay, err = newRelay(m.host, m.gate); err != nil {
		return err
	}
	if err := m.startGossip(); err != nil {
		return err
	}
	m.host.Network().Notify(m.links.notifiee())
	return listen(m.host, addrs)
}

func (m *Mesh) catchUp(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, m.timing.startWait)
	defer cancel()
	dialled := make(chan struct{})
	m.work.Go(func() { m.manageConnections(dialled) })
	// A dial to a member that is down can take seconds to fail. Once one member
	// has answered, the others get about as long again.
	began, answered := time.Now(), m.links.swapped()
	patience := time.NewTimer(m.timing.startWait / 2)
	defer patience.Stop()
	for waiting := true; waiting; {
		select {
		case <-answered:
			answered = nil
			patience.Reset(min(time.Since(began)+dialSlack, m.timing.startWait/2-time.Since(began)))
		case <-dialled:
			waiting = false
		case <-patience.C:
			waiting = false
		case <-ctx.Done():
			return
		}
	}
	for _, round := range m.links.swapAll() {
		select {
		case <-round:
		case <-ctx.Done():
		}
	}
}

// Close leaves the mesh. The journal stays open.
func (m *Mesh) Close() error { return m.closeOnce() }

func (m *Mesh) close() error {
	m.stop()
	var err error
	if m.relay != nil {
		err = m.relay.Close()
	}
	err = errors.Join(err, m.host.Close())
	m.work.Wait()
	m.serving.Lock()
	return errors.Join(err, m.statements.saveAll())
}

// Addresses returns where other nodes can dial this one directly.
func (m *Mesh) Addresses() []ma.Multiaddr { return directAddresses(m.host) }

// Peer is what this node knows of its connection to a member.
type Peer struct {
	Connected bool
	Blocked   bool
	Addresses []ma.Multiaddr
	// Skew is how far a connected member's clock was ahead of this node's at their
	// last swap, at the least. It is negative if that clock was behind.
	Skew time.Duration
}

// Peer describes the connection to id.
func (m *Mesh) Peer(id peer.ID) Peer {
	if id == m.journal.Self() {
		return Peer{Addresses: m.Addresses()}
	}
	p := Peer{Blocked: m.gate.isBlocked(id), Addresses: m.statements.addresses(id)}
	if l := m.links.get(id); l != nil {
		p.Connected, p.Skew = true, time.Duration(l.skew.Load())
	}
	return p
}

// Connected returns the number of members that this node is connected to.
func (m *Mesh) Connected() int { return m.links.count() }

// HasEnoughPeers reports whether the node has as many as it dials. In a large
// mesh, not every member is connected to every other.
func (m *Mesh) HasEnoughPeers() bool { return m.Connected() >= dialTarget }

// SetBlocked stops or allows connections to id, across restarts. Its blocks
// still count, and still arrive through other members.
func (m *Mesh) SetBlocked(id peer.ID, blocked bool) error {
	if err := m.gate.setBlocked(id, blocked); err != nil {
		return err
	}
	if blocked {
		_ = m.host.Network().ClosePeer(id) // the connections are gone either way
	}
	m.links.redial(id)
	return nil
}
