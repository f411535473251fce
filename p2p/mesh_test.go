package p2p

import (
	"runtime"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/network"
)

func TestRestoredNodeHoldsItsOwnLogWhenStartReturns(t *testing.T) {
	t.Parallel()
	a, b := pair(t, quiet)
	for _, restored := range []*node{b, a} {
		restore := restored.backUp()
		restored.start().write(bulk(restored.name, 20, 10<<10)...)
		linked(a, b)
		a.swapAll()
		b.swapAll()
		restore()
		if !restored.start().has(restored.name + "19") {
			t.Fatalf("%s started without its later blocks", restored.name)
		}
		restored.write("after")
		if log := restored.store.View().Log(restored.id); log.Forks != 0 {
			t.Errorf("the log of %s is %+v", restored.name, log)
		}
		linked(a, b)
	}
}

func TestStartDoesNotWaitOutASilentMember(t *testing.T) {
	t.Parallel()
	a, b := pair(t, quiet)
	b.shut()
	a.host.SetStreamHandler(headsProtocol, func(network.Stream) {})
	if b.start(func(n *node) { n.timing.startWait = 200 * time.Millisecond }).count("failed_swaps") != 0 {
		t.Error("Start returned only when the swap had timed out")
	}
}

func TestStandardTimingAndNoLoggerOrMetrics(t *testing.T) {
	t.Parallel()
	a := found(t, func(n *node) { n.timing = standardTiming() })
	b := a.enrol("b")
	b.Mesh = must(Start(t.Context(), Options{Journal: b.open(), Key: b.key, Listen: b.listen, Contacts: b.welcome.Contacts}))(t)
	a.write("hello")
	b.await("hello")
	awaitFresh(a, b)
}

func TestOfflineMeshNeitherListensNorDials(t *testing.T) {
	t.Parallel()
	a, b := pair(t)
	b.shut()
	o := b.options()
	o.Offline = true
	b.Mesh = must(Start(t.Context(), o))(t)
	b.write("offline")
	b.swapAll()
	if err := b.host.Connect(t.Context(), a.addrInfo()); err == nil || len(b.Addresses()) != 0 || b.asOf(a).IsZero() {
		t.Errorf("dialling gave %v; it listens on %v; a is as of %v", err, b.Addresses(), b.asOf(a))
	}
	b.restart()
	a.await("offline")
}

func TestCloseWaitsForHandlers(t *testing.T) {
	t.Parallel()
	a, b := pair(t, quiet)
	var begun, ended atomic.Bool
	a.handle("/test", func(*stream) error {
		begun.Store(true)
		for a.serving.TryRLock() { // until Close has nothing else to wait for
			a.serving.RUnlock()
			runtime.Gosched()
		}
		ended.Store(true)
		return nil
	})
	must(request(t.Context(), b.host, a.id, "/test", 0))(t)
	eventually(t, "the handler runs", begun.Load)
	if check(t, a.Close()); !ended.Load() {
		t.Error("Close returned first")
	}
	check(t, a.Close())
}

// goroutines returns the stack of each goroutine, by its number.
func goroutines() map[string]string {
	dump := make([]byte, 16<<20)
	stacks := map[string]string{}
	for stack := range strings.SplitSeq(string(dump[:runtime.Stack(dump, true)]), "\n\n") {
		stacks[strings.Fields(stack)[1]] = stack
	}
	return stacks
}

// Not parallel, so that every new goroutine is this test's.
func TestCloseLeaksNoGoroutine(t *testing.T) {
	before := goroutines()
	a, b, c := trio(t, func(n *node) { n.listen = slices.Concat(tcpAt(n.ip), quicAt(n.ip)) })
	awaitGossip(a, b)
	failed := a.enrol("failed")
	failed.listen = a.Addresses()
	_, err := Start(t.Context(), failed.options())
	wantError(t, err, "cannot listen")

	// Leave a fetch and a dial under way.
	announceFalsely(b, b)
	b.host.SetStreamHandler(blocksProtocol, func(network.Stream) {})
	a.links.swapAll()
	eventually(t, "a is fetching", a.Behind)
	for _, n := range []*node{failed, c, a, b} {
		n.shut()
	}

	var left []string
	defer func() {
		if t.Failed() {
			t.Log(strings.Join(left, "\n\n"))
		}
	}()
	eventually(t, "every new goroutine has ended", func() bool {
		left = nil
		for number, stack := range goroutines() {
			if before[number] == "" {
				left = append(left, stack)
			}
		}
		return len(left) == 0
	})
}
