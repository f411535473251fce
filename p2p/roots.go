package p2p

import (
	"context"
	"errors"
	"io"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/protocol"
	"github.com/multiformats/go-multistream"

	"github.com/idmesh/idmesh/internal/sleep"
	"github.com/idmesh/idmesh/p2p/journal"
	"github.com/idmesh/idmesh/p2p/root"
)

// Roots travel in blocks like any record. But a thief may have ejected everybody, and
// then no block travels. So they also have a protocol of their own, which passes the
// gate: a root is valid by its signatures, whoever brings it.

// rootsMessage is sent up to three times in a swap. The opener gives its ids, the peer
// answers with its ids and the roots that the opener lacks, and the opener sends those
// that the peer lacks.
type rootsMessage struct {
	IDs   []root.ID `cbor:"1,keyasint,omitempty"` // of the accepted roots, oldest first
	Roots [][]byte  `cbor:"2,keyasint,omitempty"`
}

const maxRootsMessage = maxRequest + rootsAtOnce*root.MaxSize

func rootIDs(chain root.Chain) (ids []root.ID) {
	for _, r := range chain.Accepted {
		ids = append(ids, r.ID())
	}
	return ids
}

// rootsLacking returns the first roots of a chain that are not among a peer's. If the
// two have parted, the peer thus gets the rival.
func rootsLacking(chain root.Chain, theirs []root.ID) [][]byte {
	shared := 0
	for shared < min(len(chain.Accepted), len(theirs)) && chain.Accepted[shared].ID() == theirs[shared] {
		shared++
	}
	return root.Chain{Accepted: chain.Accepted[shared:min(len(chain.Accepted), shared+rootsAtOnce)]}.Bytes()
}

func (m *Mesh) takeRoots(raws [][]byte) error {
	var roots []*root.Root
	for _, raw := range raws[:min(len(raws), rootsAtOnce)] {
		r, err := root.Parse(raw)
		if err != nil {
			return err
		}
		roots = append(roots, r)
	}
	return m.journal.AddRoots(roots...)
}

// swapRoots gives and takes up to rootsAtOnce roots. A node that gains any swaps
// again, so a longer chain arrives whole.
func (m *Mesh) swapRoots(ctx context.Context, with peer.ID) (err error) {
	chain := m.journal.View().Roots()
	s, err := request(ctx, m.host, with, rootsProtocol, rootsMessage{IDs: rootIDs(chain)})
	if err != nil {
		return err
	}
	defer func() { s.finish(err) }()
	answer, err := receive[rootsMessage](s, maxRootsMessage)
	if err != nil {
		return err
	}
	if lacking := rootsLacking(chain, answer.IDs); len(lacking) > 0 {
		if err := s.send(rootsMessage{Roots: lacking}); err != nil {
			return err
		}
		// The peer ends the stream when it has stored them. The swap of heads that
		// follows then finds its gate open.
		if _, err := s.readFrame(0); !errors.Is(err, io.EOF) {
			return err
		}
	}
	return m.takeRoots(answer.Roots)
}

func (m *Mesh) serveRoots(raw network.Stream) {
	from := raw.Conn().RemotePeer()
	s := wrap(m.ctx, raw)
	switch _, known := m.journal.View().Member(from); {
	case known || m.gate.admits(from):
		s.finish(m.quotas.run(m.ctx, from, func() error { return m.answerRoots(s, true) }))
	case m.outsidersRoots.Allow():
		s.finish(m.answerRoots(s, false))
	default:
		s.finish(errOutsider)
	}
}

// answerRoots takes roots from anyone. It shows them to a peer that it has never known
// as a member only if that peer has the first already.
func (m *Mesh) answerRoots(s *stream, known bool) error {
	req, err := receive[rootsMessage](s, maxRequest)
	if err != nil {
		return err
	}
	var answer rootsMessage
	chain := m.journal.View().Roots()
	if known || len(req.IDs) > 0 && chain.Has(req.IDs[0]) {
		answer = rootsMessage{IDs: rootIDs(chain), Roots: rootsLacking(chain, req.IDs)}
	}
	if err := s.send(answer); err != nil {
		return err
	}
	sent, err := receive[rootsMessage](s, maxRootsMessage)
	if errors.Is(err, io.EOF) {
		return nil
	}
	if err != nil {
		return err
	}
	return m.takeRoots(sent.Roots)
}

// shareRoots swaps roots at the start of a link, and whenever this node has gained one.
// An idle link so costs nothing.
func (m *Mesh) shareRoots(ctx context.Context, l *link) {
	held := int64(len(m.journal.View().Roots().Accepted)) + 1
	if l.rootsShared.Load() == held {
		return
	}
	err := m.swapRoots(ctx, l.peer)
	if _, older := errors.AsType[multistream.ErrNotSupported[protocol.ID]](err); err == nil || older {
		l.rootsShared.Store(held)
	} else {
		m.log.Debug("swapping roots", "peer", l.peer, "error", err)
	}
}

// followRoots acts on each change of the roots or the members, until the mesh closes.
func (m *Mesh) followRoots() {
	var fenced *journal.View
	for logged := m.journal.View().Roots(); ; {
		v := m.journal.View()
		chain := v.Roots()
		for _, r := range chain.Accepted[len(logged.Accepted):] {
			m.log.Info("accepted a root", "number", r.Number, "id", r.ID(), "founder", v.Handle(r.Founder))
			m.links.swapAll()
		}
		for _, r := range chain.Rivals[len(logged.Rivals):] {
			m.log.Error("found a rival of an accepted root; see `idmesh doctor`", "number", r.Number, "id", r.ID())
		}
		logged = chain
		var again <-chan time.Time
		switch {
		case chain.Newest() == nil || v.SameMembership(fenced):
		case m.ownLog.unanswered(): // the fences may be in the lost blocks, and new ones would fork the log
			again = time.After(m.timing.rootSearch)
		default:
			if err := m.journal.FenceMembers(); err != nil {
				m.log.Warn("naming members for nodes of an older release", "error", err)
			}
			fenced = v
		}
		select {
		case <-v.Superseded():
		case <-again:
		case <-m.ctx.Done():
			return
		}
	}
}

// searchForRoots asks former members for roots, until the mesh closes. They dial this
// node once a root has brought it back, but it may have no address that they can reach.
func (m *Mesh) searchForRoots() {
	for turn := 0; m.ctx.Err() == nil; turn++ {
		v := m.journal.View()
		cutOff := !v.IsMember(m.journal.Self()) || m.Connected() == 0 || v.LacksHandover()
		if v.Roots().Newest() != nil && (cutOff || turn%rootSearchRest == 0) {
			former := slices.DeleteFunc(m.statements.origins(), func(id peer.ID) bool { return m.gate.admits(id) || m.gate.isBlocked(id) })
			rand.Shuffle(len(former), func(i, k int) { former[i], former[k] = former[k], former[i] })
			var asking sync.WaitGroup
			for _, id := range former[:min(len(former), rootSearchPeers)] {
				asking.Go(func() { m.askForRoots(id) })
			}
			asking.Wait()
		}
		sleep.For(m.ctx, m.timing.rootSearch)
	}
}

func (m *Mesh) askForRoots(id peer.ID) {
	ctx, cancel := context.WithTimeout(m.ctx, dialTimeout)
	defer cancel()
	swarmOf(m.host).Backoff().Clear(id)
	err := m.host.Connect(ctx, peer.AddrInfo{ID: id, Addrs: m.statements.addresses(id)})
	if err == nil {
		err = m.swapRoots(ctx, id)
	}
	if err != nil {
		m.log.Debug("asking a former member for roots", "peer", id, "error", err)
	} else if m.journal.View().LacksHandover() {
		m.askUnknownPeer(id) // it may be "former" only by a fork that the lacking block cuts off
	}
}

// SubmitRoot is [journal.Journal.SubmitRoot] after asking the mesh for its newest root,
// lest two be made for one position. The first root must pass [Mesh.CheckRules]. A later
// one need not: older nodes have already stopped answering, and a thief could otherwise
// hold it up by admitting a silent member.
func (m *Mesh) SubmitRoot(ctx context.Context, r *root.Root, force bool) error {
	if err := m.Ask(ctx, func() bool { return m.journal.View().Roots().Next().Number > r.Number }); err != nil && !errors.Is(err, ErrBehind) {
		return err
	}
	if err := m.journal.CheckRoot(r); err != nil {
		return err
	}
	if err := m.CheckRules(ctx, force || m.journal.View().Roots().Newest() != nil); err != nil {
		return err
	}
	return m.journal.SubmitRoot(r)
}
