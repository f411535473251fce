package p2p

import (
	"errors"
	"sync/atomic"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/network"
)

func TestSteadyMissesDoNotPutOffTheFullSwap(t *testing.T) {
	t.Parallel()
	a, b := pair(t, quiet, func(n *node) { n.timing.swapInterval = 300 * time.Millisecond })
	var full atomic.Int32
	a.handle(headsProtocol, func(s *stream) error {
		req, err := receive[headsRequest](s, maxRequest)
		if req.All {
			full.Add(1)
		}
		own, _, stateErr := a.signer.newStatement()
		return errors.Join(err, stateErr, s.send(headsAnswer{Statements: [][]byte{own}}))
	})
	for deadline := time.Now().Add(patience); full.Load() < 3; b.swapAll() {
		if time.Now().After(deadline) {
			t.Fatalf("there were only %d full swaps", full.Load())
		}
	}
}

func TestPeriodicSwapBringsWhatNobodyAnnounced(t *testing.T) {
	t.Parallel()
	a, b, c := trio(t, quiet, func(n *node) { n.timing.swapInterval = 200 * time.Millisecond })
	c.leave()
	for i, word := range []string{"first", "second"} {
		c.write(word)
		a.plant(c.ownBlocks()[i])
		b.await(word)
	}
}

func TestFailedSwapIsTriedAgain(t *testing.T) {
	t.Parallel()
	a, b := pair(t, quiet)
	b.shut()
	a.write("missed")
	var swaps atomic.Int32
	a.handle(headsProtocol, func(s *stream) error {
		if swaps.Add(1) <= 3 {
			return errors.New("not now")
		}
		return a.serveHeads(s)
	})
	b.start().await("missed")
}

func TestSilentConnectionIsMadeAfresh(t *testing.T) {
	t.Parallel()
	a, b := pair(t, quiet)
	conn := b.host.Network().ConnsToPeer(a.id)[0]
	if b.roundFailed(a.id, errors.New("refused"), true); conn.IsClosed() {
		t.Fatal("a refusal closed the connection")
	}
	a.host.SetStreamHandler(headsProtocol, func(network.Stream) {})
	s := must(request(t.Context(), b.host, a.id, headsProtocol, headsRequest{}))(t)
	check(t, s.SetReadDeadline(time.Now()))
	_, timeout := readFrame(s.in, maxAnswer)
	if b.roundFailed(a.id, timeout, true); !conn.IsClosed() {
		t.Fatalf("%v left the connection open", timeout)
	}
	eventually(t, "there is a new connection", func() bool { return len(b.host.Network().ConnsToPeer(a.id)) > 0 })
}
