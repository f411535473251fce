package p2p

import (
	"fmt"
	"slices"
	"sync"
	"testing"
	"time"

	pubsub "github.com/libp2p/go-libp2p-pubsub"
	"github.com/libp2p/go-libp2p/core/network"

	"github.com/idmesh/idmesh/p2p/journal"
)

// awaitGossip writes on from until a block reaches to by gossip. GossipSub
// forwards nothing before its first heartbeat with a peer.
func awaitGossip(from, to *node) {
	from.t.Helper()
	before, i := to.count("blocks", "gossip"), 0
	eventually(from.t, "gossip from "+from.name+" reaches "+to.name, func() bool {
		i++
		word := fmt.Sprint(from.name, to.name, i)
		from.write(word)
		to.await(word)
		return to.count("blocks", "gossip") > before
	})
}

func TestGossipDelivers(t *testing.T) {
	t.Parallel()
	a, b := pair(t, quiet)
	b.swapAll()
	fetched := b.count("blocks", "fetch")
	a.write("small")
	b.await("small")
	a.write(bulk("large", 1, journal.MaxBlockSize-9<<10)...)
	eventually(t, "both came by gossip", func() bool { return b.count("blocks", "gossip") == 2 })
	if !b.has("large0") || b.count("blocks", "fetch") != fetched {
		t.Error("the blocks were fetched")
	}
}

func TestGossipCrossesAMiddleMember(t *testing.T) {
	t.Parallel()
	a, _, c := trio(t)
	setBlocked(a, c, true)
	awaitGossip(a, c)
	awaitGossip(c, a)
}

func TestGossipReachesAMemberThatConnectedBeforeItsAdmissionWasKnown(t *testing.T) {
	t.Parallel()
	a, b := pair(t, func(n *node) { n.timing.gossipWait = time.Second })
	setBlocked(a, b, true)
	c := a.enrol("c").start()
	eventually(t, "b refuses c", func() bool { return b.count("refusals") > 0 })

	converge(t, b, c) // c brings its own admission
	a.shut()
	linked(b, c)
	awaitGossip(b, c)
	awaitGossip(c, b)
}

// That is what happens when a dead connection is noticed only after the peer
// has made a new one.
func TestGossipRecoversFromLosingAStream(t *testing.T) {
	t.Parallel()
	a, b := pair(t, quiet, func(n *node) { n.timing.gossipWait = time.Second })
	for _, conn := range a.host.Network().ConnsToPeer(b.id) {
		for _, s := range conn.GetStreams() {
			if slices.Contains(pubsub.GossipSubDefaultProtocols, s.Protocol()) && s.Stat().Direction == network.DirOutbound {
				check(t, s.Reset())
			}
		}
	}
	eventually(t, "a has forgotten b's subscription", func() bool { return len(a.blocks.ListPeers()) == 0 })
	linked(a, b)
	awaitGossip(a, b)
}

func TestBurstEndsInEqualDigests(t *testing.T) {
	t.Parallel()
	a, b, c := trio(t)
	setBlocked(a, c, true)
	const writers, each = 20, 500
	before := a.store.View().Log(a.id).Records
	var group sync.WaitGroup
	for w := range writers {
		group.Go(func() {
			for i := range each {
				if err := a.store.Append(note(fmt.Sprint(w, "-", i))); err != nil {
					t.Error(err)
				}
			}
		})
	}
	group.Wait()
	converge(t, a, b, c)
	if got := c.store.View().Log(a.id).Records - before; got != writers*each {
		t.Errorf("c holds %d of the records", got)
	}
}

func TestReplayedBlockGoesNoFurther(t *testing.T) {
	t.Parallel()
	a, b := pair(t, quiet)
	a.write("once")
	b.await("once")
	b.restart() // empties its cache of seen messages
	linked(a, b)
	blocks := a.ownBlocks()
	view := b.store.View()
	if got := b.handleGossipedBlock(t.Context(), a.id, blocks[len(blocks)-1]); got != pubsub.ValidationIgnore {
		t.Errorf("the verdict on a replay is %d", got)
	}
	if b.store.View() != view || b.count("blocks", "gossip") != 0 || b.count("invalid_messages") != 0 {
		t.Error("the replay was stored, or held against its sender")
	}
}

func TestBlockBeforeItsOriginsAdmissionIsAppliedLater(t *testing.T) {
	t.Parallel()
	a, b, c := trio(t, quiet)
	setBlocked(a, b, true)
	setBlocked(a, c, true)
	d := a.enrol("d")
	d.plant(a.ownBlocks()...)
	d.write("eager")
	block := d.ownBlocks()[0]

	if got := c.handleGossipedBlock(t.Context(), b.id, block); got != pubsub.ValidationIgnore || c.store.View().Size(d.id) != 0 {
		t.Fatalf("the verdict on a stranger's block is %d, or it was stored", got)
	}
	b.plant(append(a.ownBlocks(), block)...)
	check(t, b.blocks.Publish(t.Context(), block))
	c.await("eager")
}

func TestStatementOfAnUnknownMemberPromptsASwap(t *testing.T) {
	t.Parallel()
	a, b, c := trio(t, quiet)
	setBlocked(a, b, true)
	setBlocked(a, c, true)
	d := a.enrol("d")
	c.swapAll()
	b.plant(a.ownBlocks()...)
	check(t, b.heads.Publish(t.Context(), statement{Mesh: a.welcome.Genesis.MeshID(), Origin: d.id, Sequence: 1}.sign(d.key)))
	eventually(t, "c knows d", func() bool { return c.store.View().IsMember(d.id) })
}

func TestBlockAfterAGapPromptsAFetch(t *testing.T) {
	t.Parallel()
	a, b, c := trio(t, quiet)
	c.leave()
	b.swapAll()
	c.write("first", "second")
	a.plant(c.ownBlocks()...)
	check(t, a.blocks.Publish(t.Context(), c.ownBlocks()[1]))
	b.await("second")
}

func TestBadGossipIsCountedAndHarmsNobodyElse(t *testing.T) {
	t.Parallel()
	a, b, c := trio(t, quiet)
	forged := a.ownBlocks()[0]
	forged[len(forged)-1]++
	foreign := statement{Origin: c.id, Sequence: 1}.sign(c.key)
	check(t, c.blocks.Publish(t.Context(), forged))
	check(t, c.blocks.Publish(t.Context(), []byte("garbage")))
	check(t, c.heads.Publish(t.Context(), foreign))
	eventually(t, "b has rejected all three", func() bool { return b.count("invalid_messages") == 3 })
	awaitGossip(a, b)
}

func TestStatementIsPassedOnOnceEvenIfASwapOvertookIt(t *testing.T) {
	t.Parallel()
	a, b := pair(t, quiet)
	older, _, err := a.signer.newStatement()
	check(t, err)
	gossiped, _, err := a.signer.newStatement()
	check(t, err)
	b.swapAll()
	for i, c := range []struct {
		raw  []byte
		want pubsub.ValidationResult
	}{{gossiped, pubsub.ValidationAccept}, {gossiped, pubsub.ValidationIgnore}, {older, pubsub.ValidationIgnore}} {
		if got := b.handleGossipedStatement(t.Context(), a.id, c.raw); got != c.want {
			t.Errorf("verdict %d is %d, want %d", i, got, c.want)
		}
	}
}
