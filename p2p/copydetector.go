package p2p

import (
	"context"
	"errors"
	"log/slog"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	ma "github.com/multiformats/go-multiaddr"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/p2p/journal"
)

// Copy is another running process that has this node's key, such as a copy of its
// home. Members cannot tell the two apart, so each of them misses news.
type Copy struct {
	LastSeen time.Time
	// Addresses are where it listens, as far as that is known.
	Addresses []ma.Multiaddr
}

// copyDetector looks for a [Copy] in two ways:
//
//  1. It dials the addresses that this home had in its last run, and those in
//     statements of this node that another run made. If a holder of the key answers,
//     both know at once, with or without other members.
//  2. It notices statements and blocks that were signed during this run and not by
//     it, which also finds a copy that cannot be dialled.
type copyDetector struct {
	key     *identity.PrivateKey
	log     *slog.Logger
	now     func() time.Time
	run     uint64 // as in statements
	started time.Time
	wake    chan struct{}

	mu         sync.Mutex
	seen       Copy
	candidates []ma.Multiaddr
	until      time.Time // when the dialling of candidates ends
}

const copyDomain journal.Domain = "idmesh-copy:1\n"

const addressesKey = "addresses" // in ownLogTable

// copyRequest comes from a throwaway peer id, since libp2p does not dial its own id.
// Signature is the node key's signature of that id, so no other peer can replay it.
type copyRequest struct {
	Signature []byte `cbor:"1,keyasint"`
	Statement []byte `cbor:"2,keyasint"`
}

type copyAnswer struct {
	Statement []byte `cbor:"1,keyasint"`
}

func newCopyDetector(key *identity.PrivateKey, log *slog.Logger, now func() time.Time) *copyDetector {
	return &copyDetector{key: key, log: log, now: now, run: rand.Uint64() | 1, started: now(), wake: make(chan struct{}, 1)}
}

// Copy returns the running copy of this node, or nil if none has been seen lately.
func (m *Mesh) Copy() *Copy {
	c := m.copies
	c.mu.Lock()
	defer c.mu.Unlock()
	if time.Since(c.seen.LastSeen) > copyMemory {
		return nil
	}
	return new(c.seen)
}

func (c *copyDetector) found(addrs []ma.Multiaddr) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if time.Since(c.seen.LastSeen) > copyMemory {
		c.log.Error("another process is running with this node's key, such as a copy of its home; stop one of the two, or both miss revocations",
			"its_addresses", addrs)
	}
	if c.seen.LastSeen = time.Now(); addrs != nil {
		c.seen.Addresses = addrs
	}
	c.until = time.Now().Add(copySearch)
}

// addCandidates adds addresses at which a copy may run. The latest maxAddresses are kept.
func (c *copyDetector) addCandidates(addrs []ma.Multiaddr) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, addr := range addrs {
		if !isRelayed(addr) && !slices.ContainsFunc(c.candidates, addr.Equal) {
			c.candidates = append(c.candidates[max(0, len(c.candidates)+1-maxAddresses):], addr)
			signal(c.wake)
		}
	}
	c.until = time.Now().Add(copySearch)
}

// checkStatement looks for signs of a copy in a verified statement of this node.
func (c *copyDetector) checkStatement(s statement) {
	if s.Run != c.run {
		addrs := s.addresses()
		c.addCandidates(addrs)
		c.noteSigned(time.UnixMilli(s.Time), addrs)
	}
}

// noteSigned takes the date of something that another run has signed. That proves a
// copy only if the date is recent and well after this run's start: an earlier run may
// have had a fast clock, and a peer may repeat old messages.
func (c *copyDetector) noteSigned(date time.Time, addrs []ma.Multiaddr) {
	if date.Sub(c.started) > journal.MaxSkew && c.now().Sub(date).Abs() < journal.MaxSkew {
		c.found(addrs)
	}
}

// due returns the addresses to dial now.
func (c *copyDetector) due(own []ma.Multiaddr) []ma.Multiaddr {
	c.mu.Lock()
	defer c.mu.Unlock()
	if time.Now().After(c.until) {
		c.candidates = nil
	}
	return slices.DeleteFunc(slices.Clone(c.candidates), func(addr ma.Multiaddr) bool { return slices.ContainsFunc(own, addr.Equal) })
}

func (m *Mesh) lookForCopies() {
	for {
		select {
		case <-m.copies.wake:
		case <-time.After(copyInterval):
		case <-m.ctx.Done():
			return
		}
		if addrs := m.copies.due(m.Addresses()); len(addrs) > 0 {
			if err := m.dialCopy(addrs); err != nil {
				m.log.Debug("found no copy of this node", "addresses", addrs, "error", err)
			}
		}
	}
}

// saveAddresses makes candidates of the last run's addresses, and saves the present
// ones, so that a copy or a backup of the home knows where to look for this process.
func (m *Mesh) saveAddresses() error {
	var last, present []string
	if err := m.journal.Read(func(s *journal.Snapshot) error {
		last, _ = journal.Get[[]string](s, ownLogTable, addressesKey)
		return nil
	}); err != nil {
		return err
	}
	for _, addr := range m.Addresses() {
		present = append(present, addr.String())
	}
	if slices.Equal(last, present) {
		return nil
	}
	var addrs []ma.Multiaddr
	for _, text := range last {
		if addr, err := ma.NewMultiaddr(text); err == nil {
			addrs = append(addrs, addr)
		}
	}
	m.copies.addCandidates(addrs)
	return m.journal.Append(nil, ownLogTable.Put(addressesKey, present))
}

func (m *Mesh) dialCopy(addrs []ma.Multiaddr) (err error) {
	h, err := newHost(identity.GenerateKey(identity.Ed25519), nil, nil)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, h.Close()) }()
	ctx, cancel := context.WithTimeout(m.ctx, dialTimeout)
	defer cancel()
	if err := h.Connect(ctx, peer.AddrInfo{ID: m.journal.Self(), Addrs: addrs}); err != nil {
		return err
	}
	// This process speaks copyProtocol, so one that does not is another, older program.
	if speaks, err := h.Peerstore().GetProtocols(m.journal.Self()); err == nil && slices.Contains(speaks, joinProtocol) && !slices.Contains(speaks, copyProtocol) {
		m.copies.found(addrs)
		return nil
	}
	own, _, err := m.signer.newStatement()
	if err != nil {
		return err
	}
	s, err := request(ctx, h, m.journal.Self(), copyProtocol, copyRequest{copyDomain.Sign(m.copies.key, []byte(h.ID())), own})
	if err != nil {
		return err
	}
	answer, err := receive[copyAnswer](s, 2*maxStatement)
	if s.finish(err); err != nil {
		return err
	}
	return m.checkRun(answer.Statement)
}

func (m *Mesh) serveCopy(raw network.Stream) {
	if !m.invites.attempts.Allow() { // outsiders share one budget
		_ = raw.Reset()
		return
	}
	s := wrap(m.ctx, raw)
	s.finish(m.answerCopy(s))
}

func (m *Mesh) answerCopy(s *stream) error {
	req, err := receive[copyRequest](s, 2*maxStatement)
	if err == nil {
		err = copyDomain.Verify(m.journal.Self(), []byte(s.Conn().RemotePeer()), req.Signature)
	}
	if err == nil {
		err = m.checkRun(req.Statement)
	}
	if err != nil {
		return err
	}
	own, _, err := m.signer.newStatement()
	if err != nil {
		return err
	}
	return s.send(copyAnswer{own})
}

// checkRun reports a copy if the statement, which a holder of this node's key sent
// directly, is of another run. It is of this run if an old address still leads here.
func (m *Mesh) checkRun(raw []byte) error {
	s, err := parseStatement(m.journal.Genesis().MeshID(), raw)
	if err == nil && s.Run != m.copies.run {
		m.copies.found(s.addresses())
	}
	return err
}
