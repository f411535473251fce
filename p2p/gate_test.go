package p2p

import (
	"encoding/binary"
	"errors"
	"slices"
	"testing"

	pubsub "github.com/libp2p/go-libp2p-pubsub"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/protocol"
	"github.com/libp2p/go-libp2p/p2p/protocol/circuitv2/client"
	ma "github.com/multiformats/go-multiaddr"

	"github.com/idmesh/idmesh/p2p/journal"
)

// wantShutOut checks that h gets nothing of n that is for members.
func wantShutOut(t *testing.T, h host.Host, n *node) {
	t.Helper()
	check(t, h.Connect(t.Context(), n.addrInfo()))
	wantReset := func(p protocol.ID) {
		t.Helper()
		s, err := h.NewStream(t.Context(), n.id, p)
		if err == nil {
			_, err = wrap(t.Context(), s).readFrame(maxAnswer)
		}
		if reset, ok := errors.AsType[*network.StreamError](err); !ok || reset.ErrorCode != codeOutsider {
			t.Errorf("%s: got %v, want a reset with code %d", p, err, codeOutsider)
		}
	}
	wantReset(headsProtocol)
	wantReset(blocksProtocol)
	for _, p := range pubsub.GossipSubDefaultProtocols {
		wantReset(p)
	}
	_, err := client.Reserve(t.Context(), h, n.addrInfo())
	wantError(t, err, "PERMISSION_DENIED")
}

func TestOutsiderCannotSwapFetchOrUseARelay(t *testing.T) {
	t.Parallel()
	a, b := pair(t)
	outsider := bareHost(t, keyOf(t, "outsider"))
	wantShutOut(t, outsider, a)
	must(client.Reserve(t.Context(), b.host, a.addrInfo()))(t)
	wantError(t, outsider.Connect(t.Context(), peer.AddrInfo{ID: b.id, Addrs: []ma.Multiaddr{circuitAddress(a.id)}}), "PERMISSION_DENIED")
	if a.Connected() != 1 || a.count("refusals") < 2 {
		t.Errorf("%d peers count as connected, and %d requests as refused", a.Connected(), a.count("refusals"))
	}
}

func TestOutsiderCannotPublishOrSubscribe(t *testing.T) {
	t.Parallel()
	a, b, c := trio(t)
	c.leave()
	c.write("smuggled") // a good block, which a would store if it were let in

	outsider := bareHost(t, keyOf(t, "outsider"))
	name := blocksTopic(a.welcome.Genesis.MeshID())
	router := must(pubsub.NewGossipSub(t.Context(), outsider, gossipOptions(name)...))(t)
	topic := must(router.Join(name))(t)
	must(topic.Subscribe())(t)
	check(t, outsider.Connect(t.Context(), a.addrInfo()))

	// Its router would not publish to a peer that it has not heard from.
	if s, err := outsider.NewStream(t.Context(), a.id, pubsub.GossipSubID_v11); err == nil {
		out := wrap(t.Context(), s)
		_ = out.writeFrame(publication(name, c.ownBlocks()[0])) // may lose the race with the reset
		_, err = out.readFrame(1)
		wantError(t, err, "reset")
	}
	for range 3 {
		awaitGossip(a, b)
		awaitFresh(b, a)
	}
	if a.has("smuggled") || slices.Contains(a.blocks.ListPeers(), outsider.ID()) || len(topic.ListPeers()) != 0 {
		t.Error("the outsider is on gossip's terms with a")
	}

	// The same bytes from a member are taken.
	member := bareHost(t, c.key)
	check(t, member.Connect(t.Context(), a.addrInfo()))
	check(t, wrap(t.Context(), must(member.NewStream(t.Context(), a.id, pubsub.GossipSubID_v11))(t)).writeFrame(publication(name, c.ownBlocks()[0])))
	a.await("smuggled")
}

// publication is GossipSub's protobuf for an RPC that publishes one message.
func publication(topic string, data []byte) []byte {
	field := func(number byte, value []byte) []byte {
		return append(binary.AppendUvarint([]byte{number<<3 | 2}, uint64(len(value))), value...)
	}
	return field(2, slices.Concat(field(2, data), field(4, []byte(topic))))
}

func TestEjectedMemberIsCutOff(t *testing.T) {
	t.Parallel()
	a, b, c := trio(t)
	c.write("before")
	converge(t, a, b, c)
	check(t, a.store.Eject(c.id, journal.Cut{}))
	converge(t, a, b)
	for _, n := range []*node{a, b} {
		eventually(t, n.name+" drops c", func() bool { return !n.Peer(c.id).Connected && !slices.Contains(n.blocks.ListPeers(), c.id) })
	}
	c.awaitLog("has been ejected")

	a.write("secret")
	b.await("secret")
	if c.swapAll(); c.has("secret") || !b.has("before") {
		t.Error("c still gets blocks, or its own are void")
	}
}

func TestBlockAndUnblockOutlastRestarts(t *testing.T) {
	t.Parallel()
	a, b, c := trio(t)
	check(t, b.SetBlocked(c.id, true))
	apart(b, c)
	b.restart()
	linked(a, b)
	awaitGossip(c, b) // its blocks still count
	if err := b.host.Connect(t.Context(), c.addrInfo()); err == nil {
		t.Error("b can dial c")
	}
	// The dialler's half of a handshake can succeed before b hangs up.
	_ = c.host.Connect(t.Context(), b.addrInfo())
	if _, err := exchange[headsAnswer](t, c.host, b.id, headsProtocol, headsRequest{}); err == nil || len(b.host.Network().ConnsToPeer(c.id)) != 0 {
		t.Error("c can dial b")
	}
	if p := b.Peer(c.id); !p.Blocked || p.Connected {
		t.Errorf("after a restart c is %+v", p)
	}

	check(t, b.SetBlocked(c.id, false))
	linked(b, c)
	if b.restart(); b.Peer(c.id).Blocked {
		t.Error("c is blocked again after a restart")
	}
	linked(b, c)
}
