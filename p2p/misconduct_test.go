package p2p

import (
	"fmt"
	"sync"
	"testing"
	"time"
)

func TestFloodOfValidBlocksStopsNobodyElse(t *testing.T) {
	t.Parallel()
	a, b, flooder := trio(t)
	honestDone := make(chan struct{})
	var flood sync.WaitGroup
	var last string
	flood.Go(func() {
		// The flood lasts until the others are through, so they cannot wait it out.
		for i := 0; ; i++ {
			last = fmt.Sprint("flood", i)
			if err := flooder.store.Append(note(last + " " + bulk("", 1, 4<<10)[0])); err != nil {
				t.Error(err)
				return
			}
			select {
			case <-honestDone:
				return
			default:
			}
		}
	})
	endFlood := sync.OnceFunc(func() {
		close(honestDone)
		flood.Wait()
	})
	defer endFlood()

	b.await(fmt.Sprint("flood", 2*gossipQueue))
	for i := range 5 {
		ping, pong := fmt.Sprint("ping", i), fmt.Sprint("pong", i)
		a.write(ping)
		b.await(ping)
		b.write(pong)
		a.await(pong)
	}
	endFlood()
	converge(t, a, b, flooder)
	if !a.has(last) || !flooder.has("pong4") || a.count("invalid_messages")+b.count("invalid_messages") != 0 {
		t.Error("a record was lost, or a valid one was taken for invalid")
	}
}

func TestClockAnHourOffStopsNobody(t *testing.T) {
	t.Parallel()
	for name, skew := range map[string]time.Duration{"slow": -time.Hour, "fast": time.Hour} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			a, b, off := trio(t)
			off.shut()
			off.skew.Store(int64(skew))
			off.start()
			began := time.Now()
			off.write("skewed")
			a.write("honest")
			converge(t, a, b, off)
			if !b.has("skewed") || !off.has("honest") {
				t.Error("a record does not count")
			}
			eventually(t, "the others stay fresh to each other", func() bool { return a.asOf(b).After(began) && b.asOf(a).After(began) })
			if asOf := a.asOf(off); asOf.After(time.Now()) {
				t.Errorf("the member is vouched for until %s", asOf)
			}

			// Once the clock is put right, nothing of the error is left.
			off.shut()
			off.skew.Store(0)
			off.start()
			began = time.Now()
			off.write("mended")
			converge(t, a, b, off)
			eventually(t, "all are fresh again", func() bool { return a.asOf(off).After(began) && off.asOf(a).After(began) })
		})
	}
}
