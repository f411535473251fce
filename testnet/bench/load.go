package main

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"runtime"
	"sync"
	"sync/atomic"
	"syscall"
	"time"
)

// load is one side of a comparison: a server, and work for it.
type load struct {
	address     string
	connections int
	// do does piece i of the work, and returns nil if the answers were good.
	do func(c *conn, i int) error
	// supply is how many pieces there are, or 0 if they never run out.
	supply int
	// pid is that of the server if it is one of our nodes, and otherwise 0.
	pid int

	next  atomic.Int64
	conns []*conn
}

// tally counts pieces of work.
type tally struct {
	good, bad int
	took      time.Duration
	fault     error // why one of the bad ones was
}

func (t *tally) add(u tally) {
	t.good, t.bad, t.took, t.fault = t.good+u.good, t.bad+u.bad, t.took+u.took, cmp.Or(t.fault, u.fault)
}

// rate is good pieces a second.
func (t tally) rate() float64 { return float64(t.good) / t.took.Seconds() }

func (l *load) exhausted() bool { return l.supply > 0 && l.next.Load() >= int64(l.supply) }

// run works until d has passed or the supply has run out. Pieces under way are
// then finished, and their time counts.
func (l *load) run(ctx context.Context, d time.Duration) (tally, error) {
	if l.conns == nil {
		l.conns = make([]*conn, l.connections)
	}
	var stop atomic.Bool
	defer context.AfterFunc(ctx, func() { stop.Store(true) })()
	tallies, errs := make([]tally, len(l.conns)), make([]error, len(l.conns))
	began := time.Now()
	defer time.AfterFunc(d, func() { stop.Store(true) }).Stop()
	var wg sync.WaitGroup
	for n := range l.conns {
		wg.Go(func() { tallies[n], errs[n] = l.work(ctx, n, &stop, began.Add(d+patience)) })
	}
	wg.Wait()
	total := tally{took: time.Since(began)}
	for _, t := range tallies {
		total.add(t)
	}
	return total, cmp.Or(ctx.Err(), cmp.Or(errs...))
}

func (l *load) work(ctx context.Context, n int, stop *atomic.Bool, deadline time.Time) (t tally, err error) {
	for armed := false; !stop.Load(); armed = true {
		if c := l.conns[n]; c == nil || c.spent {
			if c != nil {
				_ = c.Close()
			}
			if l.conns[n], err = dial(ctx, l.address); err != nil {
				return t, err
			}
			armed = false
		}
		if !armed {
			if err := l.conns[n].SetDeadline(deadline); err != nil {
				return t, err
			}
		}
		i := int(l.next.Add(1) - 1)
		if l.supply > 0 && i >= l.supply {
			break
		}
		if err := l.do(l.conns[n], i); err != nil {
			t.add(tally{bad: 1, fault: err})
		} else {
			t.good++
		}
	}
	return t, nil
}

func dial(ctx context.Context, address string) (*conn, error) {
	c, err := (&net.Dialer{Timeout: patience}).DialContext(ctx, "tcp", address)
	if err != nil {
		return nil, err
	}
	return &conn{Conn: c, in: bufio.NewReader(c)}, c.SetDeadline(time.Now().Add(patience))
}

// hangUp closes the connections. The next run makes new ones.
func (l *load) hangUp() {
	for _, c := range l.conns {
		if c != nil {
			_ = c.Close()
		}
	}
	l.conns = nil
}

// complete does the whole supply, every piece of which must go well.
func (l *load) complete(ctx context.Context) error {
	defer l.hangUp()
	for deadline := time.Now().Add(longHaul); !l.exhausted(); {
		t, err := l.run(ctx, time.Second)
		if err = cmp.Or(err, t.fault); err != nil {
			return err
		}
		if time.Now().After(deadline) {
			return fmt.Errorf("not done after %s", longHaul)
		}
	}
	return nil
}

// alternate gives a and b turns until each has had d, or one has run out of work.
// The first turns, a fifth as many again, warm both up; only their bad answers count.
func alternate(ctx context.Context, d time.Duration, a, b *load) (ofA, ofB tally, err error) {
	defer a.hangUp()
	defer b.hangUp()
	runtime.GC() // or the making of the requests is paid for during a turn
	turns := max(1, int(d/slice))
	for turn := -max(1, turns/5); turn < turns && !a.exhausted() && !b.exhausted(); turn++ {
		ta, errA := a.turn(ctx, b)
		tb, errB := b.turn(ctx, a)
		if err := cmp.Or(errA, errB); err != nil {
			return ofA, ofB, err
		}
		if turn < 0 {
			ta.good, ta.took, tb.good, tb.took = 0, 0, 0, 0
		}
		ofA.add(ta)
		ofB.add(tb)
	}
	for _, t := range []tally{ofA, ofB} {
		if t.good == 0 {
			return ofA, ofB, fmt.Errorf("no good answer was counted: %w", cmp.Or(t.fault, errExhausted))
		}
	}
	return ofA, ofB, nil
}

func (l *load) turn(ctx context.Context, other *load) (tally, error) {
	return whileSuspended(other.pid, func() (tally, error) { return l.run(ctx, slice) })
}

// whileSuspended keeps a node's compactions from running on another's time. A pid
// of 0 is no node.
func whileSuspended(pid int, work func() (tally, error)) (t tally, err error) {
	if pid != 0 {
		if err := syscall.Kill(pid, syscall.SIGSTOP); err != nil {
			return t, err
		}
		defer func() { err = errors.Join(err, syscall.Kill(pid, syscall.SIGCONT)) }()
	}
	return work()
}

var errExhausted = errors.New("the prepared work ran out during the warm-up")

// prepare returns build(0) to build(n-1), made on all cores.
func prepare[T any](n int, build func(i int) T) []T {
	all, cores := make([]T, n), runtime.GOMAXPROCS(0)
	var wg sync.WaitGroup
	for core := range cores {
		wg.Go(func() {
			for i := core; i < n; i += cores {
				all[i] = build(i)
			}
		})
	}
	wg.Wait()
	return all
}
