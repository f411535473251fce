package p2p

import (
	"encoding/binary"
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/idmesh/idmesh/internal/sleep"
	"github.com/idmesh/idmesh/p2p/journal"
)

// announceFalsely has liar offer a block of origin that does not exist.
func announceFalsely(liar, origin *node) {
	liar.handle(headsProtocol, func(s *stream) error {
		own, _, err := liar.signer.newStatement()
		return errors.Join(err, s.send(headsAnswer{Statements: [][]byte{own}, Offers: []offer{{origin.id, []journal.Head{{Height: 99, ID: journal.BlockID{1}}}}}}))
	})
}

func TestLiarNeitherHoldsTheNodeBehindNorStopsAnHonestLog(t *testing.T) {
	t.Parallel()
	stall := func(s *stream) error {
		_, err := s.Read(make([]byte, maxRequest)) // the request
		if err == nil {
			_, err = s.Read(make([]byte, 1)) // until the victim gives up
		}
		return err
	}
	// honest is the wanted log, and other is a good block of another origin.
	for name, c := range map[string]struct {
		serve   func(s *stream, honest [][]byte, other []byte) error
		invalid bool
	}{
		"serves nothing": {serve: func(*stream, [][]byte, []byte) error { return nil }},
		"resets":         {serve: func(*stream, [][]byte, []byte) error { return errors.New("no") }},
		"stalls":         {serve: func(s *stream, _ [][]byte, _ []byte) error { return stall(s) }},
		"stalls within a block": {serve: func(s *stream, _ [][]byte, _ []byte) error {
			_, err := s.Write([]byte{100, 1})
			return errors.Join(err, stall(s))
		}},
		"sends garbage": {invalid: true, serve: func(s *stream, _ [][]byte, _ []byte) error { return s.writeFrame([]byte("garbage")) }},
		"alters a block": {invalid: true, serve: func(s *stream, honest [][]byte, _ []byte) error {
			return s.writeFrame(append(slices.Clone(honest[0][:len(honest[0])-1]), '!'))
		}},
		"sends too much": {serve: func(s *stream, _ [][]byte, _ []byte) error {
			_, err := s.Write(binary.AppendUvarint(nil, 1<<40))
			return errors.Join(err, stall(s))
		}},
		"skips a block":     {serve: func(s *stream, honest [][]byte, _ []byte) error { return s.writeFrame(honest[1]) }},
		"sends another log": {serve: func(s *stream, _ [][]byte, other []byte) error { return s.writeFrame(other) }},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			victim, liar, honest := trio(t, quiet, func(n *node) { n.timing.leaseGrace = 200 * time.Millisecond })
			honest.leave()
			honest.write("first", "second")
			blocks, other := honest.ownBlocks(), victim.ownBlocks()[0]
			asked := make(chan struct{}, 1)
			liar.handle(blocksProtocol, func(s *stream) error {
				signal(asked)
				return c.serve(s, blocks, other)
			})
			announceFalsely(liar, honest)
			victim.links.swapAll()
			eventually(t, "the liar is asked", func() bool { return len(asked) > 0 })
			eventually(t, "the liar is believed no more", func() bool { return !victim.Behind() })
			if c.invalid {
				eventually(t, "the bad block is counted", func() bool { return victim.count("invalid_messages") > 0 })
			}
			if victim.store.View().Size(honest.id) != 0 {
				t.Error("something that the liar sent was stored")
			}

			honest.start(func(n *node) { n.timing.startWait = 0 })
			victim.await("second")
			if strings.Contains(victim.logged.String(), "deadline") {
				t.Error("it took a timeout to get past the liar")
			}
		})
	}
}

func TestLiarGetsNoSecondGrace(t *testing.T) {
	t.Parallel()
	victim, liar := pair(t, quiet)
	behind := make(chan bool, 100)
	liar.handle(blocksProtocol, func(*stream) error {
		select {
		case behind <- victim.Behind():
		default:
		}
		return nil
	})
	announceFalsely(liar, liar)
	for range 3 {
		victim.swapAll()
	}
	if got := []bool{<-behind, <-behind, <-behind}; !slices.Equal(got, []bool{true, false, false}) {
		t.Errorf("behind during three fetches: %v", got)
	}
	victim.awaitLog("did not deliver")
}

func TestBlocksBeforeAFailureAreKept(t *testing.T) {
	t.Parallel()
	a, b, c := trio(t, quiet)
	c.leave()
	c.write("good", "withheld")
	blocks := c.ownBlocks()
	a.handle(blocksProtocol, func(s *stream) error { return errors.Join(s.writeFrame(blocks[0]), s.writeFrame(nil)) })
	a.plant(blocks...)
	if b.swapAll(); !b.has("good") || b.has("withheld") {
		t.Error("b does not hold exactly the good block")
	}
}

func TestSlowPeerGivesWayToAnother(t *testing.T) {
	t.Parallel()
	victim, slow, honest := trio(t, quiet, func(n *node) { n.timing.leaseTurn = 0 })
	honest.leave()
	honest.write(bulk("n", 100, 0)...)
	blocks := honest.ownBlocks()
	slow.handle(blocksProtocol, func(s *stream) error {
		for _, block := range blocks[:len(blocks)-1] {
			if err := s.writeFrame(block); err != nil {
				return err
			}
			sleep.For(t.Context(), 200*time.Millisecond)
		}
		return nil
	})
	slow.plant(blocks...)
	victim.links.swapAll()
	victim.await("n0")
	honest.start()
	victim.await("n99")
	if served := honest.count("served_bytes"); served < 10*len(blocks[0]) || strings.Contains(victim.logged.String(), "did not deliver") {
		t.Errorf("the honest peer served only %d bytes, or giving way was held against the slow one", served)
	}
}

func TestBadAnswerFailsOnlyItsRound(t *testing.T) {
	t.Parallel()
	victim, liar, honest := trio(t, quiet)
	// Signed by the liar in the name of another member, to mute that member.
	forged := statement{Mesh: liar.welcome.Genesis.MeshID(), Origin: honest.id, Sequence: 1 << 63}.sign(liar.key)
	for _, c := range []struct {
		frame []byte
		want  string
	}{
		{[]byte{0xff}, "cbor"},
		{journal.Encode(headsAnswer{Statements: [][]byte{forged}}), "bad statement"},
		{make([]byte, maxAnswer+1), "over the limit"},
	} {
		liar.handle(headsProtocol, func(s *stream) error { return s.writeFrame(c.frame) })
		wantError(t, victim.round(t.Context(), liar.id, true), c.want)
	}
	victim.skew.Store(int64(time.Hour))
	honest.skew.Store(int64(time.Hour))
	if victim.swapAll(); !victim.asOf(honest).After(time.Now()) || victim.Behind() {
		t.Error("the honest member is no longer heard")
	}
}
